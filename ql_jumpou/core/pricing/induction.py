"""The sweep on grids, for one or two factors."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats
from ..memory import require_memory
from .digitals import Edge, positive_across, positive_across_gradient
from .exercise import AnyDynamics, Valuation
from .lattice import Dates, Lattice
from .payoffs import Payoff, Resolutions
from .refinement import (
    ALLOWED_ERROR,
    are_resolved,
    chosen_resolutions,
    first_resolutions,
    on_checked_grids,
)
from .states import GridStates, States, today
from .sweep import Right, Sweep, sweep_of

_Result = TypeVar("_Result")
# If a year without a jump is more likely than this, a digital's step stays sharp from one right to
# the next. The error then falls so slowly that coarser grids do not show it, and a single factor
# starts on more points.
_QUIET_YEAR, _LASTING_STEP_POINTS = 0.2, 16384
# In years. Between closer rights a kink is slight, and a longer gap seldom holds for all of them.
_SHORTEST_GAP, _LONGEST_GAP = 1 / 12, 1.0
_GRIDS_IN_USE = 24  # A step holds about so many arrays of the grid's size at once.


class GridSpace:
    """Today's one state, and then a lattice's dates. A sweep that ends today has no lattice.

    Attributes:
        gains: If they are to be kept, what each right gains for its owner on each state.
    """

    def __init__(
        self, factors: int, lattice: Lattice | None, resolutions: Resolutions, keeps_gains: bool
    ) -> None:
        self.resolutions = resolutions
        self._factors, self._lattice, self._keeps_gains = factors, lattice, keeps_gains
        self.gains: dict[int, Floats] = {}

    @property
    def lattice(self) -> Lattice:
        assert self._lattice is not None
        return self._lattice

    def states(self, j: int) -> States:
        return GridStates(self.lattice.axes(j)) if j else today(self._factors)

    def backward(self, j: int, values: Floats) -> Floats:
        earlier = self.lattice.backward(j, values)
        return earlier if j > 1 else earlier.reshape(1)

    def forward(self, j: int, prices: Floats, discounted: bool = True) -> Floats:
        earlier = prices if j > 1 else prices.reshape((1,) * self._factors)
        return self.lattice.forward(j, earlier, discounted)

    def exercise(
        self, j: int, k: int, right: Right, known: Floats, later: Floats | None, waiting: Floats
    ) -> Floats:
        states = self.states(j)
        gain = right.sign * ((known if later is None else known + later) - waiting)
        if self._keeps_gains:
            self.gains[k] = gain
        return waiting + right.sign * positive_across(states, gain, right.edges(states))

    def gain(self, j: int, k: int) -> Floats:
        return self.gains[k]

    def exercising(self, j: int, k: int, edges: Sequence[Edge], prices: Floats) -> Floats:
        return positive_across_gradient(self.states(j), self.gains[k], edges, prices)

    def probabilities(self, sweep: Sweep) -> Floats:
        """The risk-neutral probability that each right is the one exercised."""
        masses, found = np.ones(1), []
        for j in range(len(sweep.times)):
            masses = self.forward(j, masses, discounted=False) if j else masses
            for k in sweep.rights_on(j):
                share = self.states(j).step(self.gains[k])
                found.append(np.sum(masses * share))
                masses = masses * (1 - share)
        return np.clip(found, 0.0, 1.0)


def on_grids(
    dynamics: AnyDynamics,
    sweep: Sweep,
    work: Callable[[GridSpace], tuple[_Result, float]],
    keeps_gains: bool,
    points: int | Resolutions | None = None,
    allowed: float = ALLOWED_ERROR,
    fewest: int = 0,
) -> _Result:
    """The result of `work` on grids that are good enough.

    Args:
        work: A backward sweep, which returns its result and today's value.
        points: The user's choice of points for each factor, or the resolutions that a nearly
            equal sweep has passed on. Neither is checked against other grids.
        allowed: The error allowed in that value, as a share of the notional.
        fewest: The points to start from, if the values seem to need no more.
    """
    factors, unit = len(dynamics.factors), sweep.notional or 1.0
    if len(sweep.times) == 1:
        return work(GridSpace(factors, None, (), keeps_gains))[0]
    dates = Dates(sweep.times[1:], sweep.horizon, _usual_gap(sweep))
    floats = _GRIDS_IN_USE + keeps_gains * len(sweep.rights)

    def space(resolutions: Resolutions, keeps_gains: bool) -> GridSpace:
        cells = math.prod(resolution.points for resolution in resolutions)
        require_memory("grid_points", round(cells ** (1 / factors)), floats, factors)
        return GridSpace(factors, Lattice(dynamics, dates, resolutions), resolutions, keeps_gains)

    def result_on(resolutions: Resolutions) -> tuple[_Result, float]:
        result, value = work(space(resolutions, keeps_gains))
        return result, value / unit

    def value_on(resolutions: Resolutions) -> float:
        return float(sweep.values(space(resolutions, False)).item() / unit)

    # Values overflow only on grids that then fail their checks.
    with (
        on_one_thread() if factors > 1 else nullcontext(),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        if isinstance(points, tuple):
            return result_on(points)[0]
        if points:
            require_memory("grid_points", points, floats, factors)
            return result_on(chosen_resolutions(dynamics, dates, points))[0]
        first = first_resolutions(dynamics, dates, allowed, fewest)
        resolved = are_resolved(dynamics, dates) and not any(x.digitals for x in sweep.rights)
        return on_checked_grids(first, result_on, value_on, allowed, resolved)


def _usual_gap(sweep: Sweep) -> float:
    """The time over which the law is smoothed from one right to the next, or else from today."""
    times = [0.0, *(right.time for right in sweep.rights)] if sweep.rights else sweep.times[[0, -1]]
    gaps = np.sort(np.diff(times))
    return float(np.clip(gaps[len(gaps) // 2], _SHORTEST_GAP, _LONGEST_GAP))


def induce(
    dynamics: AnyDynamics,
    payoff: Payoff,
    points: int | None,
    probabilities: bool = False,
    gradient: bool = False,
) -> Valuation:
    """The value of a payoff's rights. The gradient is that of `Sweep.gradient`."""
    sweep = sweep_of(dynamics, payoff)
    fewest = _LASTING_STEP_POINTS if _has_lasting_steps(dynamics, sweep) else 0

    def work(space: GridSpace) -> tuple[Valuation, float]:
        value, chances, slopes = sweep.values(space).item(), None, None
        if probabilities:
            chances = space.probabilities(sweep)
        if gradient:
            by_flow = sweep_of(dynamics, payoff, by_flow=True)
            slopes = by_flow.gradient(space, np.ones(1), len(payoff.claimed.values))
        return Valuation(value, None, chances, slopes, space.resolutions), value

    terms = probabilities or gradient, payoff.grids or points
    return on_grids(dynamics, sweep, work, *terms, fewest=fewest)


def _has_lasting_steps(dynamics: AnyDynamics, sweep: Sweep) -> bool:
    factor, *others = dynamics.factors
    times = np.array([right.time for right in sweep.rights[:-1] if right.digitals])
    return not others and bool((np.exp(factor.log_atom(times, times + 1)) > _QUIET_YEAR).any())
