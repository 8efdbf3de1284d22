"""Prices by routes that share no code with the library."""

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
