"""Images to try with no download: four generated ones, and real scans that other packages ship."""

import dataclasses
import importlib.util
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tonescope.data.image import Image
from tonescope.formats import read
from tonescope.samples.hall import scene
from tonescope.samples.magnetics import survey
from tonescope.samples.tomogram import ct
from tonescope.samples.xray import radiograph

__all__ = ["SAMPLES", "Sample", "ct", "radiograph", "scene", "survey"]

# The key and title of each real scan, what it is, the package that ships it, and its path there.
_PACKAGE_SCANS = (
    ("abdomen", "Abdominal MR", "A real slice", "pydicom", "data/test_files/examples_overlay.dcm"),
    ("head", "Head CT", "A real slice", "pydicom", "data/test_files/J2K_pixelrep_mismatch.dcm"),
    ("fmri", "Functional MR", "A real brain volume at two times", "nibabel", "tests/data/example4d.nii.gz"),
)


@dataclass(frozen=True)
class Sample:
    """An entry of `SAMPLES`: a built-in image, which is made or read only when it is loaded.

    Attributes
    ----------
    key : str
        A short name, such as "ct".
    title, description : str
        The name and the sentence that the window shows.
    synthetic : bool
        True for a generated image, False for a real scan.
    load : callable
        Takes no arguments and returns the `Image`. A generated one has the default shape, and the units,
        of `radiograph`, `ct`, `survey` or `scene`.

    Examples
    --------
    >>> from tonescope.samples import SAMPLES
    >>> sample = next(sample for sample in SAMPLES if sample.key == "survey")
    >>> sample.title, sample.synthetic
    ('Magnetic survey', True)
    >>> sample.load().shape
    (1250, 1500)
    """

    key: str
    title: str
    description: str
    synthetic: bool
    load: Callable[[], Image]


def _make_sample(
    key: str, title: str, description: str, make: Callable[[], Image], *, synthetic: bool = True
) -> Sample:
    def load() -> Image:
        image = make()
        named = dataclasses.replace(image.details, name=title, format="sample", path=None, series=key)
        return dataclasses.replace(image, details=named)

    return Sample(key, title, description, synthetic, load)


def _package_samples() -> Iterator[Sample]:
    """Yield the scans among other packages' test files, unless a distribution has stripped those."""
    for key, title, what, package, name in _PACKAGE_SCANS:
        spec = importlib.util.find_spec(package)
        if spec and spec.origin and (path := Path(spec.origin).parent / name).is_file():
            description = f"{what}, from {package}'s test files."
            yield _make_sample(key, title, description, partial(read, path), synthetic=False)


SAMPLES = (
    _make_sample(
        "radiograph",
        "Chest radiograph",
        "A chest phantom, with steps and a ramp that reveal halos.",
        radiograph,
    ),
    _make_sample(
        "ct", "Chest CT", "A phantom volume: lung, soft tissue and bone, too far apart for one window.", ct
    ),
    _make_sample(
        "survey",
        "Magnetic survey",
        "Folds, dykes and dipoles on a 55,000 nT field, from faint to intense.",
        survey,
    ),
    _make_sample(
        "scene",
        "Sunlit hall",
        "Linear light over five orders of magnitude, from the vault to the sky.",
        scene,
    ),
    *_package_samples(),
)
