"""Exposure from blocks of exact paths.

Each step is drawn under the forward measure of its end, and discounted by its own bond. That has no
bias at any length of step, and needs no integral of the short rate.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats, Integers
from ..memory import require_memory
from ..pricing.exercise import AnyDynamics, step_discounts, weighted_factors
from ..pricing.gaussian import GaussianFactor
from ..pricing.grids import AnyFactor
from ..simulation import increment
from ..tasks import in_order
from .parts import Part, Rights
from .terms import Records

LONGEST_STEP = 7 / 365
"""The bank account is rolled over at least this often. It also pays the overnight coupons."""
_BLOCK = 2500  # One task always has so many paths, so that results do not depend on the executor.


class Profile(NamedTuple):
    """An exposure profile in today's money, with a column for each date.

    Attributes:
        means: The positive exposure, the negative one, and both again after deflating.
        errors: Their standard errors.
        shares: Each group's part of the positive exposure.
    """

    means: Floats
    errors: Floats
    quantiles: Floats
    shares: Floats


class Simulation(NamedTuple):
    """A netting set on some dates.

    Attributes:
        groups: Its parts, apart for each share that is wanted and for each own discounting curve.
        scales: As [group, date], what turns a group's value on that curve into the model's money.
    """

    dynamics: AnyDynamics
    times: Floats
    groups: Sequence[Sequence[Part]]
    scales: Floats | None = None
    longest_step: float = LONGEST_STEP

    def profile(
        self,
        paths: int,
        seed: int,
        quantile: float,
        executor: Executor | None,
        progress: Callable[[int, int], None] | None,
    ) -> Profile:
        require_memory("paths", paths, len(self.times))
        firsts = range(0, paths, _BLOCK)
        blocks = zip(firsts, np.random.SeedSequence(seed).spawn(len(firsts)), strict=True)
        tasks = (partial(self._task, min(_BLOCK, paths - first), own) for first, own in blocks)
        values = np.empty((len(self.times), paths), dtype=np.float32)
        moments, shares = (
            np.zeros((2, 4, len(self.times))),
            np.zeros((len(self.groups), len(self.times))),
        )
        for first, (block, deflators, block_shares) in zip(
            firsts, in_order(executor, tasks), strict=True
        ):
            values[:, first : first + _BLOCK] = block
            sides = np.maximum([block, -block, deflators * block, -deflators * block], 0.0)
            moments += [sides.sum(axis=2), np.square(sides).sum(axis=2)]
            shares += block_shares
            if progress:
                progress(first + block.shape[1], paths)
        means, squares = moments / paths
        errors = np.sqrt(np.maximum(squares - means**2, 0.0) / (paths - 1))
        quantiles = np.array([np.quantile(row, quantile) for row in values], dtype=float)
        return Profile(means, errors, np.maximum(quantiles, 0.0), shares / paths)

    def _task(self, paths: int, seed: np.random.SeedSequence) -> tuple[Floats, Floats, Floats]:
        with on_one_thread():
            return self._block(paths, seed)

    def _block(self, paths: int, seed: np.random.SeedSequence) -> tuple[Floats, Floats, Floats]:
        """The values and deflators as [date, path], and each group's sum over exposed paths."""
        decisions: dict[float, list[tuple[Rights, int]]] = defaultdict(list)
        needed_until: dict[float, float] = {}
        for part in (part for group in self.groups for part in group):
            if isinstance(part, Rights):
                for j, expiry in enumerate(part.expiries.tolist()):
                    decisions[expiry].append((part, j))
            for time, past in part.memories():
                needed_until[past] = max(needed_until.get(past, 0.0), time)
        columns = {time: i for i, time in enumerate(self.times.tolist())}
        values, deflators = np.empty((2, len(columns), paths))
        shares, records = np.zeros((len(self.groups), len(columns))), Records()
        exercised: dict[int, Integers] = {}
        for time, record in self._walk([*columns, *decisions, *needed_until], paths, seed):
            if time in needed_until or time in columns:
                records[time] = record
            for rights, j in decisions.get(time, ()):
                chosen = exercised.setdefault(id(rights), np.full(paths, -1, dtype=np.int16))
                chosen[(chosen < 0) & (rights.tables.gains[j].on_paths(record[:-1].T) > 0)] = j
            if (i := columns.get(time)) is None:
                continue
            groups = np.zeros((len(self.groups), paths))
            for row, group in zip(groups, self.groups, strict=True):
                for part in group:
                    if isinstance(part, Rights):
                        row += part.value(time, records, exercised.get(id(part)))
                    else:
                        row += part.value(time, records)
            if self.scales is not None:
                groups *= self.scales[:, i, None]
            values[i], deflators[i] = groups.sum(axis=0), np.exp(record[-1])
            shares[:, i] = groups @ (values[i] > 0)
            records = {t: kept for t, kept in records.items() if needed_until.get(t, 0.0) > time}
        return values, deflators, shares

    def _walk(
        self, events: list[float], paths: int, seed: np.random.SeedSequence
    ) -> Iterator[tuple[float, Floats]]:
        """The record of each date from today on."""
        last, rng, factors = (
            self.times[-1],
            np.random.default_rng(seed),
            weighted_factors(self.dynamics),
        )
        dates = np.unique([0.0, *(time for time in events if time <= last)])
        counts = np.ceil(np.diff(dates) / self.longest_step - 1e-9).astype(int)
        pieces = zip(dates[:-1], dates[1:], np.maximum(counts, 1), strict=True)
        ends = np.concatenate([np.linspace(a, b, n + 1)[1:] for a, b, n in pieces])
        loadings, norms = step_discounts(self.dynamics, ends)
        start, record = 0.0, np.zeros((len(factors) + 1, paths))
        yield start, record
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
