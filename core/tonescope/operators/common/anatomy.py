"""Chooses a CT's tissue curve, by the part of the body that the file names or else by its tissues."""

import re

import numpy as np

from tonescope.data.arrays import Array
from tonescope.data.image import Kind
from tonescope.data.planes import spread_planes
from tonescope.operators.framework.parameters import Settings
from tonescope.operators.framework.source import Plane, Source

# The first that fits is taken: the chest curve also serves a scan that goes on into the abdomen.
_WORDS = {
    "chest": "chest|thora|lung|heart|cardi|coronary|mediastin|whole",
    "abdomen": "abdom|pelv|liver|kidney|pancrea|spleen|colon|bladder|spine|femoral|extremity",
    "head": "head|brain|skull|crani|cereb",
}
# The limits of the tissues, in HU. A head has much brain, little fat and a thick shell of bone.
_AIR_BELOW, _LUNG, _FAT, _BRAIN, _BONE_ABOVE = -500, (-950, -500), (-150, -40), (15, 50), 600
_SLICES, _PROBE_SIZE = 9, 128


def tissue_preset(source: Source, given: Settings) -> str | None:
    """Name the preset that suits a CT.

    Return None for other data, for values that cannot be HU, and if the user has given `curve` or `clip`
    without `knots`.
    """
    if "knots" not in given and ("curve" in given or "clip" in given):
        return None
    image, statistics = source.image, source.statistics
    if image.kind is not Kind.CT or image.colour or not statistics.minimum < 0 < statistics.maximum:
        return None
    for name, words in _WORDS.items():
        if re.search(words, image.details.body_part):
            return name
    return source.cached("tissue preset", lambda: preset_by_tissue(source))


def preset_by_tissue(source: Source) -> str:
    """Name the preset that the shares of brain, bone and lung in a few slices point to."""
    planes = [Plane(source, plane_index) for plane_index in spread_planes(source.image, _SLICES)]
    inside = np.concatenate([_body_samples(plane) for plane in planes])

    def share(low: float, high: float) -> float:
        return np.count_nonzero((inside >= low) & (inside < high)) / max(inside.size, 1)

    if share(*_BRAIN) > max(0.15, 1.5 * share(*_FAT)) and share(_BONE_ABOVE, np.inf) > 0.05:
        return "head"
    return "chest" if share(*_LUNG) > 0.05 else "abdomen"


def _body_samples(plane: Plane) -> Array:
    """Sample the body: what is tissue or has tissue on all four sides, and not the air around it."""
    stride = max(max(plane.shape) // _PROBE_SIZE, 1)
    values = plane.values[::stride, ::stride]
    tissue = values > _AIR_BELOW
    # The couch is thin, and must not enclose the air under the patient.
    for axis in (0, 1):
        tissue = tissue & np.roll(tissue, 1, axis) & np.roll(tissue, -1, axis)
    inside = np.ones(values.shape, bool)
    for axis in (0, 1):
        inside &= np.logical_or.accumulate(tissue, axis)
        inside &= np.flip(np.logical_or.accumulate(np.flip(tissue, axis), axis), axis)
    return values[inside | (values > _AIR_BELOW)]
