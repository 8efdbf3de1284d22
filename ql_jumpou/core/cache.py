"""How a result is kept: by its owner until it is stale, or by its arguments while there is room."""

import random
import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import ClassVar, Generic, ParamSpec, TypeVar, cast

import numpy as np

_Parameters = ParamSpec("_Parameters")
_Value = TypeVar("_Value")
_NOTHING = object()
_MOST_BYTES = 100_000_000  # This holds the grids of about fifty different ten-year Bermudans.
_LARGEST_SHARE = 0.25  # A result that needs more of the room would push out too many others.
_OBJECT_BYTES = 150  # Python needs about so much for an array or a number, beside its contents.


class Cache(Generic[_Value]):
    """A result, which is kept for as long as the stamp of what it was made from stays the same.

    Attributes:
        enabled: While this is false, every cache makes its result anew. No number may depend on
            it, which the tests hold.
    """

    __slots__ = ("_stamp", "_value")
    enabled: ClassVar[bool] = True

    def __init__(self) -> None:
        self._stamp: object = _NOTHING

    def get(self, stamp: object, make: Callable[..., _Value], *arguments: object) -> _Value:
        """The kept result or, if it was made under another stamp, `make(*arguments)`."""
        if stamp != self._stamp or not Cache.enabled:
            self._stamp = _NOTHING  # A failure must not leave the old result standing.
            self._value: _Value = make(*arguments)
            self._stamp = stamp
        return self._value


def _bytes_in(item: object) -> int:
    """About how much memory the arrays take that are in nested tuples, lists and dictionaries."""
    if isinstance(item, dict):
        item = [*item.values()]
    if isinstance(item, tuple | list):
        return sum(map(_bytes_in, item))
    return _OBJECT_BYTES + (len(item) if isinstance(item, bytes) else getattr(item, "nbytes", 0))


class _Store:
    """Results by key, in a bounded number of bytes.

    Room is made by dropping results at random. A book is priced in a cycle, so dropping the oldest
    would always drop the one that is needed next, once the book is a little too large.
    """

    def __init__(self) -> None:
        self.results: dict[Hashable, object] = {}
        self._sizes: list[tuple[Hashable, int]] = []
        self._used, self._chance, self._lock = 0, random.Random(0), threading.Lock()

    def add(self, key: Hashable, result: object) -> None:
        size = _bytes_in((key, result))
        # A thread that finds the store busy keeps nothing, so none can ever wait for another.
        if size > _LARGEST_SHARE * _MOST_BYTES or not self._lock.acquire(blocking=False):
            return
        try:
            while self._used + size > _MOST_BYTES:
                dropped, freed = self._sizes.pop(self._chance.randrange(len(self._sizes)))
                self.results.pop(dropped, None)
                self._used -= freed
            self._sizes.append((key, size))
            self._used += size
            self.results[key] = result
        finally:
            self._lock.release()


_STORE = _Store()


def keeping_results(function: Callable[_Parameters, _Value]) -> Callable[_Parameters, _Value]:
    """Keep the results of work that no curve enters, which serve again after a quote moves.

    Arguments are arrays, hashable values or tuples of them, given by position. A result must not
    be changed.
    """

    @wraps(function)
    def keeping(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Value:
        if keywords or not Cache.enabled:
            return function(*arguments, **keywords)
        key = function, *map(_by_contents, arguments)
        if (result := _STORE.results.get(key, _NOTHING)) is _NOTHING:
            _STORE.add(key, result := function(*arguments, **keywords))
        return cast(_Value, result)

    return keeping


def _by_contents(item: object) -> object:
    if isinstance(item, np.ndarray):
        return item.dtype, item.shape, item.tobytes()
    return tuple(map(_by_contents, item)) if isinstance(item, tuple) else item
