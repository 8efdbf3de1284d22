"""The choice of a lattice that is fine enough, and the check that it is.

A grid must span its factor's rarest jumps, yet resolve the kinks that exercise leaves. A factor
that seldom jumps does not smooth those kinks between dates, so it can need ten times the points of
the other. So a value is checked against those on coarser grids, and if it fails, only the axis
that is to blame is refined.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import ConvergenceError, Floats
from ..memory import require_memory
from .exercise import AnyDynamics
from .lattice import Lattice, bond_error
from .payoffs import Resolution, Resolutions

_Result = TypeVar("_Result")

_ALLOWED_ERROR = 2e-6  # The manual promises this share of the notional on the default grid.
# An error swings in sign with the place of a kink in its cell, so two grids can err alike by
# accident. A value must therefore agree with two others: on half the points, which err about ten
# times as much, and on two thirds of them. These are the gaps allowed, as multiples of the error.
_GAP_AT_HALF, _GAP_AT_TWO_THIRDS = 2.0, 0.5
_CONCLUSIVE_GAP = 0.01  # So close an agreement at half the points is too unlikely an accident.
# Errors fall unevenly once a grid has failed, or where one of two factors has fewer than _SELDOM
# jumps a year. The gaps then shrink to this share. Such a pair also starts with more points, which
# keeps its deltas smooth.
_SELDOM, _UNEVEN_SHARE, _UNEVEN_POINTS = 0.5, 0.5, 320
_BOND_SHARE = 0.5  # A bond's error is known exactly, so it need only leave room for the others.
# The interpolation is cubic, so twice the points divide an error by this at best. A larger gain is
# an accident, and is not believed.
_BEST_GAIN = 16.0
# The points to start from, with one factor and with two. Fewer would move a one-factor price by
# over 1e-9 of its notional, and would have to be refined for most ordinary pairs of factors.
_FIRST_POINTS = {1: 2048, 2: 192}
# Refinement ends at so many points on one axis, and in a whole grid. More would cost more time and
# memory than one price is worth.
_MOST_POINTS, _MOST_CELLS = 1 << 17, 1 << 23
_LOG_ODDS = 18.0  # A path leaves its grid with probability below e^(−18) on each date.
_WIDER_LOG_ODDS = 27.0  # A grid that misprices a bond is widened to this, for what wraps around.
# A grid that the user chose is refused only if it misprices a bond by more, with one factor or two.
_TOLERATED_BOND_ERRORS = {1: 1e-6, 2: 1e-5}
# If a bond is still this wrong on a wider grid of so many points, no finer one will cure it.
_HOPELESS_ERROR, _HOPELESS_POINTS = 1e-2, 4096
_GRIDS_IN_USE = 24  # A step holds about so many arrays of the grid's size at once.


def on_checked_lattice(
    dynamics: AnyDynamics,
    times: Floats,
    horizon: float,
    points: int | Resolutions | None,
    notional: float,
    work: Callable[[Lattice], tuple[_Result, float]],
    allowed: float | None = None,
    first_points: int | None = None,
) -> _Result:
    """The result of `work` on a lattice that is good enough.

    Args:
        dynamics: One or two factors.
        times: The lattice's dates, which are positive and in order. Some may be equal.
        horizon: The last payment.
        points: The user's choice of points for each factor, or the resolutions that a nearly
            equal sweep has passed on. Neither is checked against other grids.
        notional: The unit in which errors are measured.
        work: A backward sweep, which returns its result and today's value. It runs several times,
            and its result is not used where the lattice `is_check`.
        allowed: The error allowed in that value, if not the 2e-6 that a price is held to.
        first_points: The points to start from, if not those of a price.
    """
    count, horizon = len(dynamics.factors), float(horizon)
    if isinstance(points, tuple):
        with on_one_thread() if count > 1 else nullcontext():
            return work(Lattice(dynamics, times, horizon, points))[0]
    allowed, uneven = allowed or _ALLOWED_ERROR, count == 2 and _seldom_jumps(dynamics, times[-1])
    first = points or first_points or (_UNEVEN_POINTS if uneven else _FIRST_POINTS[count])
    _require_room((Resolution(first, _LOG_ODDS),) * count, times)
    bond_limit = _TOLERATED_BOND_ERRORS[count] if points else allowed * _BOND_SHARE
    resolutions = tuple(
        _repricing_bonds(dynamics, k, times, horizon, first, bond_limit, refine=not points)
        for k in range(count)
    )
    values: dict[Resolutions, float] = {}
    limit = allowed * notional * (_UNEVEN_SHARE if uneven else 1.0)

    def checking_value(coarser: Resolutions) -> float:
        if coarser not in values:
            values[coarser] = work(Lattice(dynamics, times, horizon, coarser, is_check=True))[1]
        return values[coarser]

    with on_one_thread() if count > 1 else nullcontext():
        while True:
            _require_room(resolutions, times)
            result, value = work(Lattice(dynamics, times, horizon, resolutions))
            if points:
                return result
            values[resolutions] = value
            halved = tuple(_scaled(resolution, 0.5) for resolution in resolutions)
            gap = abs(checking_value(halved) - value)
            if gap <= _CONCLUSIVE_GAP * limit:
                return result
            if gap <= _GAP_AT_HALF * limit:
                nearer = tuple(_scaled(resolution, 2 / 3) for resolution in resolutions)
                gap = abs(checking_value(nearer) - value)
                if gap <= _GAP_AT_TWO_THIRDS * limit:
                    return result
            del result  # It may hold many tables, whose memory the finer sweep needs.
            # The axes are halved one after the other, and each is blamed for the change it makes.
            path = [checking_value(halved[:k] + resolutions[k:]) for k in range(count + 1)]
            if not (finer := _refined(resolutions, np.abs(np.diff(path)), limit)):
                raise _unsettled(dynamics, gap / notional)
            resolutions, limit = finer, allowed * notional * _UNEVEN_SHARE


def _seldom_jumps(dynamics: AnyDynamics, end: float) -> bool:
    return any(-factor.log_no_jump(0.0, end) < _SELDOM * end for factor in dynamics.factors)


def _scaled(resolution: Resolution, scale: float) -> Resolution:
    """The resolution with `scale` times the points, whose number must stay even."""
    return resolution._replace(points=2 * round(scale * resolution.points / 2))


def _refined(resolutions: Resolutions, errors: Floats, limit: float) -> Resolutions | None:
    """More points on the axis with the largest error, or None if there can be no more."""
    if not np.isfinite(errors).all():
        return None
    k = int(errors.argmax())
    for scale in (4, 2) if errors[k] > _BEST_GAIN * _GAP_AT_HALF * limit else (2,):
        finer = (*resolutions[:k], _scaled(resolutions[k], scale), *resolutions[k + 1 :])
        if not _too_large(finer):
            return finer
    return None


def _too_large(resolutions: Resolutions) -> bool:
    sizes = [resolution.points for resolution in resolutions]
    return max(sizes) > _MOST_POINTS or math.prod(sizes) > _MOST_CELLS


def _require_room(resolutions: Resolutions, times: Floats) -> None:
    """One factor's steps take most of the memory. With two, the grids kept for each date do."""
    count, cells = len(resolutions), math.prod(resolution.points for resolution in resolutions)
    per_cell = _GRIDS_IN_USE + len(times) * (_GRIDS_IN_USE if count == 1 else 1)
    require_memory("grid_points", round(cells ** (1 / count)), per_cell, count)


def _repricing_bonds(
    dynamics: AnyDynamics,
    k: int,
    times: Floats,
    horizon: float,
    points: int,
    limit: float,
    refine: bool,
) -> Resolution:
    """The first resolution at which factor k's grids reprice the longest bond within `limit`."""
    resolution = Resolution(points, _LOG_ODDS)
    while not (error := bond_error(dynamics, k, times, horizon, resolution)) <= limit:
        wider = Resolution(resolution.points * (2 if refine else 1), _WIDER_LOG_ODDS)
        tried = resolution.log_odds == _WIDER_LOG_ODDS and resolution.points >= _HOPELESS_POINTS
        if wider == resolution or _too_large((wider,)) or (tried and not error < _HOPELESS_ERROR):
            cure = "" if refine else "Give more grid_points or none. If that fails too: "
            raise ConvergenceError(
                f"backward induction on {resolution.points} grid_points misprices a bond of "
                f"{horizon:.3g} years by {error:.0e} of its value, so it gives no price. {cure}"
                f"The volatility of {dynamics.factors[k]} is extreme over that time. Make the "
                "volatility or the jumps smaller, or the reversion faster"
            )
        resolution = wider
    return resolution


def _unsettled(dynamics: AnyDynamics, error: float) -> ConvergenceError:
    return ConvergenceError(
        f"backward induction could be wrong by {error:.0e} of the notional even on its finest "
        f"grid, so it gives no result. The jumps of {dynamics.factors} are too rare or too uneven "
        "in size for this trade. Make the rarest more frequent and smaller. For a price without "
        "this check, give the engine grid_points, or method='monte_carlo'"
    )
