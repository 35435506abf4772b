"""A batch on this machine: one process a core, so that a crash costs one image."""

import multiprocessing
import signal
import tempfile
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from tonescope.formats import archives
from tonescope.runtime.threads import CORES
from tonescope_app.cli.batch.task import Outcome, Task, failed, process

# Windows waits on no more than 63 handles at once.
_MOST_WORKERS = 60
_EXIT_SECONDS = 2


def run(tasks: Sequence[Task], jobs: int | None) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task with its outcome as it finishes. Closing the generator ends the workers."""
    waiting = deque(tasks)
    workers: dict[Any, BaseProcess] = {}
    running: dict[Any, Task] = {}
    # A worker that is killed cannot delete what it has unpacked. Only archives need this folder.
    cleanup, temporary = ExitStack(), None
    with suppress(OSError):
        folder = tempfile.TemporaryDirectory(prefix="tonescope-", ignore_cleanup_errors=True)
        temporary = cleanup.enter_context(folder)
    try:
        while waiting or running:
            while waiting and len(running) < min(jobs or CORES, _MOST_WORKERS):
                idle = next((pipe for pipe in workers if pipe not in running), None)
                pipe = idle or _start(workers, temporary)
                running[pipe] = waiting.popleft()
                with suppress(OSError):  # A dead worker shows below.
                    pipe.send(running[pipe])
            for pipe in wait(list(running)):
                task = running.pop(pipe)
                yield task, _outcome(task, pipe, workers)
    finally:
        # An idle worker ends by itself when its pipe closes, and so frees the semaphores of its libraries.
        idle_workers = {
            pipe: worker for pipe, worker in workers.items() if pipe not in running and not waiting
        }
        for pipe in idle_workers:
            pipe.close()
        for worker in idle_workers.values():
            worker.join(_EXIT_SECONDS)
        for pipe in list(workers):
            _end(pipe, workers)
        cleanup.close()


def _start(workers: dict[Any, BaseProcess], temporary: str | None) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    worker = context.Process(target=_serve, args=(theirs, temporary), daemon=True)
    # Ctrl+C reaches every process of a terminal. Workers inherit this deafness, and are ended from here.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        worker.start()
        workers[ours] = worker
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    return ours


def _outcome(task: Task, pipe: Any, workers: dict[Any, BaseProcess]) -> Outcome:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        _end(pipe, workers)
        return failed(task, "its process died, perhaps for lack of memory; fewer --jobs need less")


def _end(pipe: Any, workers: dict[Any, BaseProcess]) -> None:
    worker = workers.pop(pipe)
    worker.kill()
    worker.join()
    worker.close()
    pipe.close()


def _serve(pipe: Connection, temporary: str | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = temporary
    # The images of an archive follow one another. While its content is held, it is not unpacked again.
    held: dict[Path, archives.Content] = {}
    with suppress(EOFError, OSError):  # The batch has ended.
        while True:
            task = pipe.recv()
            if task.path not in held:
                held.clear()
                if task.series is not None and archives.is_archive(task.path):
                    with suppress(Exception):  # The task will report the cause.
                        held[task.path] = archives.open_content(task.path)
            pipe.send(process(task))
