"""A sweep on grids that are good enough, and the value of a payoff that it gives."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import ConvergenceError
from ..memory import require_memory
from .exercise import Price
from .grid_plan import GridPlan
from .grid_space import GridSpace
from .payoffs import Resolution, Resolutions
from .refinement import (
    ALLOWED_ERROR,
    are_resolved,
    chosen_resolutions,
    first_resolutions,
    on_checked_grids,
)
from .tape import Tape

_Result = TypeVar("_Result")
# If a year without a jump is more likely than this, a digital's step stays sharp from one right to
# the next. The error then falls so slowly that coarser grids do not show it, and a single factor
# starts on more points.
_QUIET_YEAR, _LASTING_STEP_POINTS = 0.2, 16384
_GRIDS_IN_USE = 24  # A step holds about so many arrays of the grid's size at once.
_GAINS_IN_A_FLOAT = 2  # A gain is kept in single precision.
# On a grid that the user chose with more points than these, the memory grows as their root.
_USUAL_POINTS = {1: 512, 2: 96}
_MOST_CELLS = 1 << 23  # A larger grid would need more memory than one price is worth.
# A memory multiplies a grid's size, so refinement also ends at so many values on all dates, which
# take seconds. Coupons that build on each other get fewer, since their errors fall more slowly.
_MOST_WORK, _MOST_CHAINED_WORK = 2e8, 1e7
_MOST_FIRST_WORK = 2e9  # Beyond this, paths are quicker than even the first grid.
# A grid that stops short still serves up to this error, which is about that of least squares.
_TOLERATED_ERROR = 3e-4
_MOST_CLOSE_RIGHTS = 20  # Least squares still serves so many rights that closely follow others.


class BeyondGrids(ConvergenceError):
    """A sweep's memory needs a larger grid than one price is worth, and so is left to paths."""


@dataclass(frozen=True)
class _Sweeps(Generic[_Result]):
    """The arguments of `on_grids`, as `Sweeps`."""

    plan: GridPlan
    work: Callable[[GridSpace], tuple[_Result, float]]
    keeps_gains: bool

    def _points(self, resolutions: Resolutions) -> int:
        return math.prod(own.points for own in resolutions[: self.plan.factors])

    def _nodes(self, resolutions: Resolutions) -> list[int]:
        return self.plan.nodes(*(own.points for own in resolutions[self.plan.factors :]))

    def affordable(self, resolutions: Resolutions, work: float = 0.0) -> bool:
        nodes, points = self._nodes(resolutions), self._points(resolutions)
        work = work or (
            _MOST_CHAINED_WORK * self.plan.factors**2 if self.plan.chained else _MOST_WORK
        )
        quick = not self.plan.has_axes or sum(nodes) * points <= work
        return quick and max(nodes) * points <= _MOST_CELLS

    def require_memory(self, points: int, nodes: int = 1) -> None:
        floats = _GRIDS_IN_USE + self.keeps_gains * len(self.plan.sweep.rights) // _GAINS_IN_A_FLOAT
        require_memory("grid_points", points, floats * nodes, self.plan.factors)

    def _space(self, resolutions: Resolutions, keeps_gains: bool) -> GridSpace:
        points = round(self._points(resolutions) ** (1 / self.plan.factors))
        self.require_memory(points, round(np.mean(self._nodes(resolutions))))
        return GridSpace(self.plan, resolutions, keeps_gains)

    def result_on(self, resolutions: Resolutions) -> tuple[_Result, float]:
        result, value = self.work(self._space(resolutions, self.keeps_gains))
        return result, value / (self.plan.sweep.notional or 1.0)

    def value_on(self, resolutions: Resolutions) -> float:
        value = self.plan.sweep.values(self._space(resolutions, False)).item()
        return float(value / (self.plan.sweep.notional or 1.0))


def on_grids(
    plan: GridPlan,
    work: Callable[[GridSpace], tuple[_Result, float]],
    keeps_gains: bool,
    points: int | Resolutions | None = None,
    allowed: float = ALLOWED_ERROR,
    fewest: int = 0,
) -> tuple[_Result, float | None]:
    """The result of `work` on grids that are good enough, and its error if it has a notable one.

    Only a sweep with a memory can have that, when its grids cannot be made finer.

    Args:
        work: A backward sweep, which returns its result and today's value.
        points: The user's choice of points for each factor, or the resolutions that a nearly
            equal sweep has passed on. Neither is checked against other grids.
        allowed: The error allowed in that value, as a share of the notional.
        fewest: The points to start from, if the values seem to need no more.
    """
    dynamics, sweep, dates, factors = plan.dynamics, plan.sweep, plan.dates, plan.factors
    if len(sweep.times) == 1:
        return work(GridSpace(plan, (), keeps_gains))[0], None
    sweeps = _Sweeps(plan, work, keeps_gains)

    def with_memory(resolutions: Resolutions, scale: float = 1.0) -> Resolutions:
        counts = plan.start[:2] if plan.memory and len(resolutions) == factors else ()
        return *resolutions, *(Resolution(round(scale * count), 0.0) for count in counts)

    # Values overflow only on grids that then fail their checks.
    with (
        on_one_thread() if factors > 1 or plan.memory else nullcontext(),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        if isinstance(points, tuple):
            return sweeps.result_on(with_memory(points))[0], None
        if points:
            sweeps.require_memory(points)
            chosen = chosen_resolutions(dynamics, dates, points)
            scale = math.sqrt(max(points / _USUAL_POINTS[factors], 1.0))
            return sweeps.result_on(with_memory(chosen, scale))[0], None
        limits = max(fewest, plan.start.fewest), plan.start.most
        first = with_memory(first_resolutions(dynamics, dates, allowed, *limits))
        smooth = not (plan.has_axes or any(right.close or right.digitals for right in sweep.rights))
        resolved = smooth and are_resolved(dynamics, dates)
        if not plan.memory:
            return on_checked_grids(sweeps, first, allowed, 0.0, resolved)
        try:
            if not sweeps.affordable(first, _MOST_FIRST_WORK):
                raise BeyondGrids
            return on_checked_grids(sweeps, first, allowed, _TOLERATED_ERROR, resolved)
        except ConvergenceError as error:
            if sum(right.close for right in sweep.rights) <= _MOST_CLOSE_RIGHTS:
                raise BeyondGrids from None
            # Least squares exercises too early among so many rights, by far more than its error.
            raise ConvergenceError(
                "no grid is fine enough to remember this trade's fixings on each day of its "
                "window. Give a longer window_step, such as a month"
            ) from error


def induce(
    plan: GridPlan,
    points: int | Resolutions | None,
    probabilities: bool = False,
    gradient: bool = False,
) -> Price:
    """The value of a sweep. Its gradient is in the flows of the rights, and then of the claims."""
    sweep, recording = plan.sweep, probabilities or gradient

    def work(space: GridSpace) -> tuple[Callable[[], Price], float]:
        result = sweep.recorded(space, tape := Tape(recording))

        def valuation() -> Price:
            ones = np.ones_like(result.values)
            chances = sweep.chances(tape, result, ones) if probabilities else None
            slopes = sweep.gradient(tape, result, ones) if gradient else None
            return Price(result.values.item(), None, chances, slopes, space.resolutions)

        return valuation, result.values.item()

    fewest = _LASTING_STEP_POINTS if _has_lasting_steps(plan) else 0
    valuation, error = on_grids(plan, work, recording, points, fewest=fewest)
    with on_one_thread() if recording else nullcontext():
        return valuation()._replace(error=error and error * sweep.notional)


def _has_lasting_steps(plan: GridPlan) -> bool:
    factor, *others = plan.dynamics.factors
    times = np.array([right.time for right in plan.sweep.rights[:-1] if right.digitals])
    return not others and bool((np.exp(factor.log_atom(times, times + 1)) > _QUIET_YEAR).any())
