"""Writing results: the one path for the window, the command line and `tonescope.write`."""

import importlib
import os
from collections.abc import Callable
from pathlib import Path

from tonescope.export.fusion import fusion_remarks
from tonescope.export.job import ExportJob
from tonescope.export.outputs import DICOM_SERIES, ExportChoice, choices, resolve_output
from tonescope.export.planes import pixel_size
from tonescope.runtime.files import atomic, atomic_folder

__all__ = ["ExportChoice", "ExportJob", "choices", "export", "remarks"]


def export(
    job: ExportJob,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    before_rename: Callable[[Path], None] = lambda written: None,
) -> None:
    """Write `job` in the format that the suffix of `path` names. Reports progress, and can be cancelled.

    `before_rename` is given the whole file or folder while it still has its temporary name.
    """
    path, inputs = Path(path), job.inputs
    job, output = resolve_output(job, path)
    name, function = output.writer.split(".")
    module = importlib.import_module(f"{__name__}.{name}")
    write = getattr(module, function)
    if output is DICOM_SERIES:
        with atomic_folder(path, overwrite, inputs, module.is_export) as folder:
            write(job, folder)
            before_rename(folder)
    else:
        with atomic(path, overwrite, inputs) as temporary:
            with temporary.open("w+b") as file:
                write(job, file)
            before_rename(temporary)


def remarks(job: ExportJob, path: str | os.PathLike[str]) -> tuple[str, ...]:
    """Return what the user should be told about this export, a sentence each."""
    written, output = resolve_output(job, Path(path))
    frames, slices, _, _ = job.image.extent
    sentences = [written.overlay_remark] if written.overlay_remark else []
    if job.slab_words:
        sentences.append(f"It is a {job.slab_words}.")
    sentences += fusion_remarks(job, held=written.fusion is not None)
    if job.plane_index is None and written.plane_index is not None and frames * slices > 1:
        plane = f"z={written.plane_index.slice} of {slices} slices" if slices > 1 else ""
        frame = f"t={written.plane_index.frame} of {frames} frames" if frames > 1 else ""
        sentences.append(f"It holds one plane: {', '.join(filter(None, [plane, frame]))}.")
    height, width = pixel_size(written)
    oblong = not (written.crosses_slices or 0.95 < height / width < 1.05)
    if oblong and output.square_pixels:
        sentences.append(
            f"Its pixels are {height / width:.2g} times as tall as wide; most viewers draw them square."
        )
    if written.pixel_width is not None:
        sentences.append(f"A pixel of its source is {written.pixel_width:.4g} mm wide by hand calibration.")
    if output is DICOM_SERIES:
        sentences.append(f"It is a folder of {written.count} DICOM file{'s' * (written.count > 1)}.")
    if output.name == "NIfTI":
        from tonescope.export.nifti import even_slice_indices

        if (places := even_slice_indices(written)) is not None:
            sentences.append(
                f"Its {slices} unevenly spaced slices were interpolated to {len(places)} even ones."
            )
    if job.image.frame_geometries and written.plane_index is None and output.name in ("NIfTI", "TIFF"):
        lost = "positions and orientations" if job.image.geometry else "positions, orientations and spacings"
        sentences.append(
            f"{output.name} cannot hold slices that are not parallel, so their {lost} are lost, and they lie "
            "along its time axis. A DICOM series keeps them."
        )
    return tuple(sentences)
