"""What all grids of one sweep share: its dates, its memory, and the sizes to start from."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..dynamics import Dynamics
from .begun import Sum
from .events import Number, Right, Running
from .lattice import Dates
from .moves import SHORT_LAG, moves_of
from .number_axes import Memory
from .spreads import spreads_of
from .sweep import Sweep

# In years. Between closer rights a kink is slight, and a longer gap seldom holds for all of them.
_SHORTEST_GAP, _LONGEST_GAP = 1 / 12, 1.0
_FEW_RIGHTS = 2  # More rights within days of each other are a window.


class Start(NamedTuple):
    """The nodes of a remembered number, the moves, and the fewest and most points of a factor."""

    nodes: int
    moves: int
    fewest: int
    most: float


# For one factor and for two. Values are nearly straight in a sum that grows day by day, smooth in a
# rate that has fixed, smoother along its ridge in a window, and bent in a coupon on which later
# ones build.
_NO_AXES = {1: Start(0, 20, 0, math.inf), 2: Start(0, 6, 0, math.inf)}
_DAILY = {1: Start(8, 14, 0, 864), 2: Start(8, 6, 0, 96)}
_FIXED = {1: Start(32, 14, 0, 864), 2: Start(16, 6, 0, 96)}
_WINDOW = {1: Start(16, 14, 0, 864), 2: Start(8, 6, 0, 96)}
_CHAINED = {1: Start(64, 8, 864, 1024), 2: Start(32, 4, 0, 96)}


class GridPlan:
    """A sweep on grids.

    Attributes:
        chained: Whether each coupon builds on the one before, as in a snowball or under a target.
        moved: The dates that are valued on `GridMoves`.
        has_axes: Whether any number needs an axis of its own.
        on_ridges: The places of the rates that are read on each day of a window.
    """

    def __init__(self, dynamics: Dynamics, sweep: Sweep, with_moves: bool = True) -> None:
        self.dynamics, self.sweep, self.factors = dynamics, sweep, len(dynamics.factors)
        self.dates = Dates(sweep.times[1:], sweep.horizon, _usual_gap(sweep))
        self.memory, self.moved = None, set[int]()
        self.chained = self.has_axes = daily = False
        if sweep.numbers:
            reads, numbers = sweep.last_reads(), sweep.numbers.items()
            # The lives of the numbers that build on an earlier one.
            lives = [sweep.times[reads[i]] - x.time for i, x in numbers if [*x.recalls()]]
            daily = bool(lives and np.median(lives) <= SHORT_LAG)
            self.chained = bool(lives) and not daily
            if with_moves:
                self.moved = _moved_dates(
                    sweep, self.chained, self.factors == 1 and not self.chained
                )
            self.memory = Memory(sweep, sweep.last_reads(self.moved), spreads_of(dynamics, sweep))
            self.has_axes = any(self.memory.kept.values())
        self.on_ridges = {
            place
            for right in (x for x in sweep.rights if x.close)
            for place in right.recalls()
            if _is_one_rate(number := sweep.numbers[place]) and 0 < number.time < right.time
        }

        starts = _CHAINED if self.chained else _WINDOW if self.on_ridges else _FIXED
        start = (_NO_AXES if not self.has_axes else _DAILY if daily else starts)[self.factors]
        if not self.moved:
            start = start._replace(moves=0)
        elif self.factors > 1:  # The moves of two factors leave room for few nodes.
            start = start._replace(nodes=min(start.nodes, _WINDOW[2].nodes))
        self.start = start

    @cached_property
    def main_factor(self) -> int:
        """The one that moves the short rate most."""
        rates, end = self.dynamics.each, self.sweep.times[-1]
        return int(np.argmax([c * c * factor.cumulant(2, 0.0, end) for factor, _, c in rates]))

    def nodes(self, points: int = 0, moves: int = 0) -> list[int]:
        """The values that each date has for every state of the factors."""
        if not self.memory:
            return [1]
        size, times = self.memory.size, self.sweep.times.tolist()
        found = [size(j, points) for j in range(len(times))]
        for j in self.moved:
            count = len(moves_of(self.dynamics, times[j - 1], times[j], moves)[0])
            found[j] = count * max(size(j - 1, points), size(j - 2, points))
        return found


def _is_one_rate(number: Number) -> bool:
    """Whether it is a continuous function of the factors on its date, and of nothing earlier."""
    if isinstance(number.source, Sum):
        return not number.source.daily
    return not (
        [*number.recalls()] or number.source.formula.has_steps() or number.ceiling < math.inf
    )


def _usual_gap(sweep: Sweep) -> float:
    """The time over which the law is smoothed from one kink to the next, or else from today."""
    kinks = [right.time for right in sweep.rights]
    kinks = kinks or sorted(
        {x.time for x in sweep.numbers.values() if not isinstance(x.source, Sum)}
    )
    gaps = np.sort(np.diff([0.0, *(kinks or sweep.times[-1:])]))
    return float(np.clip(gaps[len(gaps) // 2], _SHORTEST_GAP, _LONGEST_GAP))


def _moved_dates(sweep: Sweep, chained: bool, any_lag: bool) -> set[int]:
    """Those whose one right, or a coupon beside its own rate, reads a rate of the date before.

    A right in a window adds too little, and so does the last day of a sum.
    """
    found, times = set(), np.array([right.time for right in sweep.rights])
    for j, (start, time) in enumerate(pairwise(sweep.times[1:].tolist()), 2):
        rights, short = sweep.rights_on(j), time - start <= SHORT_LAG
        nearby = np.ptp(np.searchsorted(times, [time - SHORT_LAG, time + SHORT_LAG]))
        readers: list[Right | Running] = [*rights]
        readers += [coupon for coupon in sweep.coupons_on(j) if short and coupon.claim.runs[1:]]
        numbers = (sweep.numbers[place] for reader in readers for place in reader.recalls())
        fresh = any(x.time == start and (chained or not [*x.recalls()]) for x in numbers)
        if (
            fresh
            and (not rights or (len(rights) == 1 and nearby <= _FEW_RIGHTS))
            and (short or any_lag)
        ):
            found.add(j)
    return found
