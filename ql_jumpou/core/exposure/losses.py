"""The expected loss from either side's default: CVA and DVA.

The days on which a default can fall are cut into spans, each of which is one column of a
simulation. In each span a path defaults on a day of its own, and the flows count that are paid
after that day. So every payment ends its exposure on the right day, however many there are. Only
the state of the market is that of the span's middle.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from .close_outs import Simulation
from .estimates import Estimate, mean_of, moments
from .paths import Draws

_SIGNS = 1.0, -1.0  # We lose the positive exposure, and the counterparty the negative one.


class Defaults(NamedTuple):
    """The chances of loss on each day from today on.

    Attributes:
        edges: The first day of each span, and then the end of the last.
        losses: As [side, set, day], the chance of a default times the share that is not recovered.
            The counterparty's default comes first, and then our own.
    """

    edges: Integers
    losses: Floats


class Losses(NamedTuple):
    """CVA, and then DVA.

    Attributes:
        means: As [side, set], with the total last.
        shares: For each portfolio, its groups' parts, as [side, group].
    """

    means: Estimate
    shares: list[Floats]


def expected_losses(simulation: Simulation, draws: Draws, defaults: Defaults) -> Losses:
    sums, shares = zip(*draws.blocks(partial(_block, simulation, defaults)), strict=True)
    return Losses(
        mean_of(np.sum(sums, axis=0), draws.paths),
        [np.sum(own, axis=0) / draws.paths for own in zip(*shares, strict=True)],
    )


def _block(
    simulation: Simulation, defaults: Defaults, paths: int, rng: np.random.Generator
) -> tuple[Floats, list[Floats]]:
    lengths, shifts = np.diff(defaults.edges), rng.random(simulation.columns)

    def default_days(column: int) -> Integers:
        """A span's days have equal shares of the paths, and any path may get any of them."""
        places = (np.arange(paths) / paths + shifts[column]) % 1.0
        return np.asarray(places * lengths[column]).astype(np.int64)

    lost = np.zeros((len(_SIGNS), simulation.sets, paths))
    shares = [np.zeros((len(_SIGNS), len(x.groups.sets))) for x in simulation.portfolios]
    for place, found in simulation.close_outs(paths, rng, default_days):
        sets, column = found.portfolio.sets, found.column
        span, days = slice(*defaults.edges[column : column + 2]), default_days(column)
        # Each day counts once, unless there are too few paths to give every day one.
        length = lengths[column]
        repeats = paths / np.bincount(days) if paths >= 2 * length else length
        for side, sign in enumerate(_SIGNS):
            if (chances := repeats * defaults.losses[side, sets, span]).any():
                weights = chances.take(days, axis=1) * found.deflators
                lost[side, sets] += weights * np.maximum(sign * found.exposures, 0.0)
                if simulation.with_shares:
                    shares[place][side] += found.shares(sign, weights)
    return moments(np.concatenate([lost, lost.sum(axis=1, keepdims=True)], axis=1)), shares
