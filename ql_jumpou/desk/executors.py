"""Local processes or a Dask cluster, as a `concurrent.futures.Executor`."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """None for a serial run."""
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
        # Forking would copy the progress display's thread and its locks.
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None
