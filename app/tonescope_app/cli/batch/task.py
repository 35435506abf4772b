"""One image of a batch, as it runs in a worker."""

from dataclasses import dataclass
from pathlib import Path

from tonescope.errors import wrap_error
from tonescope.export import export, remarks
from tonescope.runtime.logs import ErrorReport
from tonescope_app.cli.request import ExportRequest, read
from tonescope_app.cli.terminal import format_error


@dataclass(frozen=True)
class Task:
    """Absolute paths and plain values, which mean the same in any process that shares the storage."""

    path: Path
    series: str | None
    output: Path
    request: ExportRequest
    replaces: int | None  # the `modified_time` of the older output, if there is one


@dataclass(frozen=True)
class Outcome:
    """How a task ended."""

    failure: str = ""
    remarks: tuple[str, ...] = ()
    report: ErrorReport | None = None  # for the log, which the process that runs the batch keeps


def process(task: Task) -> Outcome:
    """Run a task. It may run twice, if a worker is lost after writing and before reporting."""
    try:
        if modified_time(task.output) not in (None, task.replaces):
            return Outcome()
        job = task.request.job(read(task.path, task.series, task.request.nodata))
        task.output.parent.mkdir(parents=True, exist_ok=True)
        export(job, task.output, overwrite=task.replaces is not None)
        return Outcome(remarks=remarks(job, task.output))
    except Exception as error:
        wrapped = wrap_error(error)
        return Outcome(failed(task, format_error(wrapped)).failure, report=ErrorReport.of(wrapped))


def failed(task: Task, cause: str) -> Outcome:
    """Make the outcome of a failure, whose message names the input once."""
    named = cause.startswith(f"Cannot read {task.path}")
    source = str(task.path) if task.series is None else f"{task.path}, series {task.series}"
    return Outcome(cause if named and task.series is None else f"{source}: {cause}")


def modified_time(path: Path) -> int | None:
    """Return a file's modification time, which tells its versions apart, or None if it is absent."""
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
