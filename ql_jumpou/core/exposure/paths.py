"""Blocks of exact paths of the factors and of the bank account.

Each step is drawn under the forward measure of its end, and discounted by its own bond. That has no
bias at any length of step, and needs no integral of the short rate.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats
from ..pricing.exercise import AnyDynamics, step_discounts, weighted_factors
from ..pricing.gaussian import GaussianFactor
from ..pricing.grids import AnyFactor
from ..simulation import increment
from ..tasks import in_order

LONGEST_STEP = 7 / 365
"""The bank account is rolled over at least this often. It also pays the overnight coupons."""
BLOCK = 2500
"""The paths of one task. That never depends on the executor, and so neither do the results."""
_Result = TypeVar("_Result")


class Draws(NamedTuple):
    """How many paths to draw, from which seed, and where.

    Attributes:
        stream: Simulations with one seed and different streams are independent.
        block: The paths of one task.
    """

    paths: int
    seed: int
    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None
    stream: tuple[int, ...] = ()
    block: int = BLOCK

    def blocks(self, work: Callable[[int, np.random.Generator], _Result]) -> Iterator[_Result]:
        """The result of `work` on each block, given its number of paths and its generator."""
        firsts = range(0, self.paths, self.block)
        seeds = np.random.SeedSequence(self.seed, spawn_key=self.stream).spawn(len(firsts))
        tasks = (
            partial(_task, work, min(self.block, self.paths - first), seed)
            for first, seed in zip(firsts, seeds, strict=True)
        )
        for first, result in zip(firsts, in_order(self.executor, tasks), strict=True):
            yield result
            if self.progress:
                self.progress(min(first + self.block, self.paths), self.paths)


def _task(
    work: Callable[[int, np.random.Generator], _Result], paths: int, seed: np.random.SeedSequence
) -> _Result:
    with on_one_thread():
        return work(paths, np.random.default_rng(seed))


def walk(
    dynamics: AnyDynamics,
    events: Iterable[float],
    longest_step: float,
    paths: int,
    rng: np.random.Generator,
) -> Iterator[tuple[float, Floats]]:
    """The record of today, of each event, and of enough times between them."""
    dates, factors = np.unique([0.0, *events]), weighted_factors(dynamics)
    start, record = 0.0, np.zeros((len(factors) + 1, paths))
    yield start, record
    if len(dates) == 1:
        return
    counts = np.ceil(np.diff(dates) / longest_step - 1e-9).astype(int)
    pieces = zip(dates[:-1], dates[1:], np.maximum(counts, 1), strict=True)
    ends = np.concatenate([np.linspace(a, b, n + 1)[1:] for a, b, n in pieces])
    loadings, norms = step_discounts(dynamics, ends)
    for end, loading, norm in zip(ends.tolist(), loadings.T, norms.sum(axis=0), strict=True):
        before, record = record, np.empty_like(record)
        record[-1] = before[-1] - loading @ before[:-1] - norm
        for k, (factor, weight, _) in enumerate(factors):
            decayed = before[k] * math.exp(-factor.reversion * (end - start))
            record[k] = decayed + _step(factor, start, end, weight, paths, rng)
        yield (start := end), record


def _step(
    factor: AnyFactor, start: float, end: float, weight: float, paths: int, rng: np.random.Generator
) -> Floats:
    if not isinstance(factor, GaussianFactor):
        return increment(factor, start, end, weight, paths, rng)
    return factor.brownian.increment(start, end, weight, paths, rng)
