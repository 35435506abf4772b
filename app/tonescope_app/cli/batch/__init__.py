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
def batch(
    paths: tuple[Path, ...],
    output: Path,
    extension: str,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    """Process files, and every image and DICOM series in folders.

    Goes on past a bad file and lists the failures at the end. Run again, it skips what is finished.
    """
    from tonescope.runtime.files import remove_leftovers
    from tonescope_app.cli.batch import cluster, local
    from tonescope_app.cli.batch.plan import plan
    from tonescope_app.cli.request import ExportRequest

    if jobs is not None and scheduler is not None:
        raise click.UsageError("give either --jobs or --scheduler")
    work = plan(paths, output, extension, ExportRequest.from_options(**options), overwrite)
    failures, remarks, written = list(work.failures), [], 0
    outcomes = local.run(work.tasks, jobs) if scheduler is None else cluster.run(work.tasks, scheduler)
    on_terminal = sys.stderr.isatty() and bool(work.tasks)
    bar = click.progressbar(length=len(work.tasks), show_pos=True, file=sys.stderr, hidden=not on_terminal)
    try:
        with closing(outcomes), bar:
            for done, (task, outcome) in enumerate(outcomes, 1):
                bar.update(1)
                if outcome.report is not None:
                    outcome.report.log()
                if outcome.failure:
                    failures.append(outcome.failure)
                else:
                    written += 1
                    remarks += [f"{task.output}: {remark}" for remark in outcome.remarks]
                if not on_terminal:
                    result = "failed" if outcome.failure else task.output
                    print_line(f"[{done}/{len(work.tasks)}] {task.path} -> {result}")
    finally:
        remove_leftovers(task.output for task in work.tasks)
    for remark in sorted(remarks):
        print_line(remark)
    for failure in sorted(failures):
        print_error(failure)
    ignored = f"; ignored {work.ignored} other file{'s' * (work.ignored > 1)}" * bool(work.ignored)
    print_line(f"{written} written, {work.finished} skipped as finished, {len(failures)} failed{ignored}.")
    return 1 if failures else 0
