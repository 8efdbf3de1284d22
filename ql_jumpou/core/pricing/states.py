"""The factors' states on one date: the points of a grid, or some paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..formula import Exactly, Value
from .exercise import Affine, Recall
from .grids import Axis

# A sum is corrected along an axis on which the law is smooth, or one that is this much steeper.
_PREFERENCE = 8.0
# From one node to the next, a kink may move across one part in so many of the factors' grid. If it
# moves further, it is summed along the nodes.
_LEVEL = 100
# On paths, a step's slope is a tent that reaches so many standard deviations to each side. A
# narrower one would catch too few paths.
_BANDWIDTH = 0.1


_Kernel = Callable[[Floats, Floats, Floats], None]


@cache
def _kernels() -> Any:
    from .kernels import crossings

    return crossings


class Recalled(NamedTuple):
    """A remembered number on some states.

    Attributes:
        pull: If it is worked out from rates, and is no axis of its own, this takes the weights on
            it and a gradient. It adds to the gradient what those weights owe to the rates.
        edges: In that case, this gives the steps in it, for the same weights.
    """

    value: Value
    pull: Callable[[Floats, Floats], None] | None = None
    edges: Callable[[Floats], list[Any]] | None = None


@dataclass(slots=True)
class _States(ABC):
    """What grids and paths share. `recalled` gives a remembered number by its place."""

    recalled: Callable[[int], Recalled] = field(
        default=dict[int, Recalled]().__getitem__, kw_only=True
    )

    @abstractmethod
    def _plain_values(self, flows: Affine) -> Floats:
        """Their value, apart from anything that they recall."""

    @abstractmethod
    def _weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        """The derivative of the weighted sum of those values in the amount of each term."""

    @abstractmethod
    def weighted_sum(self, weights: Floats) -> Floats:
        """That of the factors."""

    def _growth(self, recall: Recall) -> Floats:
        total = sum(self.recalled(number).value.exact for number in recall.numbers)
        return np.asarray(np.exp(recall.power * total))

    def values(self, flows: Affine) -> Floats:
        if not flows.recalls:
            return self._plain_values(flows)
        amounts = flows.amounts.copy()
        amounts[[recall.term for recall in flows.recalls]] = 0.0
        total = self._plain_values(flows._replace(amounts=amounts))
        for recall in flows.recalls:
            total = total + self._plain_values(flows.alone(recall.term)) * self._growth(recall)
        return total

    def add_gradient(self, flows: Affine, weights: Floats, gradient: Floats) -> None:
        """Add the derivative of Σ weights·values in the present value of each flow."""
        slopes = self._weighted_terms(flows, weights)
        for recall in flows.recalls:
            own = self._weighted_terms(flows.alone(recall.term), weights * self._growth(recall))
            slopes[recall.term] = own.item()
        gradient[flows.rows] += slopes[flows.terms]


@dataclass(slots=True)
class GridStates(_States):
    """Values have an axis for each remembered number, then one for any `moves`, then the `axes`.

    Attributes:
        moves: As [move, factor], what each of some moves adds to every state of the axes.
        nodes: The further axes along which a kink may be summed, counted from the end.
    """

    axes: list[Axis]
    moves: Floats | None = None
    nodes: tuple[int, ...] = ()

    def _plain_values(self, flows: Affine) -> Floats:
        return flows.on_grid(self.axes, self.moves)

    def _weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        shape = 1 if self.moves is None else len(self.moves), *(len(x.states) for x in self.axes)
        return flows.weighted_terms(self.axes, self.moves, weights.reshape(-1, *shape).sum(axis=0))

    def weighted_sum(self, weights: Floats) -> Floats:
        parts = [weight * axis.states for weight, axis in zip(weights, self.axes, strict=True)]
        moved = [] if self.moves is None else [self.moves @ weights]
        return np.asarray(reduce(np.add.outer, [*moved, *parts]))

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
        axes = [Axis(own.states * x, own.spacing * x, own.smooth) for own, x in pairs]
        return replace(self, axes=axes, moves=None if self.moves is None else self.moves * scales)

    def _along_lines(self, kernel: _Kernel, x: Floats, values: Floats) -> Floats:
        """Run a kernel along the axis that best crosses the places where x is zero."""
        if x.shape != values.shape:
            x, values = x + 0 * values, values + 0 * x
        if self.nodes and (axis := self._crossed_nodes(x)):
            found = _on_lines(kernel, x.swapaxes(axis, -1), values.swapaxes(axis, -1))
            first = self._along_factors(kernel, x.take([0], axis), values.take([0], axis))
            found[..., :1] = first.swapaxes(axis, -1)
            return found.swapaxes(axis, -1)
        return self._along_factors(kernel, x, values)

    def _crossed_nodes(self, x: Floats) -> int:
        """An axis of nodes along which x is far steeper than along the factors, or else 0."""
        middle, factors = [size // 2 for size in x.shape], len(self.axes)
        steepest, found = np.ptp(x[(*middle[:-factors],)]) / _LEVEL, 0
        for axis in (own for own in self.nodes if x.ndim >= -own and x.shape[own] > 1):
            neighbour = [*middle]
            neighbour[axis] -= 1
            if (step := abs(x[(*middle,)] - x[(*neighbour,)])) > steepest:
                steepest, found = step, axis
        return found

    def _along_factors(self, kernel: _Kernel, x: Floats, values: Floats) -> Floats:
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


@dataclass(slots=True)
class PathStates(_States, Exactly):
    """`factors` is [path, factor]."""

    factors: Floats

    def _plain_values(self, flows: Affine) -> Floats:
        return flows.on_paths(self.factors)

    def _weighted_terms(self, flows: Affine, weights: Floats) -> Floats:
        paths = np.flatnonzero(weights)
        terms = np.exp(-self.factors[paths] @ flows.loadings - flows.norms.sum(axis=0))
        return np.asarray(np.einsum("i,ij->j", weights[paths], terms))

    def weighted_sum(self, weights: Floats) -> Floats:
        return self.factors @ weights

    def step_gradient(self, x: Floats, weights: Floats) -> Floats:
        if not (width := _BANDWIDTH * x.std()):
            return np.zeros_like(x)
        return np.asarray(weights * np.maximum(1 - np.abs(x) / width, 0.0) / width)

    def scaled(self, scales: Floats) -> "PathStates":
        return replace(self, factors=self.factors * scales)


States = GridStates | PathStates


def today(factors: int) -> GridStates:
    """The one state of today, in which nothing has happened yet."""
    return GridStates([Axis(np.zeros(1), 0.0)] * factors)
