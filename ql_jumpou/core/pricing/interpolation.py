"""Reading an even grid between its points, by the polynomial through the nearest ones."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from ..checks import Floats, Integers

# Eight points are as accurate as the sum across a kink, which also takes eight.
_POINTS = 8


@cache
def lagrange(points: int) -> Floats:
    """Row i weighs point i, in rising powers of the distance from the points' middle."""
    nodes = np.arange(points) - (points - 1) / 2
    others = [np.delete(nodes, i) for i in range(points)]
    pairs = zip(nodes, others, strict=True)
    return np.array([polyfromroots(own) / math.prod(node - own) for node, own in pairs])


class Reading(NamedTuple):
    """Some places on the last axis of a grid.

    Attributes:
        points: As [neighbour, place], the points around each place, which have these `weights`.
        size: The number of points on the axis.
    """

    points: Integers
    weights: Floats
    size: int

    @classmethod
    def on_a_ring(cls, places: Floats, size: int) -> "Reading":
        """Places are counted in points. The axis's two ends are joined, as the FFT joins them."""
        cells = np.floor(places)
        weights = lagrange(_POINTS) @ np.vander(places - cells - 0.5, _POINTS, increasing=True).T
        neighbours = np.arange(1 - _POINTS // 2, 1 + _POINTS // 2)[:, None]
        return cls((cells.astype(np.intp) + neighbours) % size, weights, size)

    def of(self, values: Floats) -> Floats:
        """The values at the places."""
        return np.asarray(np.einsum("...np,np->...p", values.take(self.points, -1), self.weights))

    def spread(self, masses: Floats) -> Floats:
        """The transpose of `of`, which shares out each place's mass among its points."""
        from scipy.sparse import csr_array

        neighbours, places = self.points.shape
        rows = self.weights.T.ravel(), self.points.T.ravel(), neighbours * np.arange(places + 1)
        found = masses.reshape(-1, places) @ csr_array(rows, shape=(places, self.size))
        return np.asarray(found.reshape(*masses.shape[:-1], self.size))
