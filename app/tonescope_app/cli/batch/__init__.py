"""`tonescope batch`: many images to one folder."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from tonescope_app.cli.options import PATH, overwrite_option, request_options
from tonescope_app.cli.terminal import print_error, print_line


@click.command()
@click.argument("paths", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, metavar="FOLDER", help="Made if it does not exist.")
@click.option(
    "--format", "extension", metavar="EXT", default="tif", show_default=True, help="As for `apply`."
)
@request_options
@overwrite_option
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Images at a time; by default one a core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which sees the same paths.")
@click.option(
    "--worker-timeout",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    default=30,
    show_default=True,
    help="Stop once the cluster has had no worker for so long.",
)
def batch(
    paths: tuple[Path, ...],
    output: Path,
    extension: str,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    worker_timeout: float,
    **options: Any,
) -> int:
    """Process files, and every image and DICOM series in folders.

    Goes on past a bad file and lists the failures at the end. Run again, it skips what is finished, and
    redoes an image whose files have changed.
    """
    from tonescope.errors import TonescopeError
    from tonescope.runtime.files import remove_leftovers
    from tonescope_app.cli.batch import cluster, local
    from tonescope_app.cli.batch.plan import plan
    from tonescope_app.cli.request import ExportRequest

    if jobs is not None and scheduler is not None:
        raise click.UsageError("give either --jobs or --scheduler")
    work = plan(paths, output, extension, ExportRequest.from_options(**options), overwrite)
    failures, remarks, finished = list(work.failures), [], {}
    done, skipped, stopped_by = 0, 0, ""
    if scheduler is None:
        outcomes = local.run(work.tasks, jobs)
    else:
        outcomes = cluster.run(work.tasks, cluster.Cluster(scheduler, worker_timeout))
    on_terminal = sys.stderr.isatty() and bool(work.tasks)
    bar = click.progressbar(length=len(work.tasks), show_pos=True, file=sys.stderr, hidden=not on_terminal)
    try:
        with closing(outcomes), bar:
            for done, (task, outcome) in enumerate(outcomes, 1):
                bar.update(1)
                if outcome.report is not None:
                    outcome.report.log()
                if outcome.origin is None:
                    failures.append(outcome.failure)
                else:
                    finished[task.name] = outcome.origin
                    skipped += outcome.skipped
                    remarks += [f"{task.output}: {remark}" for remark in outcome.remarks]
                if not on_terminal and not outcome.skipped:
                    result = "failed" if outcome.failure else task.output
                    print_line(f"[{done}/{len(work.tasks)}] {task.path} -> {result}")
    except TonescopeError as error:
        stopped_by = str(error)
    finally:
        work.manifest.close(finished)
        remove_leftovers(task.output for task in work.tasks)
        for remark in sorted(remarks):
            print_line(remark)
    for failure in filter(None, [*sorted(failures), stopped_by]):
        print_error(failure)
    counts = f"{len(finished) - skipped} written, {skipped} skipped as finished, {len(failures)} failed"
    left = f", {len(work.tasks) - done} not done" * bool(stopped_by)
    ignored = f"; ignored {work.ignored} other file{'s' * (work.ignored > 1)}" * bool(work.ignored)
    print_line(f"{counts}{left}{ignored}.")
    return 1 if failures or stopped_by else 0
