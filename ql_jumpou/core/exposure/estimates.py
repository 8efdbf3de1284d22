"""Means and quantiles over paths that arrive in blocks, with their standard errors."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Numbers

# A quantile's error is read from the values so many standard errors of its rank to either side.
_REACH = 2.0


class Estimate(NamedTuple):
    value: Floats
    error: Floats


def moments(values: Floats) -> Floats:
    """The sums of the values and of their squares along the last axis, which holds the paths."""
    return np.array([values.sum(axis=-1), np.einsum("...p,...p->...", values, values)])


def mean_of(sums: Floats, paths: int) -> Estimate:
    """The mean, from the `moments` of all paths."""
    means, squares = sums / paths
    return Estimate(means, np.sqrt(np.maximum(squares - means**2, 0.0) / (paths - 1)))


class Tail(NamedTuple):
    """A quantile, for which only the highest values of so many paths need be kept."""

    level: float
    paths: int

    @property
    def _rank_error(self) -> float:
        return math.sqrt(self.paths * self.level * (1 - self.level))

    def _ranks(self) -> Floats:
        """That of the quantile, between a lower and a higher one."""
        ranks = self.level * (self.paths - 1) + _REACH * self._rank_error * np.array([-1, 0, 1])
        return np.asarray(np.clip(ranks, 0, self.paths - 1))

    @property
    def size(self) -> int:
        return self.paths - int(self._ranks()[0])

    def highest(self, values: Numbers) -> Numbers:
        """The values to keep, of those along the last axis."""
        if (dropped := values.shape[-1] - self.size) <= 0:
            return values
        return np.partition(values, dropped)[..., dropped:].copy()

    def quantile(self, kept: Floats) -> Estimate:
        kept, places = np.sort(kept), self._ranks() - (self.paths - self.size)
        below = np.floor(places).astype(int)
        lower, upper = (kept[..., np.minimum(i, self.size - 1)] for i in (below, below + 1))
        low, middle, high = np.moveaxis(lower + (places - below) * (upper - lower), -1, 0)
        return Estimate(middle, (high - low) * self._rank_error / (places[2] - places[0]))
