"""The choice of grids that are fine enough, and the check that they are.

A grid must span its factor's rarest jumps, yet resolve the kinks that exercise leaves. A factor
that seldom jumps does not smooth those kinks between dates, so it can need ten times the points of
the other. So a value is checked against those on coarser grids, and if it fails, only the axis
that is to blame is refined.
"""

import math
from collections.abc import Iterator
from typing import Protocol, TypeVar

import numpy as np

from ..checks import ConvergenceError, Floats
from ..dynamics import Dynamics
from .lattice import Dates, bond_error, layout
from .payoffs import Resolution, Resolutions

_Result = TypeVar("_Result", covariant=True)

ALLOWED_ERROR = 2e-6
"""The manual promises this share of the notional on the default grids."""
# Each check is a share of the points, and the gap allowed there as a multiple of the error.
# Where grids resolve how values are smoothed, errors fall with the eighth power of the spacing, so
# a quarter fewer points err ten times as much.
_RESOLVED_CHECKS = ((3 / 4, 1.0),)
# Elsewhere an error falls slowly and swings in sign with the place of a kink in its cell, so two
# grids can err alike by accident. A value must then agree with two others.
_ROUGH_CHECKS = (1 / 2, 2.0), (2 / 3, 0.5)
_CONCLUSIVE_GAP = 0.01  # So close an agreement on the first check is too unlikely an accident.
_UNEVEN_SHARE = 0.5  # Errors fall unevenly once a grid has failed. The gaps then shrink to this.
_BOND_SHARE = 0.25  # A bond's error is known exactly, so it need only leave room for the others.
# While no bond on a grid exceeds e^12 times its forward, the FFT misprices it by about 1e-8. What
# else can go wrong shows on a coarser grid. Bonds begin to fail beyond e^20.
_HARMLESS_GROWTH = 12.0
# Twice the points seldom divide an error by more. A worse axis gets four times as many.
_USUAL_GAIN = 32.0
_MOST_POINTS = 1 << 17  # Refinement ends at so many points on one axis.
_LOG_ODDS = 17.0  # A path leaves its grid with probability below e^(−17) on each date.
_WIDER_LOG_ODDS = 27.0  # A grid that misprices a bond is widened to this, for what wraps around.
# A grid that the user chose is refused only if it misprices a bond by more, with one factor or two.
_TOLERATED_BOND_ERRORS = {1: 1e-6, 2: 1e-5}
# If a bond is still this wrong on a wider grid of so many points, no finer one will cure it.
_HOPELESS_ERROR, _HOPELESS_POINTS = 1e-2, 4096
# The FFT is quick on these numbers of points, times any power of two.
_QUICK_SIZES = np.array([16, 18, 20, 24, 27, 30, 32])


def first_resolutions(
    dynamics: Dynamics, dates: Dates, allowed: float, fewest: int, most: float
) -> Resolutions:
    """Those that the values seem to need, and on which the longest bond errs by little."""
    found = []
    for k in range(len(dynamics.factors)):
        own = layout(dynamics, k, dates, _LOG_ODDS)
        points = _quick_size(min(max(own.points, fewest), most))
        if own.ranges.growths.max() < _HARMLESS_GROWTH:
            found.append(Resolution(points, _LOG_ODDS))
        else:
            found.append(_repricing_bonds(dynamics, k, dates, points, _BOND_SHARE * allowed, True))
    return tuple(found)


def are_resolved(dynamics: Dynamics, dates: Dates) -> bool:
    """Whether the first grids are finer than the distance over which each step smooths a kink."""
    return all(layout(dynamics, k, dates, _LOG_ODDS).resolved for k in range(len(dynamics.factors)))


def chosen_resolutions(dynamics: Dynamics, dates: Dates, points: int) -> Resolutions:
    """Those with the user's number of points for each factor."""
    count = len(dynamics.factors)
    limit = _TOLERATED_BOND_ERRORS[count]
    return tuple(_repricing_bonds(dynamics, k, dates, points, limit, False) for k in range(count))


class Sweeps(Protocol[_Result]):
    """One sweep, on grids of any resolutions. Its values are per unit of notional."""

    def result_on(self, resolutions: Resolutions) -> tuple[_Result, float]:
        """Its result, and today's value."""

    def value_on(self, resolutions: Resolutions) -> float:
        """The same, where only that value is wanted."""

    def affordable(self, resolutions: Resolutions) -> bool:
        """Whether one price is worth the time and the memory of these grids."""


def on_checked_grids(
    sweeps: Sweeps[_Result],
    resolutions: Resolutions,
    allowed: float,
    tolerated: float,
    resolved: bool,
) -> tuple[_Result, float | None]:
    """The result on these grids or on finer ones, and its error if that is more than is `allowed`.

    Args:
        tolerated: The largest error with which the finest grids still give a result.
        resolved: Whether these grids resolve every feature of the values.
    """
    values: dict[Resolutions, float] = {}

    def known(coarser: Resolutions) -> float:
        if coarser not in values:
            values[coarser] = sweeps.value_on(coarser)
        return values[coarser]

    limit, checks = allowed, _RESOLVED_CHECKS if resolved else _ROUGH_CHECKS
    while True:
        result, values[resolutions] = sweeps.result_on(resolutions)
        for share, widest in checks:
            coarser = tuple(_scaled(resolution, share) for resolution in resolutions)
            gap = abs(known(coarser) - values[resolutions])
            if not _CONCLUSIVE_GAP * limit < gap <= widest * limit:
                break
        if gap <= widest * limit:
            return result, None
        doubled = (_scaled(resolutions[0], 2), *resolutions[1:])
        if gap <= tolerated and not sweeps.affordable(doubled):
            return result, gap
        # The axes are made coarser one after the other, and each is blamed for the change it makes.
        path = [known(coarser[:k] + resolutions[k:]) for k in range(len(resolutions) + 1)]
        finer = _refinements(resolutions, np.abs(np.diff(path)) / limit, widest)
        if not (found := next(filter(sweeps.affordable, finer), None)):
            if gap <= tolerated:
                return result, gap
            raise ConvergenceError(
                f"backward induction could be wrong by {gap:.0e} of the notional even on its "
                "finest grid, so it gives no result. The model's jumps are too rare or too uneven "
                "in size for this trade. Make the rarest more frequent and smaller. For a price "
                "without this check, give the engine grid_points, or method='monte_carlo'"
            )
        del result  # It may hold many tables, whose memory the finer sweep needs.
        resolutions, limit, checks = found, _UNEVEN_SHARE * allowed, _ROUGH_CHECKS


def _refinements(resolutions: Resolutions, errors: Floats, widest: float) -> Iterator[Resolutions]:
    """More points on each axis that fails alone, or at least on the worst, boldest first.

    The errors are multiples of the one that is allowed.
    """
    worst = np.arange(len(errors)) == errors.argmax()
    scales = np.where(errors > _USUAL_GAIN, 4, 2)
    for own in (scales ** (worst | (errors > widest)), scales**worst, 2**worst):
        finer = tuple(map(_scaled, resolutions, own.tolist()))
        if np.isfinite(errors).all() and max(x.points for x in finer) <= _MOST_POINTS:
            yield finer


def _quick_size(points: float) -> int:
    """The nearest even number of points for which the FFT is quick."""
    if points < 2 * _QUICK_SIZES[0]:  # Only a remembered number has so few.
        return round(points)
    sizes = _QUICK_SIZES << max(int(math.log2(points / _QUICK_SIZES[0])), 1)
    return int(sizes[np.abs(sizes - points).argmin()])


def _scaled(resolution: Resolution, scale: float) -> Resolution:
    if scale == 1:
        return resolution
    return resolution._replace(points=_quick_size(scale * resolution.points))


def _repricing_bonds(
    dynamics: Dynamics, k: int, dates: Dates, points: int, limit: float, refine: bool
) -> Resolution:
    """The first resolution at which factor k's grids reprice the longest bond within `limit`."""
    resolution = Resolution(points, _LOG_ODDS)
    while not (error := bond_error(dynamics, k, dates, resolution)) <= limit:
        wider = Resolution(resolution.points * (2 if refine else 1), _WIDER_LOG_ODDS)
        tried = resolution.log_odds == _WIDER_LOG_ODDS and resolution.points >= _HOPELESS_POINTS
        if (
            wider == resolution
            or wider.points > _MOST_POINTS
            or (tried and not error < _HOPELESS_ERROR)
        ):
            cure = "" if refine else "Give more grid_points or none. If that fails too: "
            raise ConvergenceError(
                f"backward induction on {resolution.points} grid_points misprices a bond of "
                f"{dates.horizon:.3g} years by {error:.0e} of its value, so it gives no price. "
                f"{cure}The volatility of {dynamics.factors[k]} is extreme over that time. Make "
                "the volatility or the jumps smaller, or the reversion faster"
            )
        resolution = wider
    return resolution
