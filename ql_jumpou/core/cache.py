"""The one way in which a result is kept, and found to be stale."""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

_Value = TypeVar("_Value")
_NOTHING = object()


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

    def get(self, stamp: object, make: Callable[..., _Value], *arguments: Any) -> _Value:
        """The kept result or, if it was made under another stamp, `make(*arguments)`."""
        if stamp != self._stamp or not Cache.enabled:
            self._stamp = _NOTHING  # A failure must not leave the old result standing.
            self._value: _Value = make(*arguments)
            self._stamp = stamp
        return self._value
