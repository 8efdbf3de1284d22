"""Reading a rate's axis for a right that is open on the days just after that rate is set.

The factors are then still close to the state that set the rate, so all paths lie on a narrow ridge.
A floater's value bends sharply across that ridge, which no affordable axis could follow. So each
node is read at the state that sets its own rate, and values are interpolated along the ridge.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from .interpolation import Reading
from .number_axes import NumberAxis, Setting
from .states import GridStates, Recalled
from .tape import Replay, Tape, Tracked, halved

# Where a rate moves by less than this share of its usual slope, as at a cap, states move less too.
_FLAT = 0.5


class Ridge(NamedTuple):
    """A number's axis, and the factor along which states are moved to set other values of it."""

    axis: NumberAxis
    setting: Setting
    factor: int

    def straightened(self, tape: Tape, tracked: Tracked) -> Tracked:
        """Values that `read_at` then interpolates along the ridge."""
        if not self.axis.is_in(values := tracked.values):
            return tracked
        states, number = self.setting()
        along, kept = self.factor - len(states.axes), None
        if number.pull and tape.recording:
            kept = halved(np.gradient(values, axis=along))
        moved = self._reading(states, number, values.shape).along(values, along)
        return tape.step(moved, partial(self._transposed, kept), tracked)

    def _shifts(self, states: GridStates, number: Recalled) -> Floats:
        """The points by which each state must move to raise the number by one."""
        k, shape = self.factor, tuple(len(axis.states) for axis in states.axes)
        slopes = np.gradient(np.delete(np.broadcast_to(number.value.exact, shape), 0, k), axis=k)
        resting = np.abs(states.axes[k].states[1:] - states.axes[k].states[0]).argmin()
        slopes = slopes.take([resting, *range(shape[k] - 1)], axis=k)
        sizes = np.abs(slopes)
        usual = np.median(sizes[sizes >= _FLAT * sizes.max()])
        return np.asarray(slopes / np.maximum(sizes, _FLAT * usual + 1e-100) ** 2)

    def _reading(self, states: GridStates, number: Recalled, shape: tuple[int, ...]) -> Reading:
        (own, spacing, _), along = states.axes[self.factor], self.factor - len(states.axes)
        points = (1 + (own - own[1]) / spacing).reshape(-1, *[1] * (-along - 1))
        gaps = self.axis.value.exact - number.value.adjusted
        places = np.broadcast_to(points + self._shifts(states, number) * gaps, shape)
        return Reading.of_each_line(np.moveaxis(places, along, -1), len(own))

    def _transposed(self, slopes: Floats | None, prices: Floats, replay: Replay) -> Floats:
        states, number = self.setting()
        along, reading = self.factor - len(states.axes), self._reading(states, number, prices.shape)
        if replay.gradient is not None and number.pull and slopes is not None:
            moved = prices * reading.along(slopes.astype(float), along)
            number.pull(-self._shifts(states, number) * moved, replay.gradient)
        return reading.along(prices, along, transposed=True)
