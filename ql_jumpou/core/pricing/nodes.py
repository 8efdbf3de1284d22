"""An axis of uneven nodes, which are dense where a number is likely to lie and sparse beyond."""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..checks import Floats, Integers

FEWEST_NODES = 4
"""A cubic needs so many."""


@cache
def _kernels() -> Any:
    from .kernels import nodes

    return nodes


def stretched(centre: float, scale: float, low: float, high: float, count: int) -> Floats:
    """Nodes from low to high. They are even within `scale` of the centre, and then spread apart."""
    first, last = (math.asinh((end - centre) / scale) for end in (low, high))
    nodes = centre + scale * np.sinh(np.linspace(first, last, count))
    nodes[0], nodes[-1] = low, high
    return nodes


class Nodes:
    """One axis of arrays whose last axes are the factors'.

    Attributes:
        values: The nodes, in order.
    """

    def __init__(self, values: Floats, axis: int, factors: int) -> None:
        """`axis` counts from the end, and so is negative."""
        self.values, self._axis, self._factors = values, axis, factors

    @cached_property
    def _scales(self) -> Floats:
        fours = sliding_window_view(self.values, FEWEST_NODES)
        gaps = fours[:, :, None] - fours[:, None] + np.eye(FEWEST_NODES)
        return np.asarray(1 / gaps.prod(axis=-1))

    def read(self, values: Floats, places: Floats, slope: bool = False) -> Floats:
        """The values between the nodes at these places, or their slopes. The two broadcast."""
        others = self._without_axis(values.shape)
        shape = np.broadcast_shapes(others, places.shape)
        moved = np.ascontiguousarray(np.moveaxis(values, self._axis, -self._factors - 1))
        lines, found = self._lines(places, shape), np.empty(shape)
        table = moved.reshape(-1, values.shape[self._axis], lines.shape[1])
        terms = table, self._rows(others, shape), lines, slope, found.reshape(lines.shape)
        _kernels().read_nodes(self.values, self._scales, *terms)
        return found

    def spread(self, masses: Floats, places: Floats, shape: tuple[int, ...]) -> Floats:
        """The transpose of `read` on values of this shape."""
        others = self._without_axis(shape)
        moved = np.zeros(np.moveaxis(np.empty(shape), self._axis, -self._factors - 1).shape)
        lines, rows = self._lines(places, masses.shape), self._rows(others, masses.shape)
        table = moved.reshape(-1, shape[self._axis], lines.shape[1])
        terms = self._lines(masses, masses.shape), rows, lines, table
        _kernels().spread_over_nodes(self.values, self._scales, *terms)
        return np.moveaxis(moved, -self._factors - 1, self._axis)

    def _without_axis(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return *shape[: self._axis], 1, *shape[self._axis + 1 :]

    def _lines(self, array: Floats, shape: tuple[int, ...]) -> Floats:
        whole = array if array.shape == shape else np.broadcast_to(array, shape).copy()
        return np.ascontiguousarray(whole).reshape(-1, math.prod(shape[-self._factors :]))

    def _rows(self, others: tuple[int, ...], shape: tuple[int, ...]) -> Integers:
        """The row of the values that each line of the result reads."""
        rows = np.arange(math.prod(others[: -self._factors])).reshape(others[: -self._factors])
        return np.broadcast_to(rows, shape[: -self._factors]).flatten()
