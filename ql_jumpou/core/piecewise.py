"""Step functions of time."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, finite, positive


@dataclass(frozen=True, init=False)
class Piecewise:
    """A step function with one more value than step times, as in `ql.Gsr`.

    Args:
        times: Increasing year fractions from the model's reference date.
        values: The first holds before the first time, and the last from the last time on.

    Raises:
        ValueError: If the times are not positive and increasing, or the lengths do not match.

    Example:
        >>> import ql_jumpou as jo
        >>> jo.Piecewise([1, 5], [2.0, 1.5, 1.0])([0.5, 1.0, 30.0]).tolist()
        [2.0, 1.5, 1.0]
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: Iterable[float], values: Iterable[float]) -> None:
        object.__setattr__(self, "times", tuple(positive("a step time", t) for t in times))
        object.__setattr__(self, "values", tuple(finite("a step value", v) for v in values))
        if len(self.values) != len(self.times) + 1:
            raise ValueError(
                f"{len(self.times)} step times need {len(self.times) + 1} values (one before "
                f"the first step and one after each), not {len(self.values)}"
            )
        if any(late <= early for early, late in pairwise(self.times)):
            raise ValueError(f"step times must increase: {self.times}")

    def __call__(self, t: ArrayLike) -> Floats:
        return np.take(self.values, np.searchsorted(self.times, np.asarray(t), side="right"))

    def pieces(self) -> Iterator[tuple[float, float, float]]:
        """(begin, end, value) of each step."""
        return zip((0.0, *self.times), (*self.times, math.inf), self.values, strict=True)

    def within(self, start: ArrayLike, end: ArrayLike) -> Iterator[tuple[float, Floats, Floats]]:
        """(value, length, time left to `end`) of each step, cut to lie from `start` to `end`."""
        for begin, finish, value in self.pieces():
            stop = np.minimum(finish, end)
            yield value, np.maximum(stop - np.maximum(begin, start), 0.0), np.subtract(end, stop)

    def integral(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The area under the steps from the time `start` to the time `end`."""
        return np.asarray(sum(value * length for value, length, _ in self.within(start, end)))


def as_steps(value: float | Piecewise) -> Piecewise:
    """A step function, even where the value is constant."""
    return value if isinstance(value, Piecewise) else Piecewise((), (value,))


def level_at(steps: Piecewise, t: float) -> float:
    """What `steps(t)` gives for one time, without the cost of arrays."""
    return steps.values[bisect_right(steps.times, t)]


def scaled(value: float | Piecewise, ratio: float) -> float | Piecewise:
    if isinstance(value, Piecewise):
        return Piecewise(value.times, [ratio * level for level in value.values])
    return ratio * value


def positive_steps(name: str, value: object, or_zero: bool = False) -> float | Piecewise:
    """A number or a step function, checked."""
    given = value if isinstance(value, Piecewise) else finite(name, value)
    if (least := min(given.values) if isinstance(given, Piecewise) else given) or not or_zero:
        positive(name, least)
    return given
