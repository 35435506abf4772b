"""One image of a batch, as it runs in a worker, which also decides whether it is finished already."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import tonescope
from tonescope.errors import InternalError, TonescopeError, error_context, wrap_error
from tonescope.export import ExportJob, export, remarks
from tonescope.formats.medical.dicom.angled_stacks import first_part
from tonescope.runtime.files import temporary_beside
from tonescope.runtime.logs import ErrorReport
from tonescope_app.cli.batch.digests import digest_of, digest_of_files, digest_of_samples
from tonescope_app.cli.batch.manifest import Entry, Origin, add_to_receipt, read_receipt, receipt_of, relative
from tonescope_app.cli.request import ExportRequest, read
from tonescope_app.cli.terminal import format_error

# Processors round differently, by less than this share of the range of floating-point samples.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Task:
    """Absolute paths and plain values, which mean the same in any process that shares the storage."""

    path: Path
    series: str | None
    folder: Path
    name: str  # of the output, within the folder
    request: ExportRequest
    entry: Entry
    overwrite: bool

    @property
    def output(self) -> Path:
        return self.folder / self.name


@dataclass(frozen=True)
class Outcome:
    """How a task ended."""

    failure: str = ""
    origin: Origin | None = None  # of the output, unless the task failed
    skipped: bool = False
    remarks: tuple[str, ...] = ()
    report: ErrorReport | None = None  # for the log, which the process that runs the batch keeps


def process(task: Task) -> Outcome:
    """Run a task. It may run twice, if a worker is lost after writing and before reporting."""
    try:
        return _process(task)
    except Exception as error:
        wrapped = wrap_error(error)
        return Outcome(failed(task, format_error(wrapped)).failure, report=ErrorReport.of(wrapped))


def failed(task: Task, cause: str) -> Outcome:
    """Make the outcome of a failure, whose message names the input once."""
    named = cause.startswith(f"Cannot read {task.path}")
    source = str(task.path) if task.series is None else f"{task.path}, series {task.series}"
    return Outcome(cause if named and task.series is None else f"{source}: {cause}")


def _process(task: Task) -> Outcome:
    settings, receipt = task.request.digest, receipt_of(task.folder, task.name)
    origins = task.entry.origins + read_receipt(receipt)
    with error_context(f"Cannot read {task.output}"):
        existing = digest_of(task.output) if task.output.exists() and not task.overwrite else None
    made_from = [origin for origin in origins if origin.output == existing]
    ours = any(origin.settings == settings for origin in made_from)
    unproven = existing is not None and not origins and task.entry.settings == settings
    if existing is not None and not ours and not unproven:
        changed = origins and not made_from
        return _refuse(
            task, "is not the file that was written" if changed else "was not made with these settings"
        )

    # Only reading tells which files make the image now: a sidecar or a slice may have been added.
    image = read(task.path, task.series, task.request.nodata)
    series = image.details.series or ""
    if task.series is None and image.frame_geometries and first_part(series) != series:
        # Records name a file without a series, and have always meant its first part, not its joined stacks.
        image = read(task.path, first_part(series), task.request.nodata)
    files, notes = image.details.files, image.details.notes
    origin_of = partial(
        Origin,
        settings=settings,
        files=digest_of_files(files),
        samples=digest_of_samples(image),
        names=tuple(relative(file, task.path) for file in files),
    )
    if existing is not None:
        origin = origin_of(existing)
        same = [old for old in made_from if old.made_like(origin)]
        if same:
            return Outcome(origin=origin, skipped=same[0] in task.entry.origins, remarks=notes)
    job = task.request.job(image)
    if existing is not None and unproven:
        if not _holds_result(task.output, existing, job):
            return _refuse(task, "differs from what this input gives with these settings")
        add_to_receipt(receipt, origin_of(existing))
        return Outcome(origin=origin_of(existing), skipped=True, remarks=notes)

    task.output.parent.mkdir(parents=True, exist_ok=True)
    noted: list[Origin] = []

    def note_origin(written: Path) -> None:
        noted.append(origin_of(digest_of(written)))
        add_to_receipt(receipt, noted[0])

    export(job, task.output, overwrite=task.overwrite or ours, before_rename=note_origin)
    return Outcome(origin=noted[0], remarks=(*remarks(job, task.output), *notes))


def _refuse(task: Task, cause: str) -> Outcome:
    return failed(task, f"{task.output} exists, and {cause}; --overwrite replaces it")


def _holds_result(output: Path, digest: str, job: ExportJob) -> bool:
    """Check an output that has no origin, as in a record of format 1, by making it again beside itself."""
    with temporary_beside(output) as folder:
        folder.mkdir()
        export(job, again := folder / output.name)
        try:
            return digest_of(again) == digest or _look_alike(tonescope.read(output), tonescope.read(again))
        except InternalError:
            raise
        except TonescopeError:
            return False


def _look_alike(old: tonescope.Image, new: tonescope.Image) -> bool:
    """Compare samples, coordinate system and patient. The rest of a header may differ between releases."""
    if (old.data.shape, old.data.dtype, old.crs) != (new.data.shape, new.data.dtype, new.crs):
        return False
    if old.details.subject != new.details.subject:
        return False
    extent = np.abs(new.data).max(initial=0, where=np.isfinite(new.data))
    tolerance = _ROUNDING * float(extent) if new.data.dtype.kind == "f" else 1
    return all(
        np.allclose(before, after, rtol=0, atol=tolerance, equal_nan=True)
        for before, after in zip(old.data, new.data, strict=True)
    )
