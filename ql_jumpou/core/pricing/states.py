"""The factors' states on one date: the points of a grid, or some paths."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from .exercise import Affine
from .grids import Axis, positive_part, positive_part_gradient, spread_step

# On paths, a step's slope is a tent that reaches so many standard deviations to each side. A
# narrower one would catch too few paths.
_BANDWIDTH = 0.1


class GridStates(NamedTuple):
    axes: list[Axis]

    def values(self, flows: Affine) -> Floats:
        return flows.on_grid(self.axes)

    def weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        """The derivative of Σ weights·values in the amount of each term."""
        return flows.weighted_terms(self.axes, weights)

    def positive(self, x: Floats) -> Floats:
        return positive_part(x, _last_is_steeper(x))

    def positive_gradient(self, x: Floats, weights: Floats) -> Floats:
        return positive_part_gradient(x, weights, _last_is_steeper(x))

    def step(self, x: Floats) -> Floats:
        return spread_step(x, _last_is_steeper(x))

    def step_slope(self, x: Floats) -> Floats:
        return spread_step(x, _last_is_steeper(x), slope=True)

    def scaled(self, scales: Floats) -> "GridStates":
        pairs = zip(self.axes, scales.tolist(), strict=True)
        return GridStates([Axis(axis.states * x, axis.spacing * x) for axis, x in pairs])

    def positive_share(self, x: Floats) -> Floats:
        """The part of each cell in which x is positive."""
        width = np.full(x.shape, 1e-300)
        for axis in range(x.ndim):
            slope = np.gradient(np.moveaxis(x, axis, 0)[1:], axis=0)
            np.moveaxis(width, axis, 0)[1:] += np.abs(slope)
        return np.asarray(0.5 + np.clip(x, -width / 2, width / 2) / width)


def _last_is_steeper(x: Floats) -> bool:
    """Whether x changes at least as much from point to point along the last axis as along the
    first. It is measured across the middle half of the grid, since the ends are margins.
    """
    if x.ndim == 1:
        return True
    rows, columns = x.shape
    along_last = (x[rows // 2, 3 * columns // 4] - x[rows // 2, columns // 4]) / columns
    along_first = (x[3 * rows // 4, columns // 2] - x[rows // 4, columns // 2]) / rows
    return bool(abs(along_last) >= abs(along_first))


class PathStates(NamedTuple):
    """`factors` is [path, factor]."""

    factors: Floats

    def values(self, flows: Affine) -> Floats:
        return flows.on_paths(self.factors)

    def weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        paths = np.flatnonzero(weights)
        terms = np.exp(-self.factors[paths] @ flows.loadings - flows.norms.sum(axis=0))
        return np.asarray(np.einsum("i,ij->j", weights[paths], terms))

    def positive(self, x: Floats) -> Floats:
        return np.maximum(x, 0.0)

    def positive_gradient(self, x: Floats, weights: Floats) -> Floats:
        return weights * (x > 0)

    def step(self, x: Floats) -> Floats:
        return np.where(x > 0, 1.0, 0.0)

    def positive_share(self, x: Floats) -> Floats:
        return self.step(x)

    def step_slope(self, x: Floats) -> Floats:
        if not (width := _BANDWIDTH * x.std()):
            return np.zeros_like(x)
        return np.asarray(np.maximum(1 - np.abs(x) / width, 0.0) / width)

    def scaled(self, scales: Floats) -> "PathStates":
        return PathStates(self.factors * scales)


States = GridStates | PathStates


def today(factors: int) -> PathStates:
    """The one state of today, in which nothing has jumped yet."""
    return PathStates(np.zeros((1, factors)))
