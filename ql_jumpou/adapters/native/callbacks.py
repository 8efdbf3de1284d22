"""Python functions that C++ calls, and the errors that they raise."""

import operator
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import QuantLib as ql

from .observers import Watch

_failures: list[BaseException] = []
_Method = TypeVar("_Method", bound=Callable[..., Any])


def remember(error: BaseException) -> None:
    """Keep a callback's error for `revealing`, since it cannot cross C++."""
    _failures[:] = [error]


def live_quote(watches: Sequence[Watch], compute: Callable[[], float]) -> ql.QuoteHandle:
    """A quote that calls `compute` when it is read after any of the watches has fired."""

    def callback(*_: float) -> float:
        try:
            return compute()
        except BaseException as error:
            remember(error)
            raise

    first = watches[0].trigger
    for watch in watches[1:-1]:
        first = ql.QuoteHandle(ql.CompositeQuote(first, watch.trigger, operator.add))
    return ql.QuoteHandle(ql.CompositeQuote(first, watches[-1].trigger, callback))


def revealing(method: _Method) -> _Method:
    """Raise a callback's real error in place of the one that QuantLib makes of it."""

    @wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        _failures.clear()
        try:
            return method(*arguments, **keywords)
        except RuntimeError:
            if not _failures:
                raise
        raise _failures.pop()

    return cast(_Method, call)
