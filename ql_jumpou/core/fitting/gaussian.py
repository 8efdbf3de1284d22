"""The calibration of Hull-White and G2++ to the quotes that the jump model is fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..piecewise import Piecewise
from ..pricing.gaussian import Gaussian, GaussianFactor
from .parameters import DEFAULT_BOUNDS
from .quotes import Quotes

# A volatility is searched as a multiple of 100 bp, which gives all the variables one size.
_UNIT = 0.01
_VOLATILITIES = 1e-3, 30.0  # These bounds are multiples of the quotes' mean.
_CORRELATIONS = -0.999, 0.999
_NEAR_A_BOUND = 1e-2  # The search keeps strictly inside its bounds.
# These are G2++'s starts: two reversions, each with its volatility, and the correlation.
_G2_STARTS = (0.02, 1.0, 0.5, 1.0, -0.6), (0.01, 0.8, 0.3, 0.5, 0.5)
_FIRST_REVERSION = 0.03
# Steps that the quotes hardly tell apart, as those of caps, would zigzag to gain a trace of fit. So
# a difference of 1 between the logarithms of two neighbours costs this share of the error.
_PULL = 0.06
_ROUGH_TOLERANCE = 1e-2  # It is enough to tell the size of that error.
_DISTINCT_TENORS = 1.5  # Two swaps show the reversion if one is so many times as long.
_TOLERANCE, _MOST_STEPS = 1e-10, 60
_G2_TOLERANCE = 1e-6  # Its error has a long flat valley, to whose end no price is sensitive.


class GaussianForm(NamedTuple):
    """What is fitted: Hull-White with σ stepping at `times`, or G2++ if there are two factors.

    A `reversion` that is given is held. If σ is `smooth`, its steps are pulled together.
    """

    factors: int = 1
    times: Sequence[float] = ()
    reversion: float | None = None
    smooth: bool = False

    def names(self) -> list[str]:
        if self.factors == 2:
            return ["a", "sigma", "b", "eta", "correlation"]
        sigmas = [f"sigma[{j}]" for j in range(len(self.times) + 1)] if self.times else ["sigma"]
        return ["a"] * (self.reversion is None) + sigmas

    def model(self, x: Floats) -> Gaussian:
        if self.factors == 2:
            a, sigma, b, eta, correlation = x.tolist()
            factors = GaussianFactor(a, _UNIT * sigma), GaussianFactor(b, _UNIT * eta)
            return Gaussian(factors, correlation)
        levels = (_UNIT * x[-len(self.times) - 1 :]).tolist()
        sigma = Piecewise(self.times, levels) if self.times else levels[0]
        return Gaussian((GaussianFactor(self.reversion or float(x[0]), sigma),))

    def starts_and_bounds(self, level: float) -> tuple[Floats, Floats]:
        """A row for each start, and then the lower and the upper bounds."""
        reversions = DEFAULT_BOUNDS["reversion"]
        volatilities = level * _VOLATILITIES[0], level * _VOLATILITIES[1]
        if self.factors == 2:
            starts = np.multiply(_G2_STARTS, [1, level, 1, level, 1])
            return starts, np.transpose([reversions, volatilities] * 2 + [_CORRELATIONS])
        count, free = len(self.times) + 1, self.reversion is None
        start = [_FIRST_REVERSION] * free + [level] * count
        return np.array([start]), np.transpose([reversions] * free + [volatilities] * count)


class GaussianFit(NamedTuple):
    """`x` holds the variables of the `form`, and `at_bounds` the names of those on a bound."""

    form: GaussianForm
    x: Floats
    converged: bool
    at_bounds: list[str]

    @property
    def model(self) -> Gaussian:
        return self.form.model(self.x)


def stepwise_form(quotes: Quotes, reversion: float) -> GaussianForm:
    """Hull-White with a step at each expiry. The reversion is held, unless the quotes show it.

    Only several tenors on one expiry do. Otherwise the steps can make up for any reversion, and a
    wild one would rule the prices of Bermudans.
    """
    weighted = quotes.shares > 0
    expiries, tenors = quotes.expiries[weighted], (quotes.maturities - quotes.expiries)[weighted]
    steps = np.searchsorted(times := quotes.step_times(), expiries)
    rows = (tenors[steps == step] for step in np.unique(steps))
    shown = any(row.max() >= _DISTINCT_TENORS * max(row.min(), 1.0) for row in rows)
    return GaussianForm(1, times, None if shown else reversion, smooth=True)


def fit_gaussian(quotes: Quotes, form: GaussianForm) -> GaussianFit:
    """Minimise the error in normal volatility, as the jump model's calibration does."""
    from scipy.optimize import least_squares

    starts, bounds = form.starts_and_bounds(float(quotes.volatilities.mean()) / _UNIT)

    def misses(x: Floats) -> Floats:
        return quotes.errors(quotes.time_values(form.model(x)))

    strength = 0.0
    if form.smooth and form.times:
        rough = least_squares(misses, starts[0], bounds=bounds, ftol=_ROUGH_TOLERANCE)
        strength = _PULL * float(np.linalg.norm(rough.fun))

    def errors(x: Floats) -> Floats:
        return np.append(
            misses(x), strength * np.diff(np.log(x[-len(form.times) - 1 :])) if strength else []
        )

    effort = {"ftol": _G2_TOLERANCE if form.factors == 2 else _TOLERANCE, "max_nfev": _MOST_STEPS}
    fits = [least_squares(errors, start, bounds=bounds, **effort) for start in starts]
    best = min(fits, key=lambda fit: float(fit.cost))
    on_a_bound = np.isclose(best.x, bounds, rtol=_NEAR_A_BOUND, atol=0).any(axis=0)
    names = [form.names()[i] for i in np.flatnonzero(on_a_bound)]
    return GaussianFit(form, best.x, bool(best.success), names)
