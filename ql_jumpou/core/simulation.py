"""Exact sampling of the factors (Remark 5.4)."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from .checks import Floats, Integers
from .diffusion import Diffusion
from .dynamics import Dynamics
from .factor import Factor, JumpPiece
from .laws import Exponential, accumulation

# So many jumps are drawn at once: enough to be fast, and few enough to stay in the cache.
_BATCH = 1 << 17
# One draw spans at most this much reversion times time, which keeps the counts within an integer.
_LONGEST_DECAY = 15.0
_MOST_JUMPS = 1e11
_STEADY_DECAY = 2.0  # The same limit for a steady draw, which makes a table of the counts.
_MOST_COUNTS = 2000  # Of more counts than this, a steady draw takes the nearest in its table.
_NEVER = 1e-13  # No path draws a count that is as rare as this.


class Steady(np.random.Generator):
    """A generator from which two models that are nearly alike draw nearly the same paths.

    The usual samplers take more or fewer numbers from the stream as their parameters change. With
    this one each variate has its own stream, or inverts its distribution, which is slower.
    """

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        from scipy.special import gammaincinv

        return scale * gammaincinv(shape, self.random(size))


def jumps(
    factor: Factor, start: float, end: float, paths: int, rng: np.random.Generator
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Every jump of the factor on every path, in bounded batches of (path, time to end, size)."""
    for piece in factor.pieces:
        for path, age, size in _arrivals(piece, start, end, paths, rng):
            yield path, age, piece.sign * factor.sigma * size


def _arrivals(
    piece: JumpPiece,
    start: float,
    end: float,
    paths: int,
    rng: np.random.Generator,
    tilt: float = 0.0,
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """The jumps of one piece, as from `jumps` but before σ.

    A jump of size z is exp(tilt·z) times as frequent as usual.
    """
    law, (length, lag) = piece.law, piece.within(start, end)
    boost = float(law.laplace(np.asarray(-tilt))) if tilt else 1.0
    expected = boost * piece.intensity * length * paths
    if expected > _MOST_JUMPS:
        raise ValueError(
            f"drawing about {expected:.1e} jumps one by one would take hours, and the limit is "
            f"{_MOST_JUMPS:.0e}. Use fewer paths, or sample() with exponential jumps"
        )
    counting, timing, owning, sizing = _streams(rng, 4)
    remaining = int(counting.poisson(expected))
    while remaining > 0:
        n = min(remaining, max(_BATCH, paths))
        ages, owners = lag + length * timing.random(n), owning.integers(paths, size=n)
        yield owners, ages, law.sample_tilted(sizing, n, tilt) if tilt else law.sample(sizing, n)
        remaining -= n


def _streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    return rng.spawn(count) if isinstance(rng, Steady) else [rng] * count


def simulated(
    dynamics: Dynamics, times: Floats, paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """X − x·e^(−λt) by (2.6) as [factor, time, path], and Σ weights·∫X of (3.25)."""
    added, areas = (
        np.zeros((len(dynamics.factors), len(times), paths)),
        np.zeros((len(times), paths)),
    )
    steps = [*enumerate(pairwise([0.0, *times]))]
    for k, (factor, weight, _) in enumerate(dynamics.each):
        rate = factor.reversion
        for j, (start, end) in steps:
            for path, age, size in jumps(factor, start, end, paths, rng):
                added[k, j] += np.bincount(path, size * np.exp(-rate * age), paths)
                areas[j] += weight * np.bincount(path, size * accumulation(rate, age), paths)
            if alone := _alone(dynamics, k):
                moved, area = alone.increment_and_integral(start, end, paths, rng)
                added[k, j] += moved
                areas[j] += weight * area
    for j, (start, end) in steps:
        if dynamics.pair:
            both = dynamics.pair.draws(start, end, (0.0, 0.0), paths, rng, integrals=True)
            added[:2, j] += both[:2]
            areas[j] += dynamics.weights[:2] @ both[2:]
        areas[j] += areas[j - 1] if j else 0.0
        for k, (factor, weight, _) in enumerate(dynamics.each):
            rate, before = factor.reversion, added[k, j - 1] if j else 0.0
            level = before + factor.x0 * math.exp(-rate * start)
            areas[j] += weight * accumulation(rate, end - start) * level
            added[k, j] += math.exp(-rate * (end - start)) * before
    return added, areas


def sampled(
    dynamics: Dynamics,
    times: Floats,
    tilt: float,
    paths: int,
    rng: np.random.Generator,
    start: float = 0.0,
) -> Floats:
    """What the time from `start` on adds to the factors, as [factor, time, path].

    With a `tilt` of 0 each step is drawn under the risk-neutral measure, and with 1 under the
    forward measure of the date that it leads to.
    """
    added = np.zeros((len(dynamics.factors), len(times), paths))
    steps, weights = [*enumerate(pairwise([start, *times]))], [tilt * x for x in dynamics.weights]
    for k, (factor, weight) in enumerate(zip(dynamics.factors, weights, strict=True)):
        for j, period in steps:
            for piece in (x for x in factor.pieces if x.begin < period[1] and period[0] < x.end):
                draw = _exponential_sum if type(piece.law) is Exponential else _thinned_sum
                scale = piece.sign * factor.sigma
                added[k, j] += scale * draw(
                    piece, factor.reversion, period, weight * scale, paths, rng
                )
            if alone := _alone(dynamics, k):
                added[k, j] += alone.increment(*period, weight, paths, rng)
    for j, (begin, end) in steps:
        if dynamics.pair:
            added[:2, j] += dynamics.pair.draws(begin, end, weights, paths, rng)
        for k, factor in enumerate(dynamics.factors if j else ()):
            added[k, j] += math.exp(-factor.reversion * (end - begin)) * added[k, j - 1]
    return added


def moves_of(
    dynamics: Dynamics, start: float, end: float, tilt: float, paths: int, rng: np.random.Generator
) -> Floats:
    """One step of `sampled`, as [factor, path]."""
    return sampled(dynamics, np.array([end]), tilt, paths, rng, start)[:, 0]


def _alone(dynamics: Dynamics, k: int) -> Diffusion | None:
    """Factor k's diffusion, unless it is drawn as one of a pair."""
    return None if dynamics.pair and k < 2 else dynamics.factors[k].brownian


def _thinned_sum(
    piece: JumpPiece,
    rate: float,
    period: tuple[float, float],
    weight: float,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """The decayed jumps of one piece, each exp(−weight·size·b(age)) times as frequent as usual.

    Jumps are drawn at the highest such frequency, and some of them are then dropped.
    """
    oldest = period[1] - max(period[0], piece.begin)
    tilt, total = max(-weight * float(accumulation(rate, oldest)), 0.0), np.zeros(paths)
    arriving, dropping = _streams(rng, 2)
    for path, age, size in _arrivals(piece, *period, paths, arriving, tilt):
        kept = size * (tilt + weight * accumulation(rate, age)) <= dropping.exponential(
            size=len(size)
        )
        total += np.bincount(path, kept * size * np.exp(-rate * age), paths)
    return total


def _exponential_sum(
    piece: JumpPiece,
    rate: float,
    period: tuple[float, float],
    weight: float,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw the same sum as one gamma variate of negative binomial shape, however many jumps there
    are.
    """
    m, total = piece.law.moment(1), np.zeros(paths)
    speed = rate + weight * m or 1e-100  # The law has a limit at zero.
    length, lag = piece.within(*period)
    (own,) = _streams(rng, 1)
    longest = _STEADY_DECAY if isinstance(rng, Steady) else _LONGEST_DECAY
    parts = max(math.ceil(abs(rate) * length / longest), 1)
    for near, far in pairwise(np.linspace(lag, lag + length, parts + 1)):
        newest, oldest = (1 + weight * m * accumulation(rate, age) for age in (near, far))
        # The scale is that of the smallest jumps after decay. They are the oldest, unless the
        # measure enlarges old downward jumps faster than they decay.
        if speed > 0:
            odds = speed * accumulation(-rate, far - near) / newest
            scale = m * math.exp(-rate * far) / oldest
        else:
            odds = -speed * accumulation(rate, far - near) / oldest
            scale = m * math.exp(-rate * near) / newest
        total += scale * _gamma_of_count(piece.intensity / abs(speed), float(odds), paths, own)
    return total


def _gamma_of_count(size: float, odds: float, paths: int, rng: np.random.Generator) -> Floats:
    """Gamma variates, each with a negative binomial shape whose mean is size times odds."""
    if not isinstance(rng, Steady):
        return np.asarray(rng.standard_gamma(rng.poisson(rng.gamma(size, odds, paths))))
    from scipy.special import gammaincinv
    from scipy.stats import nbinom

    # The chance of a success must stay clear of 1 in floating point, and the mean stays the same.
    law = nbinom(size * odds / max(odds, 1e-9), 1 / (1 + max(odds, 1e-9)))
    table = np.unique(np.linspace(law.ppf(_NEVER), law.isf(_NEVER), _MOST_COUNTS).round())
    places = np.searchsorted(law.cdf((table[:-1] + table[1:]) / 2), rng.random(paths))
    counts = table[places]
    sums, jumped = np.zeros(paths), counts > 0
    sums[jumped] = gammaincinv(counts[jumped], rng.random(paths)[jumped])
    return sums
