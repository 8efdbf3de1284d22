"""The Brownian part of a factor: dX = −λX dt + η(t) dW, as in Hull-White."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .checks import Floats, Numbers
from .laws import VANISHING, accumulation
from .piecewise import Piecewise

# Where less than this share of a move decays, the closed form of ∫b² would lose its digits. The
# series then has enough terms for full precision.
_LITTLE_DECAY, _SERIES = 0.1, 1 / np.arange(3, 19)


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
