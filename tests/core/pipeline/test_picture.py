"""From greys to pixels: colour maps, equalisation, shading and legends."""

import numpy as np
import pytest

import tonescope
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex
from tonescope.display.colour_maps import COLOUR_MAPS, colour_map
from tonescope.display.style import Style
from tonescope.pipeline.picture import picture
from tonescope.pipeline.settings import OperatorRequest, resolve


def painted(values, transform=(1, 0, 0, 0, -1, 0), **style):
    image = Image(values, kind=Kind.GRID, geometry=Geometry.from_transform(transform, "m", None))
    return picture(
        image, resolve(image, OperatorRequest("linear", "full range")), PlaneIndex(), Style(**style)
    )


@pytest.mark.parametrize("name", COLOUR_MAPS)
def test_a_ramp_runs_through_the_whole_colour_map(name):
    pixels = painted(np.arange(256.0)[None], colour_map=name).pixels[0]
    assert (np.atleast_2d(pixels.T).T[:, :3] == colour_map(name)).all()


@pytest.mark.parametrize("equalise", [False, True])
def test_the_diverging_map_has_zero_in_its_middle(equalise):
    values = np.linspace(-10, 90, 101)[None]
    made = painted(values, colour_map="diverging", equalise=equalise)
    assert made.greys[0, 10] == pytest.approx(0.5, abs=0.002)
    assert made.greys[0, 5] + made.greys[0, 15] == pytest.approx(1, abs=0.002)


def test_equalising_uses_all_greys_equally():
    greys = painted(np.random.default_rng(0).lognormal(0, 1, (200, 200)), equalise=True).pixels
    assert np.histogram(greys, 8, (0, 256))[0] / greys.size == pytest.approx(1 / 8, abs=0.005)


@pytest.mark.parametrize("style", [{}, {"invert": True}, {"low": 0.2, "high": 0.7}, {"equalise": True}])
def test_the_legend_gives_back_the_values(style):
    values = np.random.default_rng(0).uniform(100, 200, (50, 50))
    made = painted(values, **style)
    inside = (made.greys > 0.01) & (made.greys < 0.99)
    assert made.legend.value_of(made.greys[inside]) == pytest.approx(values[inside], abs=0.01)


@pytest.mark.parametrize("turn", [0, 30, 200])
@pytest.mark.parametrize("azimuth", [0, 90, 225])
def test_the_side_of_a_hill_that_faces_the_sun_is_brightest(azimuth, turn):
    cosine, sine = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    transform = (cosine, 2 * sine, 0, sine, -2 * cosine, 0)
    geometry = Geometry.from_transform(transform, "m", None)
    places = geometry.position(PlaneIndex().voxel(np.moveaxis(np.indices((81, 161)), 0, -1)))
    east, north, _ = np.moveaxis(places - places[40, 80], -1, 0)
    distance = np.hypot(east, north)
    lit = painted(-distance, transform, shade=True, azimuth=azimuth, elevation=30, low=-2, high=-1).pixels
    ring = (distance > 30) & (distance < 60)
    bearing = np.arctan2((lit * east)[ring].sum(), (lit * north)[ring].sum())
    assert np.cos(bearing - np.radians(azimuth)) > np.cos(np.radians(1))


def test_gaps_keep_their_colour_and_leave_no_shadow():
    values = np.tile(np.arange(20.0), (20, 1))
    values[8:12, 8:12] = np.nan
    pixels = painted(values, shade=True, gap_colour="#102030", low=-2, high=-1).pixels
    assert (pixels[8:12, 8:12, :3] == (16, 32, 48)).all()
    assert pixels[np.isfinite(values), 0].min() > 200


@pytest.mark.parametrize(
    "style", [{"colour_map": "jet"}, {"low": 1}, {"elevation": 91}, {"gap_colour": "red"}]
)
def test_a_bad_style_is_refused_by_name(style):
    with pytest.raises(tonescope.TonescopeError, match=next(iter(style))):
        Style(**style)
