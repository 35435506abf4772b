"""Volume mode through the pipeline: one grey for a voxel, and one computation for a volume."""

import dataclasses
import weakref

import numpy as np
import pytest

import tonescope
from tests.claims import volume_mode
from tonescope import samples
from tonescope.analysis import spots
from tonescope.data.geometry import Geometry
from tonescope.data.image import Image, Kind
from tonescope.data.planes import PlaneIndex, Region
from tonescope.display.style import Style
from tonescope.export import planes
from tonescope.export.job import ExportJob
from tonescope.export.planes import render_planes
from tonescope.filters.blocks import block_means
from tonescope.operators.framework import modes
from tonescope.pipeline import volumes
from tonescope.pipeline.render import render
from tonescope.pipeline.settings import OperatorRequest, resolve
from tonescope.runtime import cache
from tonescope.runtime.progress import Monitor, watched


def scan(*frames):
    rng = np.random.default_rng(0)
    data = rng.normal(500, 30, (*frames, 9, 20, 24)).cumsum(-3).astype(np.float32)
    data[..., 2:4, :3, :5] = np.nan
    return Image(data, has_frames=bool(frames))


def by_volume(image, **parameters):
    return resolve(image, OperatorRequest("pyramid", parameters={"mode": "volume", **parameters}))


@pytest.fixture
def made(monkeypatch):
    """Weak references to the volumes that are computed, none of which fits the cache."""
    outputs, compute = [], volumes._compute

    def recorded(*arguments):
        outputs.append(weakref.ref(output := compute(*arguments)))
        return output

    monkeypatch.setattr(cache, "BUDGET", 1 << 10)
    monkeypatch.setattr(volumes, "_compute", recorded)
    return outputs


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_voxel_has_one_grey_in_every_plane_and_export(axis):
    image = scan(2)
    result, plane_index = tonescope.apply(image, "pyramid", mode="volume"), PlaneIndex(1, axis, 2)
    expected = plane_index.of(image, result.display)
    assert np.array_equal(render(image, result.recipe, plane_index).display, expected)
    (exported,) = render_planes(
        ExportJob(image, result.recipe, plane_index=plane_index, depth=32), screen_pixels=False
    )
    assert np.array_equal(exported, expected)
    assert not np.allclose(render(image, result.recipe.by_plane(), plane_index).display, expected, atol=1e-3)
    assert np.array_equal(np.isnan(result.values), ~image.valid)


def test_a_region_is_the_block_means_of_the_exact_plane():
    image, plane_index, region = scan(), PlaneIndex(0, 1, 8), Region(2, 9, 4, 20, 2)
    whole, part = (render(image, by_volume(image), plane_index, each) for each in (None, region))
    assert part.exact
    assert np.array_equal(part.values, block_means(region.crop(whole.values), 2)[0])


def test_the_frames_of_a_4d_image_are_computed_apart():
    image = scan(2)
    result = tonescope.apply(image, "pyramid", mode="volume")
    alone = dataclasses.replace(image, data=image.data[1], valid=None, has_frames=False, part_of=image)
    assert np.array_equal(tonescope.apply(alone, "pyramid", **result.parameters).display, result.display[1])


def test_an_export_computes_each_frame_once_and_then_frees_it(made):
    image = scan(4)
    job = ExportJob(image, by_volume(image), Style(equalise=True, shade=True, marks=True), depth=8)
    with watched(Monitor()):
        for _ in render_planes(job, screen_pixels=True):
            assert sum(output() is not None for output in made) <= 2
    assert [output() for output in made] == [None] * 4


def test_no_thread_of_an_export_waits_for_the_volume_that_it_could_help_with(made, monkeypatch):
    def shared_out(work, steps):
        assert made[-1]() is not None
        return map(work, steps)

    monkeypatch.setattr(planes, "in_parallel", shared_out)
    image = scan()
    job = ExportJob(image, by_volume(image), depth=8)
    assert len(list(render_planes(job, screen_pixels=False))) == 9
    assert len(made) == 1


def test_metrics_compute_the_volume_once(made):
    tonescope.apply(scan(), "pyramid", mode="volume").metrics()
    assert len(made) == 2  # That of `apply` is the result's own.


def test_other_settings_free_an_output_unless_it_is_held(made):
    image = scan()
    first, second = by_volume(image, alpha=1), by_volume(image, alpha=2)
    held = volumes.shared_output(image, first, 0)
    for recipe in (second, first):
        render(image, recipe, PlaneIndex())
    assert len(made) == 2
    assert made[0]() is held
    assert made[1]() is None


def test_a_result_is_the_output_itself_and_shares_nothing(made):
    image = scan()
    result = tonescope.apply(image, "pyramid", mode="volume")
    assert np.shares_memory(result.values, made[0]())
    shown = render(image, result.recipe, PlaneIndex()).display
    for values in (result.values, tonescope.apply(image, "pyramid", mode="volume").values):
        values[:] = 0
    assert np.array_equal(render(image, result.recipe, PlaneIndex()).display, shown)


def test_a_volume_that_is_too_large_is_refused_and_not_suggested(monkeypatch):
    image = samples.ct((20, 48, 48))
    monkeypatch.setattr(modes, "available_memory", lambda: 1 << 19)
    assert tonescope.apply(image).parameters["mode"] == "slice"
    with pytest.raises(tonescope.TonescopeError, match=r"volume mode needs .* GiB.*use slice mode"):
        tonescope.apply(image, mode="volume")


def test_a_volume_that_would_take_half_the_memory_is_computed_only_on_request(monkeypatch):
    image = placed(np.arange(8))
    monkeypatch.setattr(modes, "available_memory", lambda: 2 * 22 * image.data.size)
    assert tonescope.apply(image).parameters["mode"] == "slice"
    assert tonescope.apply(image, mode="volume").recipe.uses_volume(image)


def test_spot_contrast_adds_noise_that_differs_between_slices():
    image = Image(np.random.default_rng(0).normal(100, 5, (24, 40, 40)).astype(np.float32))
    block = spots._Block(image, by_volume(image, alpha=3, finest_alpha=0), PlaneIndex(0, 0, 12), margin=0)
    plain = block.show(np.zeros((40, 40)))
    alike = block.show(np.random.default_rng(1).normal(0, 0.1, (40, 40))) - plain
    apart = block.show_noise(0.1, np.random.default_rng(1)) - plain
    assert np.corrcoef(alike.ravel(), apart.ravel())[0, 1] > 0.5
    assert not np.allclose(alike, apart, atol=alike.std() / 4)


def placed(depths, kind=Kind.CT):
    """The sample CT's slices at these depths, in pixels."""
    geometry = Geometry.from_spacing((1, 1, 1), "mm")
    geometry = dataclasses.replace(geometry, origins=np.outer(depths, (0.0, 0, 1)))
    return Image(samples.ct((len(depths), 32, 32)).data, kind=kind, geometry=geometry)


@pytest.mark.parametrize(
    ("depths", "kind", "mode"),
    [
        (np.arange(8) * 4, Kind.CT, "volume"),
        (np.arange(8) * 5, Kind.CT, "slice"),
        (np.arange(7), Kind.CT, "slice"),
        (np.r_[0:4, 20:24], Kind.CT, "slice"),
        (np.arange(8), Kind.OTHER, "slice"),
    ],
)
def test_scans_of_many_close_slices_open_in_volume_mode(depths, kind, mode):
    assert resolve(placed(depths, kind), OperatorRequest("pyramid"))["mode"] == mode


def test_the_paper_and_a_stored_set_of_values_stay_in_slice_mode():
    image = placed(np.arange(8))
    suggested = resolve(image, OperatorRequest("pyramid")).settings
    stored = {name: value for name, value in suggested.items() if name not in ("mode", "use_spacing")}
    assert resolve(image, OperatorRequest("pyramid", parameters=stored))["mode"] == "slice"
    assert resolve(image, OperatorRequest("pyramid", "paper"))["mode"] == "slice"


def test_only_thin_scans_in_volume_mode_get_more_gain_and_wider_bounds():
    def values(image, mode):
        recipe = resolve(image, OperatorRequest("pyramid", parameters={"mode": mode}))
        return recipe["alpha"], -recipe["beta_min"], recipe["beta_max"]

    thin, thick = placed(np.arange(8)), placed(np.arange(8) * 5)
    assert np.greater(values(thin, "volume"), values(thin, "slice")).all()
    assert values(thick, "volume") == values(thick, "slice")


@pytest.mark.parametrize("name", ["Functional MR", "Sarcoma MR"])
def test_volume_mode_opens_with_no_less_spot_contrast(real_file, name):
    source = volume_mode.FILES[name]
    path, series = source if isinstance(source, tuple) else (source, None)
    image = tonescope.read(real_file(path), series)
    first, by_slice = (resolve(image, OperatorRequest(parameters=given)) for given in ({}, {"mode": "slice"}))
    assert first["mode"] == "volume"
    (spots, noise), (least, _) = (volume_mode.spots_and_noise(image, each) for each in (first, by_slice))
    assert spots >= max(least, noise)
