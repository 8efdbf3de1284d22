"""One routine for any payoff that is a function of a rate on one date.

A CMS coupon, a fixing in arrears and a par-yield cash settlement are all of that kind. The payoff
is evaluated on the factors' grids, and integrated against their law under the date's forward
measure. That serves jumps and the Gaussian models alike.
"""

import math
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import ConvergenceError, Floats
from ..dynamics import Dynamics
from ..memory import require_memory
from ..simulation import increment
from .exercise import (
    Affine,
    AnyDynamics,
    exercise_values,
    last_is_steeper,
    require_finite,
    weighted_factors,
)
from .grids import (
    Axis,
    Grids,
    make_grids,
    masses_from_today,
    positive_part,
    transition_laws,
    window,
)
from .payoffs import Claims

# For one factor and for two: the points for a smooth payoff, and for one with a kink.
_SMOOTH_POINTS, _KINKED_POINTS = {1: 160, 2: 160}, {1: 2048, 2: 384}
_LOG_ODDS = 24.0  # Beyond the grid lies less than 1e-10 of the probability.
# The errors allowed with one factor and with two, as shares of a claim's size. A self-check
# overstates an error several times.
_ALLOWED_ERRORS = {1: 2e-8, 2: 5e-6}
_MOST_DOUBLINGS = {1: 6, 2: 3}
_BATCH = 1 << 18  # The laws of at most so many states are held at once.
# A par yield has no annuity from −100% down, which only a grid's margin reaches.
_LOWEST_BASE = 1e-6


class RateFunction(NamedTuple):
    """One claim as a function of the factors. `Claims` explains the parts."""

    floating: Affine
    annuity: Affine
    numeraire: Affine
    terms: Floats
    cash: Floats

    def _unclipped(self, floating: Floats, annuity: Floats, bond: Floats) -> tuple[Floats, Floats]:
        """The payoff without its limits, and what one unit of it is worth."""
        slope, intercept, _, _, frequency = self.terms.tolist()
        rate = floating / annuity
        if frequency:
            logs = np.log(np.maximum(1 + rate / frequency, _LOWEST_BASE))
            bond = bond * sum(size * np.exp(-frequency * years * logs) for size, years in self.cash)
        return (slope * rate + intercept) * bond, bond

    def on_grid(self, axes: list[Axis]) -> Floats:
        """The payoff on a grid without its limits, as an exercise value needs it."""
        return self._unclipped(*(part.on_grid(axes) for part in self[:3]))[0]

    def on_paths(self, states: Floats) -> Floats:
        """The payoff on each path, without its limits."""
        return self._unclipped(*(part.on_paths(states) for part in self[:3]))[0]

    def slopes(self, axes: list[Axis]) -> Floats:
        """How much the rate changes from one grid point to the next, up to a common scale."""
        par = self.floating.amounts.sum() / self.annuity.amounts.sum()
        change = self.floating.loadings @ self.floating.amounts
        change -= par * self.annuity.loadings @ self.annuity.amounts
        return np.asarray(np.abs(change) * [axis.spacing for axis in axes])

    def size(self) -> float:
        """About what one unit of the rate is worth."""
        slope, *_, frequency = self.terms
        annuity = self.cash[:, 0].sum() if frequency else 1.0
        return float(slope * annuity * self.numeraire.amounts.sum())

    def paid(self, parts: list[Floats], axes: list[Axis] | None = None) -> Floats:
        """The payoff from the three parts' values. On a grid, its kinks are corrected for."""
        value, unit = self._unclipped(*parts)
        payoff = value
        for limit, sign in ((self.terms[2], 1.0), (self.terms[3], -1.0)):
            if math.isfinite(limit):
                gain = sign * (limit * unit - value)
                if axes is None:
                    payoff = payoff + sign * np.maximum(gain, 0.0)
                else:
                    payoff = payoff + sign * positive_part(gain, last_is_steeper(self, axes))
        return payoff


def rate_functions(dynamics: AnyDynamics, claims: Claims) -> list[RateFunction]:
    parts = exercise_values(dynamics, claims.legs)
    return [
        RateFunction(parts[3 * j], parts[3 * j + 1], parts[3 * j + 2], terms, cash)
        for j, (terms, cash) in enumerate(zip(claims.terms, claims.cash, strict=True))
    ]


def claim_values(
    dynamics: AnyDynamics, claims: Claims, paths: int, seed: int
) -> tuple[Floats, Floats | None]:
    """Each claim's value and, with three or more factors, its Monte Carlo standard error."""
    require_finite(dynamics, claims.legs)
    functions, times = rate_functions(dynamics, claims), claims.expiries
    values, errors = np.zeros((2, len(times)))
    for j in np.flatnonzero(times == 0):
        values[j] = functions[j].paid([np.asarray(part.amounts.sum()) for part in functions[j][:3]])
    if isinstance(dynamics, Dynamics) and len(dynamics.factors) > 2:
        for j in np.flatnonzero(times > 0):
            values[j], errors[j] = _sampled(dynamics, functions[j], times[j], paths, seed)
        return values, errors
    payments, sizes = claims.legs.flows.times[0], claims.legs.sizes.reshape(-1, 3).sum(axis=1)
    horizons = np.maximum.reduceat(payments, np.cumsum(sizes) - sizes)
    kinked = np.isfinite(claims.terms[:, 2:4]).any(axis=1)
    for chosen, points in ((~kinked, _SMOOTH_POINTS), (kinked, _KINKED_POINTS)):
        waiting, size = np.flatnonzero(chosen & (times > 0)), points[len(dynamics.factors)]
        for _ in range(1 + _MOST_DOUBLINGS[len(dynamics.factors)]):
            for batch in np.array_split(waiting, len(waiting) * size // _BATCH + 1):
                if len(batch):
                    dates = times[batch], horizons[batch]
                    chosen_functions = [functions[j] for j in batch]
                    values[batch], errors[batch] = _on_grids(
                        dynamics, chosen_functions, *dates, size
                    )
            waiting, size = (
                waiting[~(errors[waiting] <= _ALLOWED_ERRORS[len(dynamics.factors)])],
                2 * size,
            )
        if len(waiting):
            raise ConvergenceError(
                f"the payoff that fixes in {times[waiting[0]]:.3g} years could not be integrated. "
                f"The jumps or the volatility of {dynamics.factors} are extreme for it"
            )
    return values, None


@keeping_results
def _laws(
    dynamics: AnyDynamics,
    times: Floats,
    horizons: Floats,
    points: int,
    blurred_too: bool,
) -> tuple[list[Grids], list[Floats], list[Floats]]:
    """Each factor's grids, its masses on them, and those at half the resolution."""
    grids, sharp, blurred = [], [], []
    for factor, weight, _ in weighted_factors(dynamics):
        grids.append(make_grids(factor, weight, times, horizons, points, _LOG_ODDS))
        atoms, spectra = transition_laws(factor, weight, 0 * times, times, grids[-1])
        sharp.append(masses_from_today(atoms, spectra, grids[-1]))
        if blurred_too:
            blurred.append(masses_from_today(atoms, spectra * window(points, 2.0), grids[-1]))
    return grids, sharp, blurred


def _on_grids(
    dynamics: AnyDynamics,
    functions: list[RateFunction],
    times: Floats,
    horizons: Floats,
    points: int,
) -> tuple[Floats, Floats]:
    """The values, and estimates of their errors as shares of the claims' sizes.

    The floating leg's value is known, so its error shows that of the grid. A kink beside a narrow
    peak of the law shows at half the resolution.
    """
    two_sided = any(factor.two_sided for factor, _, _ in weighted_factors(dynamics))
    values, errors = np.empty((2, len(functions)))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        grids, sharp, blurred = _laws(dynamics, times, horizons, points, two_sided)

        def mean(on_grid: Floats, masses: list[Floats], j: int) -> float:
            for rows in reversed(masses):
                on_grid = on_grid @ rows[j]
            return float(on_grid)

        for j, function in enumerate(functions):
            axes = [rows.axis(j) for rows in grids]
            parts = [part.on_grid(axes) for part in function[:3]]
            payoff = function.paid(parts, axes)
            values[j] = mean(payoff, sharp, j)
            floating, annuity = function.floating.amounts.sum(), function.annuity.amounts.sum()
            errors[j] = abs((mean(parts[0], sharp, j) - floating) / annuity)
            if two_sided and np.isfinite(function.terms[2:4]).any():
                errors[j] += abs((mean(payoff, blurred, j) - values[j]) / function.size())
    return values, np.where(np.isfinite(values), errors, np.inf)


def _sampled(
    dynamics: Dynamics, function: RateFunction, time: float, paths: int, seed: int
) -> tuple[float, float]:
    """The value and its standard error. The three parts, whose values are known, are controls."""
    require_memory("paths", paths, len(dynamics.factors) + 12)
    rng = np.random.default_rng(seed)
    factors = zip(dynamics.factors, dynamics.weights, strict=True)
    states = np.column_stack([increment(f, 0.0, time, weight, paths, rng) for f, weight in factors])
    parts = [part.on_paths(states) for part in function[:3]]
    payoffs = function.paid(parts)
    surprises = np.column_stack(parts) - [part.amounts.sum() for part in function[:3]]
    centred = surprises - surprises.mean(axis=0)
    payoffs = payoffs - surprises @ np.linalg.lstsq(centred, payoffs, rcond=1e-9)[0]
    return float(payoffs.mean()), float(payoffs.std(ddof=1) / np.sqrt(paths))
