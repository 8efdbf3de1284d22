"""Reading an even grid between its points, by the polynomial through the nearest ones."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from ..checks import Floats, Integers


@cache
def _kernels() -> Any:
    from .kernels import nodes

    return nodes


@cache
def _lagrange() -> Floats:
    """Column i weighs point i, in rising powers of the distance from the points' middle."""
    nodes = np.arange(count := _kernels().NEIGHBOURS) - (count - 1) / 2
    others = [np.delete(nodes, i) for i in range(count)]
    pairs = zip(nodes, others, strict=True)
    return np.array([polyfromroots(own) / math.prod(node - own) for node, own in pairs]).T


class Reading(NamedTuple):
    """Some places on the last axis of a grid.

    Attributes:
        firsts: The first of the points around each place, which have `weights` as [place, point].
        size: The number of points on the axis.
    """

    firsts: Integers
    weights: Floats
    size: int

    @classmethod
    def on_a_ring(cls, places: Floats, size: int) -> "Reading":
        """Places are counted in points. The axis's two ends are joined, as the FFT joins them."""
        cells, count = np.floor(places), len(_lagrange())
        weights = np.vander(places - cells - 0.5, count, increasing=True) @ _lagrange()
        return cls((cells.astype(np.int64) + 1 - count // 2) % size, weights, size)

    @classmethod
    def of_each_line(cls, places: Floats, size: int) -> "Reading":
        """Places of their own for each line of so many states, with all lines as one long one.

        The first state of a line lies apart. A place too near an end is moved inwards.
        """
        reach, lines = len(_lagrange()) // 2, places.size // places.shape[-1]
        firsts, weights, _ = cls.on_a_ring(np.clip(places, reach, size - reach - 1).ravel(), size)
        starts = np.repeat(size * np.arange(lines), places.shape[-1])
        return cls(firsts + starts, weights, size * lines)

    def along(self, values: Floats, *axes: int, transposed: bool = False) -> Floats:
        """What `of` or `spread` gives along the last of these axes, with a line for each other.

        Given one axis, there is a line for all other axes together.
        """
        lasts = tuple(range(-len(axes), 0))
        turned = np.moveaxis(values, axes, lasts)
        flat = turned.reshape(-1, len(self.firsts) if transposed else self.size)
        found = self.spread(flat) if transposed else self.of(flat)
        return np.moveaxis(found.reshape(*turned.shape[:-1], -1), lasts, axes)

    def of(self, values: Floats) -> Floats:
        """The values at the places."""
        found = np.empty((*values.shape[:-1], len(self.firsts)))
        return self._run(_kernels().read_points, values, found)

    def spread(self, masses: Floats) -> Floats:
        """The transpose of `of`, which shares out each place's mass among its points."""
        found = np.zeros((*masses.shape[:-1], self.size))
        return self._run(_kernels().spread_over_points, masses, found)

    def _run(self, kernel: Callable[..., None], given: Floats, found: Floats) -> Floats:
        lines = np.require(given, requirements=["C", "W"]).reshape(-1, given.shape[-1])
        kernel(lines, self.firsts, self.weights, found.reshape(len(lines), -1))
        return found
