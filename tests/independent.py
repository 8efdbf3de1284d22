"""Prices by routes that share no code with the library."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize, special, stats


def b(reversion, time):
    return -np.expm1(-reversion * np.asarray(time, dtype=float)) / reversion


def series_price(reversion, intensity, mean, expiry, values, times):
    """The right to receive fixed flows with these present values, under one exponential factor.

    Under each flow's forward measure the factor is a negative binomial mixture of gamma laws.
    """
    values, loadings = np.asarray(values), b(reversion, np.asarray(times) - expiry)
    power = intensity / (reversion + mean)
    far = mean * np.exp(-reversion * expiry) / (1 + mean * b(reversion, expiry))
    gap = mean * b(reversion, expiry) * (reversion + mean) / (1 + mean * b(reversion, expiry))
    norms = power * np.log1p(-gap * loadings / (1 + mean * loadings))

    def payoff(x):
        powers = -loadings * x - norms
        return values @ np.exp(powers - powers.max())

    top = power * gap + 60 * np.sqrt(2 * power * gap * mean) + 200 * mean
    if payoff(0) * payoff(top) >= 0:
        return max(values.sum(), 0.0)
    root = optimize.brentq(payoff, 0, top, xtol=1e-16, rtol=1e-15)
    below = 0.0
    for value, loading in zip(values, loadings, strict=True):
        scale, failure = far / (1 + far * loading), gap / mean / (1 + far * loading)
        centre = root / scale
        first = int(max(centre - 9 * np.sqrt(centre) - 30, 0))
        n = np.arange(first, int(centre + 9 * np.sqrt(centre) + 30))
        # The factor is below the root when N is at most a Poisson count with mean root/scale.
        poisson = -np.diff(special.gammainc(np.append(n, n[-1] + 1), centre))
        below += value * poisson @ special.betaincc(n + 1, power, failure)
    return below if payoff(0) > 0 else values.sum() - below


def assert_mean(samples, expected):
    """Within four standard errors."""
    samples = np.ravel(samples)
    assert samples.mean() == pytest.approx(expected, abs=4 * stats.sem(samples))


class HullWhite(NamedTuple):
    """On a flat curve. Times are days, and a state is the random part of the short rate."""

    level: float
    reversion: float
    sigma: float

    def _move(self, days):
        """The mean and the deviation of a move from zero, under the forward measure of its end."""
        mean = -((self.sigma * b(self.reversion, days / 365)) ** 2) / 2
        return mean, self.sigma * np.sqrt(b(2 * self.reversion, days / 365))

    def bond(self, day, end, state):
        (mean, deviation), loading = self._move(day), b(self.reversion, (end - day) / 365)
        logs = loading * (state - mean) + (loading * deviation) ** 2 / 2
        return np.exp(-self.level * (end - day) / 365 - logs)

    def rate(self, day, days, state):
        return (1 / self.bond(day, day + days, state) - 1) * 365 / days

    def _later(self, state, days, normals):
        mean, deviation = self._move(days)
        return state * np.exp(-self.reversion * days / 365) + mean + deviation * normals

    def value(self, paid, first, second):
        """That of a function of the states on two days, which is paid on the second."""
        normals = np.linspace(-7, 7, 1401)
        weights = stats.norm.pdf(normals) / stats.norm.pdf(normals).sum()
        earlier = self._later(0.0, first, normals[:, None])
        values = paid(earlier, self._later(earlier, second - first, normals))
        discounts = self.bond(0, first, 0.0) * self.bond(first, second, earlier)
        return weights @ (discounts * values) @ weights

    def daily_paths(self, days, count):
        states, rng = [np.zeros(count)], np.random.default_rng(0)
        for _ in range(days):
            states.append(self._later(states[-1], 1, rng.standard_normal(count)))
        bonds = [self.bond(day, day + 1, state) for day, state in enumerate(states)]
        return DailyPaths(self, states, np.cumprod([np.ones(count), *bonds], axis=0), count)


class DailyPaths(NamedTuple):
    """Each day is drawn under its own forward measure, and discounted by its own bond."""

    model: HullWhite
    states: list
    deflators: np.ndarray
    count: int

    def deflator(self, day):
        return self.deflators[day]

    def growth(self, start, end):
        return self.deflators[start] / self.deflators[end]

    def bond(self, day, end):
        return self.model.bond(day, end, self.states[day])

    def rate(self, day, days):
        return self.model.rate(day, days, self.states[day])
