"""The factors' states on one date: the points of a grid, or some paths."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from .exercise import Affine
from .grids import Axis

# A sum is corrected along an axis on which the law is smooth, or one that is this much steeper.
_PREFERENCE = 8.0
# On paths, a step's slope is a tent that reaches so many standard deviations to each side. A
# narrower one would catch too few paths.
_BANDWIDTH = 0.1


_Kernel = Callable[[Floats, Floats, Floats], None]


@cache
def _kernels() -> Any:
    from .kernels import crossings

    return crossings


class GridStates(NamedTuple):
    axes: list[Axis]

    def values(self, flows: Affine) -> Floats:
        return flows.on_grid(self.axes)

    def weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        """The derivative of Σ weights·values in the amount of each term."""
        return flows.weighted_terms(self.axes, weights)

    def positive(self, x: Floats) -> Floats:
        return self._along_lines(_kernels().weigh_by_shares, x, x)

    def positive_gradient(self, x: Floats, weights: Floats) -> Floats:
        shared = self._along_lines(_kernels().weigh_by_shares, x, weights)
        return shared + self.step_gradient(x, weights * x)

    def step(self, x: Floats) -> Floats:
        return self._along_lines(_kernels().weigh_by_shares, x, np.ones_like(x))

    def step_gradient(self, x: Floats, weights: Floats) -> Floats:
        return self._along_lines(_kernels().slopes_of_shares, x, weights)

    def scaled(self, scales: Floats) -> "GridStates":
        pairs = zip(self.axes, scales.tolist(), strict=True)
        return GridStates([Axis(own.states * x, own.spacing * x, own.smooth) for own, x in pairs])

    def _along_lines(self, kernel: _Kernel, x: Floats, values: Floats) -> Floats:
        """Run a kernel along the axis that best crosses the places where x is zero."""
        if x.shape != values.shape:
            x, values = x + 0 * values, values + 0 * x
        if len(self.axes) == 1:
            return _on_lines(kernel, x, values)
        if turned := not self._last_is_steeper(x):
            x, values = x.swapaxes(-1, -2), values.swapaxes(-1, -2)
        found = _on_lines(kernel, x, values)
        # Where that factor is resting, only the other one varies.
        found[..., 0] = _on_lines(kernel, x[..., 0], values[..., 0])
        return found.swapaxes(-1, -2) if turned else found

    def _last_is_steeper(self, x: Floats) -> bool:
        """It is measured across the middle half of the grid, since the ends are margins."""
        (rows, columns), (first, last) = x.shape[-2:], self.axes
        along_last = x[..., rows // 2, 3 * columns // 4] - x[..., rows // 2, columns // 4]
        along_first = x[..., 3 * rows // 4, columns // 2] - x[..., rows // 4, columns // 2]
        preference = _PREFERENCE ** (last.smooth - first.smooth)
        return bool(preference * abs(along_last).sum() * rows >= abs(along_first).sum() * columns)


def _on_lines(kernel: _Kernel, x: Floats, values: Floats) -> Floats:
    shape, found = (-1, x.shape[-1]), np.empty(x.shape)
    lines = np.ascontiguousarray(x).reshape(shape)
    own = lines if values is x else np.ascontiguousarray(values).reshape(shape)
    kernel(lines, own, found.reshape(shape))
    return found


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

    def step_gradient(self, x: Floats, weights: Floats) -> Floats:
        if not (width := _BANDWIDTH * x.std()):
            return np.zeros_like(x)
        return np.asarray(weights * np.maximum(1 - np.abs(x) / width, 0.0) / width)

    def scaled(self, scales: Floats) -> "PathStates":
        return PathStates(self.factors * scales)


States = GridStates | PathStates


def today(factors: int) -> PathStates:
    """The one state of today, in which nothing has jumped yet."""
    return PathStates(np.zeros((1, factors)))
