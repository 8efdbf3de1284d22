"""The choice of a lattice that is fine enough, and the check that it is."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

from ..blas import on_one_thread
from ..checks import ConvergenceError, Floats
from .exercise import AnyDynamics
from .lattice import LOG_ODDS, Lattice, lattice_for

# The errors allowed per unit of notional, with one factor and with two. The checks overstate an
# error several times.
_ALLOWED_ERRORS = {1: 1e-6, 2: 1e-5}
# The default grid is doubled at most so often. More would take many seconds and gigabytes.
_MOST_DOUBLINGS = {1: 6, 2: 3}
# The second try has at least so many points, however few the first had.
_AT_LEAST = {1: 4096, 2: 640}
_WIDER = 1.5  # Once the default grid has failed, the log-odds of leaving it are multiplied by this.
_HOPELESS = 1e-2  # If this much error is left on the wider grid, no finer one will cure it.
_Result = TypeVar("_Result")


def on_checked_lattice(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | None,
    notional: float,
    work: Callable[[Lattice], tuple[_Result, float]],
    allowed: float | None = None,
    first_points: int | None = None,
) -> _Result:
    """The result of `work` on a lattice that is good enough. The default one is refined as needed.

    `work` sweeps a lattice backward, and returns its result and today's value. That value may be
    wrong by `allowed` times `notional`.
    """
    allowed, log_odds, size = (
        allowed or _ALLOWED_ERRORS[len(dynamics.factors)],
        LOG_ODDS,
        points or first_points,
    )
    for _ in range(1 + (1 if points else _MOST_DOUBLINGS[len(dynamics.factors)])):
        lattice, error = lattice_for(dynamics, times, horizon, size, log_odds, False)
        if error <= allowed:
            with on_one_thread() if len(dynamics.factors) > 1 else nullcontext():
                result, value = work(lattice)
                if points:
                    return result
                half = lattice.points // 4 * 2
                check, _ = lattice_for(dynamics, times, horizon, half, log_odds, True)
                error = abs(work(check)[1] - value) / notional
            if error <= allowed:
                return result
        elif log_odds > LOG_ODDS and not error < _HOPELESS:
            break
        else:
            log_odds = _WIDER * LOG_ODDS
        size = points or max(2 * lattice.points, _AT_LEAST[len(dynamics.factors)])
    raise ConvergenceError(
        f"backward induction on {lattice.points} grid_points could be wrong by {error:.0e} of the "
        f"notional, so it gives no price. The jumps or the volatility of {dynamics.factors} are "
        "extreme for this trade, or the grid is too coarse"
    )
