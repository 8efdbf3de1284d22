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
from .estimates import Estimate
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
    totals, squares = np.sum(sums, axis=0)
    variances = squares / (2 * (draws.paths - len(sums)))
    return Losses(
        Estimate(totals / draws.paths, np.sqrt(variances / draws.paths)),
        [np.sum(own, axis=0) / draws.paths for own in zip(*shares, strict=True)],
    )


def _block(
    simulation: Simulation, defaults: Defaults, paths: int, rng: np.random.Generator
) -> tuple[Floats, list[Floats]]:
    """The sums of the losses and of their squared differences between neighbours, and the shares.

    The days of default are dealt out evenly and not drawn, so the spread that they cause among the
    paths is no error of the mean. Neighbours that have the same day differ by chance alone.
    """
    lengths, shifts = np.diff(defaults.edges), rng.random(simulation.columns)

    def default_days(column: int) -> Integers:
        """A span's days have equal shares of the paths, and any path may get any of them."""
        places = (np.arange(paths) / paths + shifts[column]) % 1.0
        return np.asarray(places * lengths[column]).astype(np.int64)

    lost = np.zeros((len(_SIGNS), simulation.sets))
    differences = np.zeros((*lost.shape, paths - 1))
    shares = [np.zeros((len(_SIGNS), len(x.groups.sets))) for x in simulation.portfolios]
    for place, found in simulation.close_outs(paths, rng, default_days):
        sets, column = found.portfolio.sets, found.column
        span, days = slice(*defaults.edges[column : column + 2]), default_days(column)
        repeats, pairs = _weights(days, lengths[column])
        for side, sign in enumerate(_SIGNS):
            if (chances := repeats * defaults.losses[side, sets, span]).any():
                weights = chances.take(days, axis=1) * found.deflators
                losses = weights * np.maximum(sign * found.exposures, 0.0)
                lost[side, sets] += losses.sum(axis=1)
                differences[side, sets] += pairs * np.diff(losses)
                if simulation.with_shares:
                    shares[place][side] += found.shares(sign, weights)
    return np.array([_with_total(lost), np.square(_with_total(differences)).sum(axis=-1)]), shares


def _weights(days: Integers, length: int) -> tuple[Floats | float, Floats | float]:
    """That of each day of a span, and that of each pair of neighbouring paths in the error.

    Each day counts once, and the pairs that share a day stand for all pairs. With too few paths to
    give every day two, the choice of days is left to chance and is part of the error.
    """
    if len(days) < 2 * length:
        return length, 1.0
    same_day = np.diff(days) == 0
    return len(days) / np.bincount(days), same_day / same_day.mean() if same_day.any() else 1.0


def _with_total(by_set: Floats) -> Floats:
    return np.concatenate([by_set, by_set.sum(axis=1, keepdims=True)], axis=1)
