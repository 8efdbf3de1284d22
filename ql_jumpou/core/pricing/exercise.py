"""What backward induction and Monte Carlo share: values as functions of the factors.

Values are in today's money, and a factor's state is its jump part, X(t) − x·e^(−λt).
"""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from ..factor import Factor
from ..laws import accumulation
from .gaussian import Gaussian, GaussianFactor
from .payoffs import Options

AnyDynamics = Dynamics | Gaussian


def weighted_factors(dynamics: AnyDynamics) -> list[tuple[Factor | GaussianFactor, float, float]]:
    """Each factor, with its weight in the discounting rate and in the IBOR rate."""
    factors: tuple[Factor | GaussianFactor, ...] = dynamics.factors
    return list(zip(factors, dynamics.weights, dynamics.ibor_weights, strict=True))


class Valuation(NamedTuple):
    value: float
    standard_error: float | None = None
    probabilities: Floats | None = None
    """The risk-neutral probability that each option is the one exercised."""


class Affine(NamedTuple):
    """Σ amounts·Π exp(−loadings[k]·X_k − norms[k]), with a column for each term."""

    amounts: Floats
    loadings: Floats
    norms: Floats

    def powers(self, k: int, x: Floats) -> Floats:
        """Factor k's part of each term (rows) at each state (columns)."""
        return np.asarray(np.exp(-self.loadings[k, :, None] * x - self.norms[k, :, None]))


def _norms(dynamics: AnyDynamics, times: Floats, loadings: Floats) -> Floats:
    """log E[exp(−loading·X(time))] under the forward measure of each time."""
    both = np.stack([loadings, np.zeros_like(loadings)], axis=1)
    pairs = zip(weighted_factors(dynamics), both, strict=True)
    return np.array([np.subtract(*f.exponent(0.0, times, c, u)) for (f, c, _), u in pairs])


def exercise_values(dynamics: AnyDynamics, options: Options) -> list[Affine]:
    """The value of each option's flows at its expiry."""
    flows = options.flows
    owners = np.repeat(np.arange(len(options.sizes)), options.sizes)
    times = options.expiries[owners]
    rates = weighted_factors(dynamics)
    loadings = np.array([flows.loadings(times, f.reversion, c, d) for f, c, d in rates])
    distinct = np.ones(len(times), dtype=bool)
    distinct[1:] = (np.diff(owners) > 0) | (np.abs(np.diff(loadings)) > 1e-13).any(axis=0)
    amounts = np.add.reduceat(flows.values, np.flatnonzero(distinct))
    loadings = loadings[:, distinct]
    norms = _norms(dynamics, times[distinct], loadings)
    edges = np.searchsorted(owners[distinct], np.arange(len(options.sizes) + 1))
    runs = map(slice, edges[:-1], edges[1:])
    return [Affine(amounts[run], loadings[:, run], norms[:, run]) for run in runs]


def bonds_to(dynamics: AnyDynamics, times: Floats, maturities: float | Floats) -> list[Affine]:
    """On each date, the bond due at its maturity, relative to that bond's forward price."""
    rates, spans = weighted_factors(dynamics), np.maximum(maturities - times, 0.0)
    loadings = np.array([c * accumulation(f.reversion, spans) for f, c, _ in rates])
    norms = _norms(dynamics, times, loadings)
    return [Affine(np.ones(1), loadings[:, [j]], norms[:, [j]]) for j in range(len(times))]


def step_discounts(dynamics: AnyDynamics, expiries: Floats) -> list[Affine]:
    """For each expiry, the bond from the date before it (or today), relative to its forward."""
    return bonds_to(dynamics, np.append(0.0, expiries[:-1]), expiries)
