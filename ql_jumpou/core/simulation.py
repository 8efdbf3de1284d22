"""Exact sampling of the factors (Remark 5.4)."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .checks import Floats, Integers
from .factor import Factor
from .laws import Exponential, accumulation

_BATCH = 1 << 17
_LONGEST_DECAY = 15.0


def jumps(
    factor: Factor, start: float, end: float, paths: int, rng: np.random.Generator
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Every jump of the factor on every path, in bounded batches of (path, time to end, size)."""
    for intensity, length, lag in factor.steps.within(start, end):
        remaining = int(rng.poisson(intensity * length * paths))
        while remaining > 0:
            n = min(remaining, max(_BATCH, paths))
            ages = lag + length * rng.random(n)
            yield rng.integers(paths, size=n), ages, factor.sigma * factor.jumps.sample(rng, n)
            remaining -= n


def simulate_factor(
    factor: Factor, times: Floats, paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """X by (2.6), and its integral from 0 as in (3.25), each as [time, path]."""
    values, integrals = np.empty((2, len(times), paths))
    x, integral, rate = np.full(paths, factor.x0), np.zeros(paths), factor.reversion
    for j, (start, end) in enumerate(pairwise([0.0, *times])):
        integral += x * accumulation(rate, end - start)
        x *= math.exp(-rate * (end - start))
        for path, age, size in jumps(factor, start, end, paths, rng):
            x += np.bincount(path, size * np.exp(-rate * age), paths)
            integral += np.bincount(path, size * accumulation(rate, age), paths)
        values[j], integrals[j] = x, integral
    return values, integrals


def _increment(
    factor: Factor, start: float, end: float, weight: float, paths: int, rng: np.random.Generator
) -> Floats:
    """X(end) from X(start) = 0, under the measure with density ∝ exp(−weight·∫X)."""
    rate, total = factor.reversion, np.zeros(paths)
    if type(factor.jumps) is not Exponential:
        for path, age, size in jumps(factor, start, end, paths, rng):
            kept = weight * size * accumulation(rate, age) <= rng.exponential(size=len(size))
            total += np.bincount(path, kept * size * np.exp(-rate * age), paths)
        return total
    # A gamma variate whose shape is negative binomial, however many jumps it stands for.
    m = factor.sigma * factor.jumps.mean
    for intensity, length, lag in factor.steps.within(start, end):
        parts = math.ceil(rate * length / _LONGEST_DECAY)  # Keeps the counts within an integer.
        for near, far in pairwise(np.linspace(lag, lag + length, parts + 1)):
            speed = rate + weight * m
            odds = (
                speed
                * accumulation(-rate, far - near)
                / (1 + weight * m * accumulation(rate, near))
            )
            shape = rng.poisson(rng.gamma(intensity / speed, odds, paths))
            scale = m * math.exp(-rate * far) / (1 + weight * m * accumulation(rate, far))
            total += scale * rng.standard_gamma(shape)
    return total


def sample_factor(
    factor: Factor, times: Floats, paths: int, rng: np.random.Generator, weight: float = 0.0
) -> Floats:
    """X(t) − x·e^(−λt) as [time, path], drawn from date to date.

    With a weight, each step is drawn under the forward measure of the date that it leads to.
    """
    values, x = np.empty((len(times), paths)), np.zeros(paths)
    for j, (start, end) in enumerate(pairwise([0.0, *times])):
        x *= math.exp(-factor.reversion * (end - start))
        x += _increment(factor, start, end, weight, paths, rng)
        values[j] = x
    return values
