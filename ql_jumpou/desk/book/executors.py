"""Local processes or a Dask cluster, as a `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

_MOST_ON_WINDOWS = 61  # Windows cannot wait for more processes, and Python refuses to start them.


def _start_worker() -> None:
    """A terminal sends Ctrl-C to the workers too. Only the parent acts on it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    """A parent that is killed cannot shut its workers down."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A Ctrl-C inside takes effect afterwards. Windows cannot hold one."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that the options ask for, or None for a serial run."""
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError(
                "--scheduler needs Dask: install this package's `dask` extra"
            ) from None
        with Client(scheduler, timeout=10, set_as_default=False) as client:
            if not client.nthreads():
                raise ValueError(f"the Dask cluster at {scheduler} has no workers")
            yield client.get_executor(pure=False)
    elif jobs > 1:
        jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        # Forking would copy the progress display's thread and its locks.
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
        try:
            with _interrupts_held():
                for _ in range(jobs):  # Each task starts a worker, which inherits the held signal.
                    pool.submit(int)
            yield pool
        finally:
            with _interrupts_held():
                pool.shutdown(cancel_futures=True)
    else:
        yield None
