"""Keeping the last few results of a function of arrays."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
_KEPT = 4  # It is enough for one trade under two models, each with a scenario of its own.


class _Call:
    """A call that equals any other whose arguments have the same contents."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments
        self._key = tuple(
            (item.shape, item.tobytes()) if isinstance(item, np.ndarray) else item
            for item in arguments
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Call) and self._key == other._key


def keeping_recent(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Keep the last few results of work that no curve enters, which serves again after a quote
    moves.

    Arguments must be given by position, and a result must not be changed.
    """
    plain: Callable[..., _Result] = function
    kept = lru_cache(maxsize=_KEPT)(lambda call: plain(*call.arguments))

    @wraps(function)
    def remembering(*arguments: _Parameters.args, **_: _Parameters.kwargs) -> _Result:
        return kept(_Call(arguments))

    return remembering
