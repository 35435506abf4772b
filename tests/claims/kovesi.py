"""Kovesi claims that features keep their place as the high-pass cutoff moves, unlike under a low-pass.

Features are maxima along rows of the output: of the value (peaks), of the slope's magnitude (edges), and of
the downward curvature (crests). The stronger half of each kind at the shortest wavelength, w / 30, is
followed uphill through the paper's ten steps to w. The figures describe the farthest that each gets from its
start. One that vanishes climbs to a neighbour, and so counts as moved. The low-pass is the complement of the
same Butterworth filter; it erases most of these features.
"""

import numpy as np
from scipy import fft, ndimage

import tonescope
from tests.claims.report import Claim, Findings, format_columns
from tonescope.data.planes import PlaneIndex
from tonescope.operators.framework.source import Plane, Source

TITLE = "Kovesi"
FILES = {
    "Britain": "geophysics/geotiff/britain_magnetic_500m.tif",
    "bhn_tmi": "geophysics/geosoft/bhn_tmi_250m.grd",
    "Mount Milligan": "geophysics/geosoft/Mount Milligan_MTF.GRD",
    "Wittichica": "geophysics/geosoft/Wittichica Creek Residual Total Field.grd",
}
# Each function turns its kind of feature into a maximum along a row.
FEATURES = {
    "peaks": lambda plane: plane,
    "edges": lambda plane: np.abs(np.gradient(plane, axis=1)),
    "crests": lambda plane: ndimage.gaussian_filter1d(-plane, 1, axis=1, order=2, truncate=8),
}
# Features are taken this many pixels from gaps and borders, on about this many rows.
MARGIN, ROWS = 10, 200


def climb_to_maximum(plane, rows, columns):
    """Return the column of the maximum that each place reaches by going uphill along its row."""
    padded = np.pad(plane, ((0, 0), (1, 1)), constant_values=-np.inf)
    while True:
        here, left, right = (padded[rows, columns + 1 + side] for side in (0, -1, 1))
        moves = np.where(np.maximum(left, right) > here, np.where(right > left, 1, -1), 0)
        if not moves.any():
            return columns
        columns = columns + moves


def travel(planes, rows, columns):
    """Follow each maximum through all planes, and return how many pixels it gets from its first place."""
    places = []
    for plane in planes:
        columns = climb_to_maximum(plane, rows, columns)
        places.append(columns)
    return np.abs(np.array(places) - places[0]).max(axis=0)


def _stronger_maxima(plane, inside):
    maxima = inside & (plane > np.roll(plane, 1, axis=1)) & (plane > np.roll(plane, -1, axis=1))
    return np.nonzero(maxima & (plane >= np.median(plane[maxima])))


def _low_pass(image, wavelengths):
    """Filter by the complement of the paper's Butterworth filter, with reflected borders."""
    spectrum = fft.dctn(Plane(Source(image), PlaneIndex()).values.astype(np.float64))
    down, across = (np.arange(length) / (2 * length) for length in spectrum.shape)
    radius = np.hypot(down[:, None], across)
    return (fft.idctn(spectrum / (1 + (radius * wavelength) ** 4)) for wavelength in wavelengths)


def _measure_travel(image):
    """Yield each kind of feature with its travel under the high-pass and under the low-pass."""
    sequence = tonescope.scale_sequence(image, preset="paper")[::-1]
    valid = np.ones(image.shape, bool) if image.valid is None else image.valid
    rows = np.s_[:: max(1, len(valid) // ROWS)]
    inside = ndimage.minimum_filter(valid, 2 * MARGIN + 1, mode="constant")[rows]
    # A climb stops at a gap.
    high = [np.nan_to_num(result.values[rows]) for result in sequence]
    low = [plane[rows] for plane in _low_pass(image, [r.parameters["wavelength"] for r in sequence])]
    for kind, feature in FEATURES.items():
        starts = _stronger_maxima(feature(high[0]), inside)
        yield kind, [travel(map(feature, planes), *starts) for planes in (high, low)]


def reproduce(images):
    found = {
        f"{name}, {kind}": both for name, image in images.items() for kind, both in _measure_travel(image)
    }

    def share_in_place(travels):
        return 100 * float(np.mean(travels <= 1))

    def cells(label, travels):
        median, most = np.percentile(travels, (50, 95))
        return {
            f"{label}: within 1 px": f"{share_in_place(travels):.0f} %",
            f"{label}: median, 95th percentile": f"{median:.0f}, {most:.0f} px",
        }

    shares = {
        name: {"Phase": share_in_place(high), "Low-pass": share_in_place(low)}
        for name, (high, low) in found.items()
    }

    def at_least(rows, per_cent):
        """Return the cases and the figures of a claim that so many features stay in place."""
        cases = {name: row["Phase"] >= per_cent for name, row in rows.items()}
        return cases, format_columns(rows, "Phase", form=".0f", unit=" %")

    claims = [
        Claim(
            "Features move less than under a low-pass",
            "More stay within 1 px",
            {name: row["Phase"] > row["Low-pass"] for name, row in shares.items()},
            format_columns(shares, "Phase", "Low-pass", form=".0f", unit=" %"),
        ),
        *(
            Claim(
                f"Most {kind} keep their place",
                "Half stay within 1 px",
                *at_least({name: shares[f"{name}, {kind}"] for name in images}, 50),
            )
            for kind in FEATURES
        ),
        Claim(
            "Only magnitudes change, not places (section IV)", "95 % stay within 1 px", *at_least(shares, 95)
        ),
    ]
    rows = [
        {"Features": name, "Count": f"{len(high):,}"} | cells("Phase", high) | cells("Low-pass", low)
        for name, (high, low) in found.items()
    ]
    return Findings(claims, {"travel": rows})
