"""Exposure profiles: the means and quantiles of each netting set, and of their total."""

import math
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..memory import require_memory
from .close_outs import CloseOut, Simulation
from .estimates import Estimate, Tail, mean_of, moments
from .paths import Draws

MOVE_LEVEL = 0.99
"""The quantile of the move over the margin period, as in the rules on initial margin."""


class Profile(NamedTuple):
    """In today's money. The last two axes are the netting sets and then their total, and the dates.

    The total's exposure is the sum of the sets' exposures on each path, so that sets never net.

    Attributes:
        means: The positive exposure, the negative one, and both again after deflating.
        moves: The rise and the fall over the margin period. They are 0 without collateral.
        gains: On each date, the mean of the `gains` of all close-outs, less today's value.
        shares: For each portfolio, its groups' parts of the positive exposure, as [group, date].
    """

    means: Estimate
    quantiles: Estimate
    moves: Estimate
    gains: Estimate
    shares: list[Floats]


def profile_of(simulation: Simulation, draws: Draws, quantile: float) -> Profile:
    tails = Tail(quantile, draws.paths), Tail(MOVE_LEVEL, draws.paths)
    # What is kept takes half a float for each value, and merging it takes four times that.
    kept = 2 * (simulation.sets + 1) * (tails[0].size + 2 * tails[1].size) / draws.paths
    require_memory("paths", draws.paths, math.ceil(simulation.columns * kept))
    blocks = draws.blocks(partial(_block, simulation, tails))
    tally = next(blocks)
    for block in blocks:
        tally.merge(block)
    return Profile(
        mean_of(tally.sums, draws.paths),
        tails[0].quantile(tally.highest),
        tails[1].quantile(tally.moves),
        mean_of(tally.gains, draws.paths),
        [own / draws.paths for own in tally.shares],
    )


def positive_exposures(simulation: Simulation, draws: Draws) -> Estimate:
    """The expected positive exposure alone, in today's money, as [set, column]."""
    return mean_of(reduce(np.add, draws.blocks(partial(_positive_block, simulation))), draws.paths)


def _positive_block(simulation: Simulation, paths: int, rng: np.random.Generator) -> Floats:
    sums = np.zeros((2, simulation.sets, simulation.columns))
    for _, found in simulation.close_outs(paths, rng):
        sums[:, found.portfolio.sets, found.column] = moments(np.maximum(found.exposures, 0.0))
    return sums


class _Tally:
    """What a profile needs of some paths."""

    def __init__(self, simulation: Simulation, tails: tuple[Tail, Tail], paths: int) -> None:
        self._tails, shape = tails, (simulation.sets + 1, simulation.columns)
        self.sums, self.gains = np.zeros((2, 4, *shape)), np.zeros((2, simulation.columns))
        self.highest: Floats = np.zeros((*shape, min(paths, tails[0].size)), np.float32)
        self.moves: Floats = np.zeros((2, *shape, min(paths, tails[1].size)), np.float32)
        self.shares = [np.zeros((len(x.groups.sets), shape[1])) for x in simulation.portfolios]

    def add(
        self, rows: Integers, column: int, sides: Floats, deflators: Floats, moves: Floats | None
    ) -> None:
        """`sides` is the positive and the negative exposure, as [side, row, path]."""
        self.sums[:, :2, rows, column] = moments(sides)
        self.sums[:, 2:, rows, column] = moments(sides * deflators)
        self.highest[rows, column] = self._tails[0].highest(sides[0].astype(np.float32))
        if moves is not None:
            both_ways = np.array([moves, -moves], np.float32)
            self.moves[:, rows, column] = self._tails[1].highest(both_ways)

    def merge(self, other: "_Tally") -> None:
        self.sums += other.sums
        self.gains += other.gains
        self.highest = self._tails[0].highest(np.concatenate([self.highest, other.highest], -1))
        self.moves = self._tails[1].highest(np.concatenate([self.moves, other.moves], -1))
        self.shares = [
            ours + theirs for ours, theirs in zip(self.shares, other.shares, strict=True)
        ]


def _block(
    simulation: Simulation, tails: tuple[Tail, Tail], paths: int, rng: np.random.Generator
) -> _Tally:
    tally, total_row = _Tally(simulation, tails, paths), np.array([simulation.sets])
    today = sum(portfolio.groups.prices.sum() for portfolio in simulation.portfolios)
    waiting: dict[int, list[tuple[Floats, CloseOut]]] = {}
    for place, found in simulation.close_outs(paths, rng):
        sides, column = np.maximum([found.exposures, -found.exposures], 0.0), found.column
        tally.add(found.portfolio.sets, column, sides, found.deflators, found.moves)
        if simulation.with_shares:
            tally.shares[place][:, column] = found.shares(1.0, 1.0)
        waiting.setdefault(column, []).append((sides.sum(axis=1, keepdims=True), found))
        if len(waiting[column]) == len(simulation.portfolios):
            totals, each = zip(*waiting.pop(column), strict=True)
            moves = [x.moves.sum(axis=0, keepdims=True) for x in each if x.moves is not None]
            moved = np.sum(moves, axis=0) if moves else None
            tally.add(total_row, column, np.sum(totals, axis=0), found.deflators, moved)
            tally.gains[:, column] = moments(np.sum([x.gains for x in each], axis=0) - today)
    return tally
