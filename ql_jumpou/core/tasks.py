"""Work that is done here or on an executor, with the same results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

from .checks import ConvergenceError

_Result = TypeVar("_Result")
# At most so many tasks are sent ahead. That keeps any cluster busy, and bounds the results held.
_MOST_WAITING = 256


def in_order(
    executor: Executor | None, tasks: Iterable[Callable[[], _Result]]
) -> Iterator[_Result]:
    """The result of each task. If one fails, those that have not begun are cancelled."""
    if executor is None:
        yield from (task() for task in tasks)
        return
    waiting: deque[Future[_Result]] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(task))
            if len(waiting) == _MOST_WAITING:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def caught(task: Callable[[], _Result]) -> _Result | Exception:
    """The task's result, or the reason why it has none. The other tasks can then go on."""
    try:
        return task()
    except (ValueError, ConvergenceError) as error:
        return error
