"""What backward induction and Monte Carlo share: values as functions of the factors.

Values are in today's money, and a factor's state is its jump part, X(t) − x·e^(−λt).
"""

from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..dynamics import Dynamics
from ..laws import accumulation
from .flows import Flows
from .grids import Axis
from .payoffs import Resolutions

# On an even grid, exp(−bx) is its value where a block of so many points starts, times its growth
# within the block. That takes far fewer exponentials, which repays the extra calls on many values.
_BLOCK, _FEWEST_FOR_BLOCKS = 32, 4096
_CHUNK = 4096  # The terms of so many paths are evaluated at once, which keeps them in the cache.


class Price(NamedTuple):
    value: float
    standard_error: float | None = None
    probabilities: Floats | None = None
    """The risk-neutral probability that each right is the one exercised."""
    gradient: Floats | None = None
    """The value's derivative in the present value of each flow."""
    grids: Resolutions = ()
    """Those of the sweep, if there was one on grids."""
    error: float | None = None
    """By how much those grids may err, if they could not be made fine enough."""

    @property
    def error_estimate(self) -> float | None:
        if self.error is None:
            return self.standard_error
        return self.error + (self.standard_error or 0.0)


class Recall(NamedTuple):
    """A term that is also multiplied by exp(power·sum), for the sum of some remembered numbers."""

    term: int
    numbers: tuple[int, ...]
    power: float


class Affine(NamedTuple):
    """Σ amounts·Π exp(−loadings[k]·X_k − norms[k]), with a column for each term.

    Attributes:
        recalls: The terms whose growth has begun to fix.
        rows: Where its flows stand in a gradient.
        terms: The term to whose amount each of those flows adds.
    """

    amounts: Floats
    loadings: Floats
    norms: Floats
    recalls: tuple[Recall, ...] = ()
    rows: Integers = np.zeros(0, np.int64)
    terms: Integers = np.zeros(0, np.int64)

    def alone(self, term: int) -> "Affine":
        """One term, without what it recalls."""
        own = slice(term, term + 1)
        return Affine(self.amounts[own], self.loadings[:, own], self.norms[:, own])

    def powers(self, k: int, x: Floats) -> Floats:
        """Factor k's part of each term (rows) at each state (columns)."""
        logs: Floats = -self.loadings[k, :, None] * x
        logs -= self.norms[k, :, None]
        return np.exp(logs, out=logs)

    def on_grid(self, axes: list[Axis], moves: Floats | None = None) -> Floats:
        """Its values. Given `moves` as [move, factor], a first axis holds those after each."""
        amounts = self.amounts if moves is None else self.amounts * np.exp(-moves @ self.loadings)
        if len(axes) == 2:
            first, second = (self.powers(k, axis.states) for k, axis in enumerate(axes))
            return np.asarray((first.T * amounts[..., None, :]) @ second)
        states, spacing, _ = axes[0]
        if len(states) * len(self.amounts) < _FEWEST_FOR_BLOCKS or moves is not None:
            return np.asarray(amounts @ self.powers(0, states))
        starts = self.powers(0, np.concatenate([states[:1], states[1::_BLOCK]])).T * amounts
        growth = np.exp(self.loadings.T * (-spacing * np.arange(_BLOCK)))
        # The first state, in which nothing has jumped, lies apart from the even grid.
        blocks = starts @ growth
        return np.concatenate([blocks[0, :1], blocks[1:].ravel()[: len(states) - 1]])

    def weighted_terms(self, axes: list[Axis], moves: Floats | None, weights: Floats) -> Floats:
        """Each term without its amount, summed over a grid. The weights are [move, *axes]."""
        first, *others = (self.powers(k, axis.states) for k, axis in enumerate(axes))
        if others:
            sums = np.einsum("mij,ij->mi", first @ weights, others[0])
        else:  # With `@`, the last digit would depend on how many threads BLAS has in this process.
            sums = np.einsum("ij,mj->mi", first, weights)
        return np.asarray((sums if moves is None else sums * np.exp(-moves @ self.loadings)).sum(0))

    def on_paths(self, states: Floats) -> Floats:
        """`states` is [path, factor]."""
        norms, chunks = self.norms.sum(axis=0), np.array_split(states, len(states) // _CHUNK + 1)
        return np.concatenate([np.exp(-x @ self.loadings - norms) @ self.amounts for x in chunks])


def require_finite(dynamics: Dynamics, flows: Flows) -> None:
    dynamics.require_finite_bonds(flows.times[0])
    if dynamics.weights != dynamics.ibor_weights:
        dynamics.require_finite_fixings(*flows.times[1:3, flows.ibor])


def log_norms(
    dynamics: Dynamics, times: Floats, loadings: Floats, starts: Floats | float = 0.0
) -> Floats:
    """Each factor's part in log E[exp(−loadings·X(time))], under the forward measure of each time.

    The factors are zero at the `starts`.
    """
    pairs = zip(dynamics.each, loadings, strict=True)
    norms = np.array([factor.loading_exponent(starts, times, c, u) for (factor, c, _), u in pairs])
    if dynamics.pair:
        norms[0] += dynamics.pair.loading_exponent(starts, times, dynamics.weights, *loadings[:2])
    return norms


def bonds_to(
    dynamics: Dynamics, times: Floats, maturities: float | Floats
) -> tuple[Floats, Floats]:
    """The loadings and norms, as [factor, date], of each date's bond relative to its forward."""
    rates, spans = dynamics.each, np.maximum(maturities - times, 0.0)
    loadings = np.array([c * accumulation(f.reversion, spans) for f, c, _ in rates])
    return loadings, log_norms(dynamics, times, loadings)


def step_discounts(dynamics: Dynamics, expiries: Floats) -> tuple[Floats, Floats]:
    """What `bonds_to` gives for the bond to each expiry, on the date before it or today."""
    return bonds_to(dynamics, np.append(0.0, expiries[:-1]), expiries)
