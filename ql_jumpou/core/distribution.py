"""The law of the short rate, and of a factor's driving process."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .checks import Floats, Numbers, Result, finite_array, non_negative_array, result
from .dynamics import Dynamics
from .factor import Factor, magnified, tail_rate_within
from .pricing.fourier import Fourier


@dataclass(frozen=True, repr=False)
class Distribution:
    """The law of a known value plus the factors' moves between two times: an atom, and a density.

    A model's `distribution` returns one, and so does `driver_distribution`. Its methods take a
    number or an array.

    Attributes:
        lowest: The least possible value. It is −inf if a factor jumps down or has a diffusion.
    """

    lowest: float
    _factors: tuple[Factor, ...]
    _start: float
    _end: float
    _without_jumps: float | None = None
    _correlation: float | None = None

    def __repr__(self) -> str:
        return (
            f"<Distribution with mean {self.mean:.4g}, standard deviation "
            f"{math.sqrt(self.variance):.4g} and an atom of {self.atom:.3g}>"
        )

    @property
    def without_jumps(self) -> float:
        """The value taken when nothing moves. With upward jumps alone it is `lowest`."""
        return self.lowest if self._without_jumps is None else self._without_jumps

    @property
    def atom(self) -> float:
        """The probability that nothing jumps, or zero if a factor has a diffusion."""
        return math.exp(sum(float(f.log_atom(self._start, self._end)) for f in self._factors))

    @property
    def mean(self) -> float:
        """The expected value, by Proposition 2.2."""
        return self.without_jumps + sum(
            float(f.cumulant(1, self._start, self._end)) for f in self._factors
        )

    @property
    def variance(self) -> float:
        """The variance, by Proposition 2.2."""
        return max(float(self._dynamics.covariances(self._start, self._end).sum()), 0.0)

    @property
    def _dynamics(self) -> Dynamics:
        size = len(self._factors)
        return Dynamics(self._factors, (0.0,) * size, (1.0,) * size, self._correlation)

    def characteristic_function(self, u: ArrayLike) -> complex | Numbers:
        """E[exp(iuR)] for real u: Propositions 2.3 and 5.1."""
        values = self._transform(1j * finite_array("u", u))
        return complex(values) if values.ndim == 0 else values

    def moment_generating_function(self, v: ArrayLike) -> Result:
        """E[exp(vR)] for v below every factor's ε/σ: Proposition 5.3.

        Raises:
            ValueError: If it is infinite at v.
        """
        v = finite_array("v", v)
        limit = self._tail_rate(1.0)
        if (v >= limit).any():
            raise ValueError(f"the moment generating function needs v below {limit}, not {v.max()}")
        limit = -self._tail_rate(-1.0)
        if (v <= limit).any():
            raise ValueError(f"the moment generating function needs v above {limit}, not {v.min()}")
        return result(self._transform(v))

    def cdf(self, x: ArrayLike) -> Result:
        """P(R ≤ x), the atom included."""
        excess = finite_array("x", x) - self.without_jumps
        least = np.where(excess >= 0, self.atom, 0.0)
        return result(np.clip(self._invert(excess, density=False), least, least + 1 - self.atom))

    def pdf(self, x: ArrayLike) -> Result:
        """The density at x, beside the atom. It integrates to 1 − `atom`."""
        excess = finite_array("x", x) - self.without_jumps
        return result(np.maximum(self._invert(excess, density=True), 0))

    def quantile(self, p: ArrayLike) -> Result:
        """The least x with cdf(x) ≥ p, for 0 ≤ p < 1.

        Raises:
            ValueError: If p is outside that range.
        """
        p = non_negative_array("p", p)
        if (p >= 1).any():
            raise ValueError(f"p must be below 1, not {p.max()}")
        return result(self.without_jumps + np.vectorize(self._excess_at, otypes=[float])(p))

    def _tail_rate(self, sign: float) -> float:
        factors = self._factors if self._end > self._start else ()
        rates = (tail_rate_within(factor, sign, self._start, self._end) for factor in factors)
        return min(rates, default=math.inf)

    def _excess_at(self, p: float) -> float:
        from scipy.optimize import brentq

        if p == 0:
            return self.lowest - self.without_jumps
        jumps = _distribution(0.0, self._factors, self._start, self._end, self._correlation)
        up_to_the_atom = float(jumps.cdf(0.0))
        if up_to_the_atom - self.atom < p <= up_to_the_atom:
            return 0.0
        # Cantelli's inequality bounds the quantile on either side of the mean.
        low, high = (
            jumps.mean + 1.01 * math.sqrt(self.variance) * k
            for k in (-math.sqrt((1 - p) / p), math.sqrt(p / (1 - p)))
        )
        bracket = (max(low, 0.0), high) if p > up_to_the_atom else (low, min(high, 0.0))
        return float(brentq(lambda x: jumps.cdf(x) - p, *bracket, xtol=1e-15))

    def _transform(self, v: Numbers) -> Numbers:
        exponent, dynamics = v * self.without_jumps, self._dynamics
        if self._end > self._start:
            loadings = [-v] * len(self._factors)
            exponent = exponent + dynamics.exponent(
                self._start, self._end, dynamics.weights, loadings
            )
        return np.asarray(np.exp(exponent))

    def _invert(self, excess: Floats, density: bool) -> Floats:
        values, inside = np.zeros(excess.shape), (excess > 0) | (self.lowest == -math.inf)
        if self._end > self._start:
            fourier = Fourier(self._dynamics)
            values[inside] = fourier.law(self._start, self._end, excess[inside], density)
        return values


def _distribution(
    without_jumps: float,
    factors: tuple[Factor, ...],
    start: float,
    end: float,
    correlation: float | None = None,
) -> Distribution:
    if end > start and not all(factor.has_floor for factor in factors):
        return Distribution(-math.inf, factors, start, end, without_jumps, correlation)
    return Distribution(without_jumps, factors, start, end)


def short_rate_law(
    dynamics: Dynamics, floor: float, time: float, horizon: float, state: Floats
) -> Distribution:
    """The law of the short rate at `horizon`, given the factors at `time`."""
    without_jumps, factors = floor, []
    for factor, weight, value in dynamics.weighted(state):
        without_jumps += weight * float(value) * math.exp(-factor.reversion * (horizon - time))
        factors.append(magnified(factor, weight))
    return _distribution(without_jumps, tuple(factors), time, horizon, dynamics.correlation)


def driver_distribution(factor: Factor, t: float) -> Distribution:
    """The law of the driving process L(t) of (5.1): Propositions 5.1 and 5.2, corrected.

    A diffusion is no part of L.

    Args:
        factor: The factor that L drives.
        t: A time in years.

    Raises:
        ValueError: If the time is negative, or an intensity is zero.
    """
    if factor.diffusion is not None and not all(all(side.steps.values) for side in factor.sides):
        raise ValueError(
            "the law of a driving process needs intensities that are never zero, since the "
            "diffusion is no part of it"
        )
    without_decay = replace(factor, reversion=0.0, sigma=1.0, x0=0.0, diffusion=None)
    return _distribution(0.0, (without_decay,), 0.0, float(non_negative_array("t", t)))


def long_run_moments(dynamics: Dynamics) -> tuple[float, float]:
    """The limits of the mean and variance of the short rate less its floor."""
    mean = variance = 0.0
    for factor, weight, _ in dynamics.weighted(dynamics.initial_state):
        if factor.reversion <= 0:
            raise ValueError("the short rate has no long-run law, since a factor does not revert")
        for sign, _, end, intensity, law in factor.pieces:
            if end == math.inf:
                scale, count = sign * weight * factor.sigma, intensity / factor.reversion
                mean += count * scale * law.moment(1)
                variance += count * scale**2 * law.moment(2) / 2
        if factor.brownian:
            variance += (weight * factor.brownian.volatility.values[-1]) ** 2 / (
                2 * factor.reversion
            )
    if pair := dynamics.pair:
        shared = dynamics.weights[0] * dynamics.weights[1] * pair.covariance_rate.values[-1]
        variance += 2 * shared / (pair.first.reversion + pair.second.reversion)
    return mean, variance
