"""What comes soon after a fixing, valued on each state of that fixing and each move since.

The gain of a right then has a sharp kink in the remembered rate, which an axis of its own would
need very many nodes to follow. But the rate is a function of the earlier state. So the kink is
summed along the factors' fine grid, once for each of a few moves.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..cache import keeping_results
from ..checks import Floats
from ..dynamics import Dynamics
from .ageing import aged_model
from .exercise import bonds_to
from .interpolation import Reading
from .lattice import Dates, Lattice, layout
from .nodes import FEWEST_NODES, Nodes, stretched
from .payoffs import Resolution
from .states import GridStates
from .tape import Tape, Tracked

SHORT_LAG = 16 / 365
"""A longer lag takes twice as many moves, and with two factors none."""
# A move's law is found on a grid of its own, which must resolve a diffusion beside large jumps.
_POINTS, _LOG_ODDS = 8192, 14.0
# Correlated diffusions are summed at so many Gauss-Hermite nodes each. Jumps alone need few points.
_NORMAL_NODES, _JUMP_POINTS = 10, 512
_RARE = 1e-5  # Two moves that come together more rarely count as one of each, on separate paths.


def _nodes_of(dynamics: Dynamics, k: int, dates: Dates, count: int) -> tuple[Floats, bool]:
    """Those of factor k's move until the one date, and whether it may rest instead."""
    (factor, _, _), lag = dynamics.each[k], dates.horizon
    lows, highs, _, _, resting = layout(dynamics, k, dates, _LOG_ODDS).ranges
    mean, variance = (float(factor.cumulant(order, 0.0, lag)) for order in (1, 2))
    # Nodes are even within a diffusion's reach, or else within that of the moves that are made.
    moving = -math.expm1(factor.log_atom(0.0, lag)) or 1.0
    scale = math.sqrt(factor.smoothing_variance(0.0, lag) or variance / moving or 1.0)
    return stretched(mean, scale, lows.item(), highs.item(), count), resting.item()


def _own_law(
    dynamics: Dynamics, k: int, dates: Dates, points: int, discounted: bool
) -> tuple[Floats, Floats]:
    """Factor k's states on the one date, and their masses. The first state is that of resting."""
    lattice = Lattice(dynamics, dates, [Resolution(points, _LOG_ODDS)] * len(dynamics.factors))
    return lattice.axes(1)[k].states, lattice.first_law(k, discounted)


def _gathered(nodes: Floats, states: Floats, masses: Floats) -> Floats:
    """Masses on some states as masses on the nodes. Each column of `states` is a law of its own."""
    each = np.broadcast_to(masses[:, None], states.shape).copy()
    return Nodes(nodes, -2, 1).spread(each, states, (len(nodes), states.shape[1]))


def _independent_law(
    dynamics: Dynamics, dates: Dates, each: list[tuple[Floats, bool]], discounted: bool
) -> Floats:
    laws = []
    for k, (nodes, resting) in enumerate(each):
        states, masses = _own_law(dynamics, k, dates, _POINTS, discounted)
        moved = _gathered(nodes, states[1:, None], masses[1:]).ravel()
        laws.append(np.append(masses[0], moved) if resting else moved)
    return np.asarray(reduce(np.multiply.outer, laws))


def _correlated_law(
    dynamics: Dynamics, dates: Dates, each: list[tuple[Floats, bool]], discounted: bool
) -> Floats:
    """Given what the two diffusions add, the factors' jumps are independent."""
    assert dynamics.pair
    normals, shares = hermegauss(_NORMAL_NODES)
    weights = np.outer(shares, shares).ravel() / shares.sum() ** 2
    tilts, both = [discounted * x for x in dynamics.weights], np.meshgrid(normals, normals)
    shifts = dynamics.pair.moves(0.0, dates.horizon, tilts, np.reshape(both, (2, -1)))
    laws = []
    for (factor, weight, _), (nodes, _), shift in zip(dynamics.each, each, shifts, strict=True):
        states, masses = np.zeros(1), np.ones(1)
        if factor.pieces:
            jumps = Dynamics((replace(factor, diffusion=None),), (weight,), (weight,))
            states, masses = _own_law(jumps, 0, dates, _JUMP_POINTS, discounted)
        laws.append(_gathered(nodes, states[:, None] + shift, masses))
    return np.asarray(laws[0] * weights @ laws[1].T)


@keeping_results
def moves_of(dynamics: Dynamics, start: float, end: float, points: int) -> tuple[Floats, Floats]:
    """Some moves as [move, factor], and their masses as [measure, move].

    The first measure is the risk-neutral one, and the second the forward one of the `end`.
    """
    later, lag, size = aged_model(dynamics, start), end - start, len(dynamics.factors)
    dates = Dates(np.array([lag]), lag, lag)
    count = FEWEST_NODES + (points if lag <= SHORT_LAG else 2 * points)
    each = [_nodes_of(later, k, dates, count) for k in range(size)]
    law = _correlated_law if later.pair and later.pair.covariance(0.0, lag) else _independent_law
    masses = np.array([law(later, dates, each, discounted) for discounted in (False, True)])
    nodes = [np.append(0.0, own) if resting else own for own, resting in each]
    kept = np.ones(masses.shape[1:], bool)
    if size == 2:
        row, column = divmod(int(masses[1].argmax()), len(nodes[1]))
        kept = np.abs(masses[1]) > _RARE
        kept[row], kept[:, column] = True, True
        rare = masses * ~kept
        masses[:, row] += rare.sum(axis=1)
        masses[:, :, column] += rare.sum(axis=2)
        masses[:, row, column] -= rare.sum(axis=(1, 2))
    return np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)[kept], masses[:, kept]


class GridMoves:
    """The `Moves` that lead to date j, and the `states` that they reach."""

    def __init__(
        self,
        dynamics: Dynamics,
        lattice: Lattice,
        times: Floats,
        j: int,
        points: int,
        remember: Callable[[Tape, Tracked], Tracked],
    ) -> None:
        """`points` is the moves' resolution. `remember` sets the date before's numbers."""
        start, end = times[j - 1 : j + 1].tolist()
        moves, self._masses = moves_of(dynamics, start, end, points)
        earlier, self._later, self._remember = lattice.axes(j - 1), lattice.axes(j), remember
        decays = np.exp([-x.reversion * (end - start) for x, _, _ in dynamics.each])
        self.states = replace(GridStates(earlier).scaled(decays), moves=moves)
        loadings, norms = (x.ravel() for x in bonds_to(dynamics, times[j - 1 : j], end))
        self._discounts = [
            np.exp(-b * x.states - a) for b, a, x in zip(loadings, norms, earlier, strict=True)
        ]
        self._moves = moves

    def _reading(self, k: int) -> Reading:
        """Factor k's state after each move. The values that it reads have a line for each."""
        (states, spacing, smooth), moves = self._later[k], self._moves[:, k, None]
        places = 1 + (self.states.axes[k].states + moves - states[1]) / spacing
        reading = Reading.of_each_line(places, len(states))
        if not smooth:  # A factor that goes on resting takes its exact value.
            lines = np.flatnonzero(moves == 0)
            reading.firsts[resting := lines * places.shape[1]] = lines * len(states)
            reading.weights[resting] = np.arange(reading.weights.shape[1]) == 0
        return reading

    def _along_axes(self, values: Floats, transposed: bool) -> Floats:
        factors = len(self._later)
        for k in range(factors):
            values = self._reading(k).along(
                values, -factors - 1, k - factors, transposed=transposed
            )
        return values

    def expanded(self, tape: Tape, values: Tracked) -> Tracked:
        lines = len(self._moves), *[1] * len(self._later)
        each = np.broadcast_to(values.values, np.broadcast_shapes(values.values.shape, lines))
        moved = self._along_axes(each, transposed=False)
        return self._remember(
            tape, tape.step(moved, lambda x, _: self._along_axes(x, True), values)
        )

    def _weights(self, discounted: bool) -> Floats:
        discounts = self._discounts if discounted else map(np.ones_like, self._discounts)
        return np.asarray(reduce(np.multiply.outer, discounts, self._masses[int(discounted)]))

    def expected(self, tape: Tape, values: Tracked) -> Tracked:
        means = (values.values * self._weights(True)).sum(-len(self._later) - 1, keepdims=True)
        return tape.step(means, lambda prices, x: prices * self._weights(x.discounted), values)
