"""A batch on a Dask cluster. Only paths and settings travel; the workers read and write shared storage."""

import logging
import queue
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from tonescope.errors import TonescopeError, explain
from tonescope.version import __version__
from tonescope_app.cli.batch.task import Outcome, Task, failed, process
from tonescope_app.cli.terminal import print_error

_POLL_SECONDS = 0.25
_FETCH_SECONDS = 2
_RESUME = "run the batch again to do the rest"


class Cluster(NamedTuple):
    address: str  # of the scheduler
    worker_timeout: float  # the seconds without any worker after which the batch stops


def run(tasks: Sequence[Task], cluster: Cluster) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. A lost worker's tasks go to another."""
    try:
        import distributed
    except ImportError as error:
        raise TonescopeError("--scheduler needs Dask: pip install distributed") from error
    if not tasks:
        return
    # The client logs tracebacks of what the outcomes say in a line.
    for name in ("distributed", "distributed.client", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            client = distributed.Client(cluster.address, set_as_default=False)
    except Exception as error:
        raise TonescopeError(f"Cannot reach the scheduler at {cluster.address}: {explain(error)}") from error
    with client:
        yield from _outcomes(tasks, client, cluster)


def _outcomes(tasks: Sequence[Task], client: Any, cluster: Cluster) -> Iterator[tuple[Task, Outcome]]:
    """Submit the tasks and wait for them, for as long as the cluster has a worker or may yet get one."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = {client.submit(_process, task, __version__, pure=False): task for task in tasks}
    for future in futures:
        future.add_done_callback(ended.put)
    deadline, had_workers = None, False
    while futures:
        with suppress(queue.Empty):
            future = ended.get(timeout=_POLL_SECONDS)
            if future.cancelled():
                raise _lost_error(cluster)
            if (outcome := _fetch(future, futures[future])) is not None:
                deadline, had_workers = None, True
                yield futures.pop(future), outcome
                continue
            ended.put(future)
        state = "has no workers left" if had_workers else "has no workers"
        if _has_workers(client, cluster):
            deadline, had_workers = None, True
        elif deadline is None:
            deadline = time.monotonic() + cluster.worker_timeout
            print_error(f"The cluster {state}. Waiting up to {cluster.worker_timeout:g} s for one to join.")
        if deadline is not None and time.monotonic() >= deadline:
            raise TonescopeError(f"The cluster at {cluster.address} {state}; {_RESUME}")


def _fetch(future: Any, task: Task) -> Outcome | None:
    """Get the outcome of a task that has ended, or None if it does not come, as when its worker is lost."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=_FETCH_SECONDS)
    except TimeoutError:
        return None
    except KilledWorker:
        return failed(task, "every worker that tried it died")
    except Exception as error:
        return failed(task, f"the cluster failed: {explain(error)}")


def _has_workers(client: Any, cluster: Cluster) -> bool:
    try:
        return bool(client.nthreads())
    except Exception as error:
        raise _lost_error(cluster) from error


def _lost_error(cluster: Cluster) -> TonescopeError:
    return TonescopeError(f"Lost the scheduler at {cluster.address}; {_RESUME}")


def _process(task: Task, version: str) -> Outcome:
    if version != __version__:
        return failed(task, f"a worker has Tonescope {__version__}, and this machine has {version}")
    return process(task)
