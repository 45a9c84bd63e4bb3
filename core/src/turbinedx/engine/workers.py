"""Where work is done: in this process, or in a pool of them. Long work shows a progress bar."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from turbinedx.errors import InputError, TurbinedxError

Input = TypeVar("Input")
Output = TypeVar("Output")
SHOW_AFTER_S, REDRAW_S = 1.0, 0.1  # of the progress bar
MAX_JOBS = 256
MAX_JOBS_ON_WINDOWS = 61  # it cannot wait for more processes at once


class WorkersLost(TurbinedxError):
    """The worker processes have died, or can no longer be reached."""


@dataclass(frozen=True)
class Workers:
    """`submit(function, job)` returns a future. Without it, work is done here."""

    count: int = 1
    submit: Callable[..., Any] | None = None
    show_progress: bool = False

    def map(self, function: Callable[[Input], Output], jobs: Iterable[Input]) -> Iterator[Output]:
        """Results in order. Few jobs are under way at once, so that memory stays flat."""
        if self.submit is None:
            yield from map(function, jobs)
            return
        pending: deque[Any] = deque()
        try:
            for job in jobs:
                pending.append(self.submit(function, job))
                if len(pending) >= 3 * self.count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor:
            raise WorkersLost("a worker process died, perhaps for lack of memory. Try fewer --jobs.") from None

    def progress(self, items: Iterable[Output], total: int | None, label: str) -> Iterable[Output]:
        return with_progress(items, total, label) if self.show_progress else items


@contextmanager
def local_workers(jobs: int, show_progress: bool = False) -> Iterator[Workers]:
    """Start `jobs` worker processes. None outlives the block, however it ends.

    Linear algebra gets one thread everywhere: its sums would otherwise depend on the number of threads.
    """
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs {jobs}: must be from 1 to {MAX_JOBS}.")
    jobs = min(jobs, MAX_JOBS_ON_WINDOWS) if sys.platform == "win32" else jobs
    with _thread_pools(len(sys.modules)).limit(limits=1):
        if jobs == 1:
            yield Workers(show_progress=show_progress)
            return
        others = set(multiprocessing.active_children())
        method = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(jobs, method, _start_worker)
        try:
            pool.submit(int).result()  # fork now, so that no worker inherits a store's lock or a reader's threads
            yield Workers(jobs, pool.submit, show_progress)
        finally:
            for process in set(multiprocessing.active_children()) - others:
                process.kill()
            pool.shutdown(cancel_futures=True)


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """The search for loaded libraries is slow, so it is repeated only after an import."""
    return ThreadpoolController()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the coordinator decides what Ctrl-C does
    threadpool_limits(1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def with_progress(items: Iterable[Output], total: int | None, label: str) -> Iterator[Output]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refresh thread, since workers are forked.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
    task, due = bar.add_task(label, total=total), time.monotonic() + SHOW_AFTER_S
    with ExitStack() as shown:
        for done, item in enumerate(items):
            if time.monotonic() > due:
                if not bar.live.is_started:
                    shown.enter_context(bar)
                bar.update(task, completed=done, refresh=True)
                due = time.monotonic() + REDRAW_S
            yield item
