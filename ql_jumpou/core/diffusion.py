"""The Brownian part of a factor: dX = −λX dt + η(t) dW, as in Hull-White and G2++."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .checks import Floats, Numbers
from .laws import VANISHING, accumulation
from .piecewise import Piecewise, level_at

# Where less than this share of a move decays, the closed form of ∫b² would lose its digits. The
# series then has enough terms for full precision.
_LITTLE_DECAY, _SERIES = 0.1, 1 / np.arange(3, 19)

_ROUNDING = 1e-12  # What is left of a variance is nothing if it is less than this share.
_NODES, _WEIGHTS = leggauss(8)  # They give full precision while reversion times time is below 1.


def _squared_accumulation(rate: float, time: Floats) -> Floats:
    """∫b(s)² ds from 0 to `time`."""
    b = accumulation(rate, time)
    decayed = rate * b
    closed = (time - b - decayed * b / 2) / (rate + VANISHING) ** 2
    return np.where(np.abs(decayed) < _LITTLE_DECAY, b**3 * polyval(decayed, _SERIES), closed)


class Diffusion(NamedTuple):
    """Every method concerns X(end) and its integral, from X(start) = 0."""

    reversion: float
    volatility: Piecewise

    def variance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        rate = 2 * self.reversion
        steps = self.volatility.within(start, end)
        return np.asarray(
            sum(v * v * np.exp(-rate * lag) * accumulation(rate, span) for v, span, lag in steps)
        )

    def covariance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """That of X(end) with the integral."""
        total = np.zeros(())
        for volatility, length, lag in self.volatility.within(start, end):
            near, far = (accumulation(self.reversion, age) for age in (lag, lag + length))
            total = total + volatility**2 * (far - near) * (far + near) / 2
        return total

    def integral_variance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        total = np.zeros(())
        for volatility, length, lag in self.volatility.within(start, end):
            near, far = (_squared_accumulation(self.reversion, age) for age in (lag, lag + length))
            total = total + volatility**2 * (far - near)
        return total

    def loading_exponent(
        self, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−loading·X(end))], under the measure with density ∝ exp(−weight·∫X)."""
        loading, drift = np.asarray(loading), np.multiply(weight, self.covariance(start, end))
        return np.asarray(loading * (drift + loading * self.variance(start, end) / 2))

    def exponent(
        self, start: ArrayLike, end: ArrayLike, weight: ArrayLike, loading: ArrayLike
    ) -> Numbers:
        """log E[exp(−weight·∫X − loading·X(end))]."""
        discounting = np.square(weight) * self.integral_variance(start, end) / 2
        return np.asarray(discounting + self.loading_exponent(start, end, weight, loading))

    def increment(
        self, start: float, end: float, weight: float, paths: int, rng: np.random.Generator
    ) -> Floats:
        """Exact draws of X(end), under the measure with density ∝ exp(−weight·∫X)."""
        mean = -weight * self.covariance(start, end)
        return rng.normal(mean, math.sqrt(self.variance(start, end)), paths)

    def increment_and_integral(
        self, start: float, end: float, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Exact risk-neutral draws of both."""
        values, variance = self.increment(start, end, 0.0, paths, rng), self.variance(start, end)
        slope = self.covariance(start, end) / variance if variance else 0.0
        unexplained = max(float(self.integral_variance(start, end) - slope**2 * variance), 0.0)
        return values, slope * values + rng.normal(0.0, math.sqrt(unexplained), paths)


class CrossMoments(NamedTuple):
    """The covariances of one diffusion with another, of its end X and its integral I."""

    ends: Floats
    first_end: Floats
    """That of the first's X with the second's I."""
    second_end: Floats
    integrals: Floats


class Pair(NamedTuple):
    """Two diffusions, and the correlation of their Brownian motions."""

    first: Diffusion
    second: Diffusion
    correlation: float

    @property
    def covariance_rate(self) -> Piecewise:
        """ρ·η₁(t)·η₂(t)."""
        return _product(self.first.volatility, self.second.volatility, self.correlation)

    def covariance(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The `ends` of `moments` alone."""
        rate, steps = self.first.reversion + self.second.reversion, self.covariance_rate
        parts = (
            c * np.exp(-rate * lag) * accumulation(rate, n)
            for c, n, lag in steps.within(start, end)
        )
        return np.asarray(sum(parts))

    def moments(self, start: ArrayLike, end: ArrayLike) -> CrossMoments:
        rates, total = (self.first.reversion, self.second.reversion), np.zeros(())
        for level, length, lag in self.covariance_rate.within(start, end):
            total = total + level * (
                _cross(*rates, lag + length) - _cross(*rates, lag + 0 * length)
            )
        return CrossMoments(self.covariance(start, end), *total)

    def loading_exponent(
        self,
        start: ArrayLike,
        end: ArrayLike,
        weights: Sequence[float],
        first: ArrayLike,
        second: ArrayLike,
    ) -> Numbers:
        """What the correlation adds to the two `loading_exponent`s, at these two loadings."""
        shared, first, second = self.moments(start, end), np.asarray(first), np.asarray(second)
        drifts = weights[1] * shared.first_end * first + weights[0] * shared.second_end * second
        return np.asarray(shared.ends * first * second + drifts)

    def moves(self, start: float, end: float, weights: Sequence[float], normals: Floats) -> Floats:
        """The two ends, from two rows of standard normals. Four rows give the two integrals too.

        The measure has a density ∝ exp(−Σ weights·∫X).
        """
        ends, first_end, second_end, areas = self.moments(start, end)
        pair, size = (self.first, self.second), len(normals)
        v, c, w = np.transpose(
            [[f(start, end) for f in (x.variance, x.covariance, x.integral_variance)] for x in pair]
        )
        matrix = np.array(
            [
                [v[0], ends, c[0], first_end],
                [ends, v[1], second_end, c[1]],
                [c[0], second_end, w[0], areas],
                [first_end, c[1], areas, w[1]],
            ]
        )
        shocks = lower_root(matrix[:size, :size]) @ normals
        return np.asarray(shocks - (matrix[:size, 2:] @ weights[:2])[:, None])

    def draws(
        self,
        start: float,
        end: float,
        weights: Sequence[float],
        paths: int,
        rng: np.random.Generator,
        integrals: bool = False,
    ) -> Floats:
        """Exact draws of the `moves`, which include the integrals if asked."""
        return self.moves(
            start, end, weights, rng.standard_normal((paths, 4 if integrals else 2)).T
        )


def lower_root(covariances: Floats) -> Floats:
    """Cholesky's factor on the last two axes. Unlike NumPy's, it takes a singular matrix."""
    rest, root = covariances.copy(), np.zeros_like(covariances)
    for k in range(rest.shape[-1]):
        left = rest[..., k, k, None]
        is_new = left > _ROUNDING * covariances[..., k, k, None]
        root[..., k] = column = is_new * rest[..., k] / np.sqrt(np.where(is_new, left, 1.0))
        rest -= column[..., :, None] * column[..., None, :]
    return root


@lru_cache(maxsize=16)
def _product(first: Piecewise, second: Piecewise, scale: float) -> Piecewise:
    starts = 0.0, *sorted({*first.times, *second.times})
    return Piecewise(starts[1:], [scale * level_at(first, t) * level_at(second, t) for t in starts])


def _cross(a: float, b: float, time: Floats) -> Floats:
    """The last three `CrossMoments` after this time, at these reversions and a covariance of 1.

    Their closed forms divide by a reversion. Where little decays, Gauss's rule is exact instead.
    """
    if abs(a) > abs(b):
        return np.asarray(_cross(b, a, time)[[1, 0, 2]])
    ages, weights = (np.multiply.outer(time, x / 2) for x in (_NODES + 1, _WEIGHTS))
    slow, fast = accumulation(a, ages), accumulation(b, ages)
    by_rule = np.sum(
        [(1 - a * slow) * fast, (1 - b * fast) * slow, slow * fast, slow] * weights, -1
    )
    own, a, b = accumulation(a, time), a + VANISHING, b + VANISHING
    first = (own - accumulation(a + b, time)) / b
    second = own * accumulation(b, time) - first
    area = np.where(np.abs(a * time) < 1, by_rule[3], (time - own) / a)
    return np.where(np.abs(b * time) < 1, by_rule[:3], [first, second, (area - second) / b])
