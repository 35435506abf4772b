"""A batch on a Dask cluster. Only paths and settings travel; the workers read and write shared storage."""

import logging
import warnings
from collections.abc import Generator, Sequence

from tonescope.errors import TonescopeError, explain
from tonescope.version import __version__
from tonescope_app.cli.batch.task import Outcome, Task, failed, process
from tonescope_app.cli.terminal import print_line


def run(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. A lost worker's tasks go to another."""
    try:
        import distributed
    except ImportError as error:
        raise TonescopeError("--scheduler needs Dask: pip install distributed") from error
    if not tasks:
        return
    # The client logs tracebacks of what the outcomes say in a line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            client = distributed.Client(address, set_as_default=False)
    except Exception as error:
        raise TonescopeError(f"Cannot reach the scheduler at {address}: {explain(error)}") from error
    with client:
        if not client.nthreads():
            print_line("Waiting for a worker to join the cluster.")
        futures = {client.submit(_process, task, __version__, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = failed(task, "every worker that tried it died")
            except Exception as error:
                outcome = failed(task, f"the cluster failed: {explain(error)}")
            yield task, outcome


def _process(task: Task, version: str) -> Outcome:
    if version != __version__:
        return failed(task, f"a worker has Tonescope {__version__}, and this machine has {version}")
    return process(task)
