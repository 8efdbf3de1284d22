"""A record of a backward sweep, whose transposed steps carry prices forward.

Each step is linear in the values, once the decisions are made. So its transpose takes the state
prices of its result to those of its inputs, and on the way gives the derivative in each flow.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..checks import Floats


class Replay(NamedTuple):
    """What a pass forward in time collects.

    Attributes:
        gradient: The derivative in each flow. Without it the pass carries risk-neutral
            probabilities, and not state prices.
        chances: The probability or the price of each right's exercise.
    """

    gradient: Floats | None
    chances: Floats

    @property
    def discounted(self) -> bool:
        return self.gradient is not None


Transpose = Callable[[Floats, Replay], Floats | None]
"""It takes the prices of a step's result to those of each of its inputs, if it has any."""


class Tracked(NamedTuple):
    """Some values, with the place on the tape of the step that made them."""

    values: Floats
    step: int


class _Step(NamedTuple):
    shape: tuple[int, ...]
    inputs: tuple[tuple[int, float], ...]
    transpose: Transpose | None


class Tape:
    """One that is not `recording` only does the sums."""

    def __init__(self, recording: bool) -> None:
        self.recording, self._steps = recording, list[_Step]()

    def step(self, values: Floats, transpose: Transpose, *inputs: Tracked) -> Tracked:
        """The transpose must hold no more than it needs, since the tape keeps it."""
        return self._record(values, [(own, 1.0) for own in inputs], transpose)

    def sum(
        self, added: Sequence[Tracked | None], taken: Sequence[Tracked | None] = ()
    ) -> Tracked | None:
        """None stands for nothing, also in the result."""
        parts = [(x, sign) for own, sign in ((added, 1.0), (taken, -1.0)) for x in own if x]
        if not parts or (len(parts) == 1 and parts[0][1] > 0):
            return parts[0][0] if parts else None
        total = parts[0][0].values if parts[0][1] > 0 else -parts[0][0].values
        for own, sign in parts[1:]:
            total = total + own.values if sign > 0 else total - own.values
        return self._record(total, parts, None)

    def _record(
        self, values: Floats, inputs: Sequence[tuple[Tracked, float]], transpose: Transpose | None
    ) -> Tracked:
        if self.recording:
            self._steps.append(
                _Step(values.shape, tuple((x.step, y) for x, y in inputs), transpose)
            )
        return Tracked(values, len(self._steps) - 1)

    def replay(self, result: Tracked, prices: Floats, replay: Replay) -> None:
        """Carry these prices of the result through every step that led to it."""
        waiting = {result.step: prices}
        for place in range(result.step, -1, -1):
            if (own := waiting.pop(place, None)) is None:
                continue
            _, inputs, transpose = self._steps[place]
            if (passed := transpose(own, replay) if transpose else own) is None:
                continue
            for step, sign in inputs:
                share = sign * summed_to(passed, self._steps[step].shape)
                waiting[step] = waiting[step] + share if step in waiting else share


def summed_to(prices: Floats, shape: tuple[int, ...]) -> Floats:
    """The transpose of broadcasting values of this shape."""
    if prices.shape == shape:
        return prices
    padded = (1,) * (prices.ndim - len(shape)) + shape
    axes = tuple(axis for axis, size in enumerate(padded) if size == 1)
    return np.asarray(prices.sum(axis=axes)).reshape(shape)


def halved(values: Floats) -> Floats:
    """In single precision, which is enough for a transpose and halves what a tape must keep."""
    return cast("Floats", values.astype(np.float32))
