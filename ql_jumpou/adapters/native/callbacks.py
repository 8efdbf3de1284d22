"""Python functions that C++ calls, and the errors that they raise."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, TypeVar, cast

import QuantLib as ql

from .observers import Watch
from .wrapping import kept

_failures: list[BaseException] = kept("failures", [])
_Method = TypeVar("_Method", bound=Callable[..., Any])


def remember(error: BaseException) -> None:
    """Keep a callback's error for `revealing`, since it cannot cross C++."""
    _failures[:] = [error]


class Callback(partial[float]):
    """A quote's Python function, which only C++ holds: a weak reference to it ends with the quote.

    It is a `partial` because that runs without a Python frame, so no traceback can keep it alive.

    Attributes:
        subject: What the function computes a number of, for whoever finds the callback.
    """

    __slots__ = ("subject",)
    subject: Any

    def __new__(cls, compute: Callable[[], float]) -> "Callback":
        return super().__new__(cls, _remembering, compute)


def _remembering(compute: Callable[[], float], *_: float) -> float:
    try:
        return compute()
    except BaseException as error:
        remember(error)
        raise


def live_quote(watches: Sequence[Watch], callback: Callback) -> ql.QuoteHandle:
    """A quote that calls back when it is read after any of the watches has fired."""
    first = watches[0].trigger
    for watch in watches[1:-1]:
        first = ql.QuoteHandle(ql.CompositeQuote(first, watch.trigger, operator.add))
    return ql.QuoteHandle(ql.CompositeQuote(first, watches[-1].trigger, callback))


def revealing(method: _Method) -> _Method:
    """Raise a callback's real error in place of the one that QuantLib makes of it."""

    @wraps(method)
    def call(*arguments: object, **keywords: object) -> object:
        _failures.clear()
        try:
            return method(*arguments, **keywords)
        except RuntimeError:
            if not _failures:
                raise
        raise _failures.pop()

    return cast(_Method, call)
