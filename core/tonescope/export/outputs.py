"""The table of output formats: which suffix gives which, and what each can hold."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tonescope.data.image import Image
from tonescope.data.planes import PlaneIndex, first_plane
from tonescope.errors import TonescopeError
from tonescope.export.fusion import dicom_refusal, holds_fusion
from tonescope.export.job import ExportJob
from tonescope.pipeline.recipe import Recipe


@dataclass(frozen=True)
class OutputFormat:
    """A format that can be written. Its writer is named, not imported, because some need heavy libraries."""

    name: str
    writer: str  # "module.function" in this package, which takes the job and an open file
    depths: Mapping[str, tuple[int, ...]]  # for each content that it holds, the default first
    stacks: bool = True  # it holds more than one plane
    longest_side: int = 2**31 - 1
    square_pixels: bool = False  # viewers heed no spacing, so a plane across the slices is resampled


@dataclass(frozen=True)
class ExportChoice:
    """One entry of an export dialog."""

    label: str
    suffix: str  # empty for a folder
    content: str
    depths: tuple[int, ...]  # the default first
    whole: bool  # it takes a job without a plane index, and then holds every plane
    single: bool  # it takes a job with a plane index


_ANIMATION_DEPTHS = {"display": (8,), "sequence": (8,)}
_picture_format = partial(OutputFormat, square_pixels=True)
_PNG = _picture_format("PNG", "png.write", {"display": (8, 16)}, stacks=False, longest_side=1_000_000)
_JPEG = _picture_format("JPEG", "jpeg.write", {"display": (8,)}, stacks=False, longest_side=65_500)
_APNG = _picture_format("Animated PNG", "animation.write_apng", _ANIMATION_DEPTHS)
_TIFF = OutputFormat(
    "TIFF",
    "tiff.write",
    {"display": (16, 8, 32), "values": (32,), "coloured": (8, 16), "sequence": (16, 8, 32)},
)
_GEOTIFF = OutputFormat(
    "GeoTIFF", "geotiff.write", {**_TIFF.depths, "display": (32, 8, 16), "sequence": (32,)}
)
_NIFTI = OutputFormat("NIfTI", "nifti.write", {"display": (8, 16, 32), "values": (32,)})
DICOM_SERIES = OutputFormat("DICOM", "dicom.write_series", {"display": (16, 8)}, longest_side=65_535)
_DICOM = dataclasses.replace(DICOM_SERIES, writer="dicom.write")
_BY_SUFFIX = {
    ".png": _PNG,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".npy": OutputFormat("NumPy", "npy.write", {"display": (32,), "values": (32,), "sequence": (32,)}),
    ".nii.gz": dataclasses.replace(_NIFTI, writer="nifti.write_compressed"),
    ".nii": _NIFTI,
    ".dcm": _DICOM,
    ".gif": _picture_format("GIF", "animation.write_gif", _ANIMATION_DEPTHS, longest_side=65_535),
    ".apng": _APNG,
    ".webp": _picture_format("WebP", "animation.write_webp", _ANIMATION_DEPTHS, longest_side=16_383),
}
SUFFIXES = tuple(_BY_SUFFIX)


def suffix_of(path: Path) -> str:
    """Return the one of `SUFFIXES` that ends the name, or "" for a name without any: a DICOM folder's."""
    suffix = next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), "")
    if path.suffix and not suffix and not path.is_dir():
        raise _unknown_suffix_error(path)
    return suffix


def has_suffix(name: str, suffix: str) -> bool:
    """Return True if a file name ends, in any case, in `suffix` or in another suffix of the same format.

    A suffix that is not one of `SUFFIXES` matches only itself. Every name ends in the empty one.

    >>> has_suffix("scan.JPEG", ".jpg"), has_suffix("scan.png", ".jpg")
    (True, False)
    """
    suffix = suffix.lower()
    spellings = [suffix]
    if output := _BY_SUFFIX.get(suffix):
        names = (_PNG.name, _APNG.name) if output in (_PNG, _APNG) else (output.name,)
        spellings = [other for other, found in _BY_SUFFIX.items() if found.name in names]
    return name.lower().endswith(tuple(spellings))


def resolve_output(job: ExportJob, path: Path) -> tuple[ExportJob, OutputFormat]:
    """Return the job with the depth and plane that the format of `path` takes, and that format."""
    suffix = suffix_of(path)
    if not suffix and not _from_dicom(job.image):
        raise _unknown_suffix_error(path)
    output = _output(job, suffix)
    if cause := _refusal(job, output):
        raise TonescopeError(f"Cannot write {path}: {cause}")
    plane_index, depth = job.plane_index, int(job.depth or _depths(job, output)[0])
    one_map = output is _GEOTIFF and depth != 32
    if plane_index is None and (not output.stacks or one_map or job.content == "sequence"):
        plane_index = first_plane(job.image)
    fusion = job.fusion if holds_fusion(job.content, depth, suffix) else None
    return dataclasses.replace(job, plane_index=plane_index, depth=depth, fusion=fusion), output


def choices(image: Image, recipe: Recipe) -> tuple[ExportChoice, ...]:
    """List the exports that suit an image and its operator, the likeliest first."""
    job = ExportJob(image, recipe)
    several = job.count > 1
    tiff = _output(job, ".tif").name

    def choice(label: str, suffix: str, content: str = "display", *, single: bool = True) -> ExportChoice:
        plan = ExportJob(
            image, recipe, plane_index=PlaneIndex() if single else None, content=content, wavelengths=(2.0,)
        )
        output = _output(plan, suffix)
        holds_all = output.stacks and output is not _DICOM and content in ("display", "values")
        return ExportChoice(label, suffix, content, _depths(plan, output), holds_all or not several, single)

    found = [choice("PNG picture", ".png"), choice("JPEG picture", ".jpg"), choice(tiff, ".tif")]
    if job.georeferenced:
        found.append(choice("GeoTIFF, coloured as on screen", ".tif", "coloured"))
    if _from_dicom(image):
        found.append(choice("DICOM image", ".dcm"))
        if several:
            found.append(choice("DICOM series (a folder)", "", single=False))
    if several and not job.georeferenced:
        found.append(choice("NIfTI volume", ".nii.gz", single=False))
    if several:
        found.append(choice("GIF animation", ".gif", single=False))
    found += [
        choice("NumPy array", ".npy"),
        choice(f"Operator's values as {tiff}", ".tif", "values"),
        choice("Operator's values as NumPy array", ".npy", "values"),
    ]
    if recipe.operator.scale is not None:
        kinds = {".tif": tiff, ".gif": "GIF", ".apng": "animated PNG", ".webp": "WebP"}
        found += [choice(f"Scale sequence as {name}", suffix, "sequence") for suffix, name in kinds.items()]
    return tuple(found)


def _output(job: ExportJob, suffix: str) -> OutputFormat:
    output = _BY_SUFFIX.get(suffix, DICOM_SERIES)
    if output is _TIFF and job.georeferenced:
        return _GEOTIFF
    if output is _PNG and job.content == "sequence":
        return _APNG
    return DICOM_SERIES if output is _DICOM and job.count > 1 else output


def _refusal(job: ExportJob, output: OutputFormat) -> str | None:
    """Say why the format cannot hold the job, or return None if it can."""
    if output.name == "DICOM" and not _from_dicom(job.image):
        return "derived DICOM needs a DICOM source for its patient and study"
    if output.name == "DICOM" and (cause := dicom_refusal(job)):
        return cause
    if job.content not in output.depths:
        return f"{output.name} holds {' or '.join(output.depths)}, not {job.content}"
    depths = _depths(job, output)
    if job.depth is not None and job.depth not in depths:
        held = " or ".join(str(depth) for depth in sorted(depths))
        return f"the depth must be {held} here, not {job.depth!r}"
    if _longest_side(job, output) > output.longest_side:
        return f"{output.name} ends at {output.longest_side} pixels a side"
    return None


def _depths(job: ExportJob, output: OutputFormat) -> tuple[int, ...]:
    rgb_of_8_bits = job.image.colour and job.content == "display" and output.name in ("NIfTI", "DICOM")
    return (8,) if rgb_of_8_bits else output.depths[job.content]


def _longest_side(job: ExportJob, output: OutputFormat) -> float:
    """Return the longer side of a written plane in pixels, after any resampling to square pixels."""
    layout = job.layout
    if not (output.square_pixels and job.crosses_slices):
        return max(layout.even_shape)
    return round(max(layout.size) / layout.square_cell, 0)


def _from_dicom(image: Image) -> bool:
    return bool(image.details.dicom_sources)


def _unknown_suffix_error(path: Path) -> TonescopeError:
    return TonescopeError(f"Cannot write {path}: the name must end in one of {', '.join(SUFFIXES)}")
