"""The sweep on grids, for one or two factors."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..checks import Floats
from .digitals import Edge, positive_across, positive_across_gradient
from .exercise import AnyDynamics, Valuation
from .lattice import Lattice
from .payoffs import Payoff, Resolutions
from .refinement import on_checked_lattice
from .states import GridStates, States, today
from .sweep import Right, Sweep, sweep_of

_Result = TypeVar("_Result")
# If a year without a jump is more likely than this, a digital's step stays sharp from one right to
# the next. The error then falls so slowly that coarser grids do not show it, and a single factor
# starts on more points.
_QUIET_YEAR, _LASTING_STEP_POINTS = 0.2, 16384


class GridSpace:
    """Today's one state, and then a lattice's dates. A sweep that ends today has no lattice.

    Attributes:
        gains: If they are to be kept, what each right gains for its owner on each state.
    """

    def __init__(self, factors: int, lattice: Lattice | None, keeps_gains: bool) -> None:
        self._factors, self._lattice, self._keeps_gains = factors, lattice, keeps_gains
        self.gains: dict[int, Floats] = {}

    @property
    def lattice(self) -> Lattice:
        assert self._lattice is not None
        return self._lattice

    def states(self, j: int) -> States:
        return GridStates(self.lattice.axes(j - 1)) if j else today(self._factors)

    def backward(self, j: int, values: Floats) -> Floats:
        earlier = self.lattice.backward(j - 1, values)
        return earlier if j > 1 else earlier.reshape(1)

    def forward(self, j: int, prices: Floats, discounted: bool = True) -> Floats:
        earlier = prices if j > 1 else prices.reshape((1,) * self._factors)
        return self.lattice.forward(j - 1, earlier, discounted)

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
                share = self.states(j).positive_share(self.gains[k])
                found.append(np.sum(masses * share))
                masses = masses * (1 - share)
        return np.clip(found, 0.0, 1.0)


def on_grids(
    dynamics: AnyDynamics,
    sweep: Sweep,
    work: Callable[[GridSpace], tuple[_Result, float]],
    keeps_gains: bool,
    points: int | Resolutions | None = None,
    allowed: float | None = None,
    first_points: int | None = None,
) -> _Result:
    """The result of `work` on grids that pass their check. It also returns today's value.

    The arguments from `points` on are those of `on_checked_lattice`.
    """
    factors = len(dynamics.factors)
    if len(sweep.times) == 1:
        return work(GridSpace(factors, None, keeps_gains))[0]

    def on_lattice(lattice: Lattice) -> tuple[_Result | None, float]:
        if lattice.is_check:
            return None, sweep.values(GridSpace(factors, lattice, False)).item()
        return work(GridSpace(factors, lattice, keeps_gains))

    terms = sweep.times[1:], sweep.horizon, points, sweep.notional
    result = on_checked_lattice(dynamics, *terms, on_lattice, allowed, first_points)
    assert result is not None
    return result


def induce(
    dynamics: AnyDynamics,
    payoff: Payoff,
    points: int | None,
    probabilities: bool = False,
    gradient: bool = False,
) -> Valuation:
    """The value of a payoff's rights. The gradient is that of `Sweep.gradient`."""
    sweep = sweep_of(dynamics, payoff)
    first_points = _LASTING_STEP_POINTS if _has_lasting_steps(dynamics, sweep) else None

    def work(space: GridSpace) -> tuple[Valuation, float]:
        value, chances, slopes = sweep.values(space).item(), None, None
        if probabilities:
            chances = space.probabilities(sweep)
        if gradient:
            by_flow = sweep_of(dynamics, payoff, by_flow=True)
            slopes = by_flow.gradient(space, np.ones(1), len(payoff.claimed.values))
        grids = space.lattice.resolutions if len(sweep.times) > 1 else ()
        return Valuation(value, None, chances, slopes, grids), value

    terms = probabilities or gradient, payoff.grids or points
    return on_grids(dynamics, sweep, work, *terms, first_points=first_points)


def _has_lasting_steps(dynamics: AnyDynamics, sweep: Sweep) -> bool:
    factor, *others = dynamics.factors
    times = np.array([right.time for right in sweep.rights[:-1] if right.digitals])
    return not others and bool((np.exp(factor.log_atom(times, times + 1)) > _QUIET_YEAR).any())
