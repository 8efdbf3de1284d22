"""Tables by regression on paths of their own, for more factors and memory than a grid can hold."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..blas import on_one_thread
from ..checks import Floats
from ..dynamics import Dynamics
from ..laws import accumulation
from ..memory import require_memory
from ..pricing.events import Owners, Right
from ..pricing.monte_carlo import PathSpace, Regressors, Rule, regress
from ..pricing.states import PathStates
from ..pricing.sweep import Sweep
from .tables import NO_LIMITS, Constant, Limits, OnPaths, Tables

_PATHS = 50_000  # The mean of a value then errs by under 0.5% of its spread over the paths.
# An option's value bends where a bond of about one of these tenors crosses some level. Bends are
# tried at these quantiles of each bond.
_TENORS = np.array([0.5, 2.0, 5.0, 15.0])
_BENDS = 0.001, 0.004, 0.015, *np.linspace(0.05, 0.95, 10), 0.985, 0.996, 0.999


class Surface(NamedTuple):
    """A quadratic in the factors, plus a broken line in the yield of each of a few bonds.

    Attributes:
        yields: As [bond, factor], the loadings of those yields, in standard deviations.
        limits: It stays within what it gave on its own paths, and within those of the value.
    """

    centre: Floats
    scale: Floats
    yields: Floats
    bends: Floats
    coefficients: Floats
    limits: Limits

    @classmethod
    def of(cls, values: Floats, states: Floats, loadings: Floats, limits: Limits) -> "Surface":
        centre, moves = states.mean(axis=0), states - states[0]  # A constant then has no spread.
        scale, spreads = moves.std(axis=0), (moves @ loadings.T).std(axis=0)
        yields = loadings / np.where(spreads > 0, spreads, 1.0)[:, None]
        bends = np.quantile(yields @ (states - centre).T, _BENDS, axis=1).T
        shape = cls(centre, np.where(scale > 0, scale, 1.0), yields, bends, np.zeros(0), limits)
        coefficients = regress(basis := shape.basis(states), values)
        fitted = np.clip(basis @ coefficients, *limits)
        # Cutting a value off at zero adds to its mean, which a scale takes back.
        share = values.mean() / fitted.mean() if limits != NO_LIMITS and fitted.any() else 1.0
        share = float(np.clip(share, 0.0, 1.0))
        reach = share * float(fitted.min()), share * float(fitted.max())
        return shape._replace(coefficients=share * coefficients, limits=reach)

    def basis(self, states: Floats) -> Floats:
        moves = (states - self.centre).T
        inputs = moves / self.scale[:, None]
        products = (a * b for a, b in combinations_with_replacement(inputs, 2))
        hinges = np.maximum((self.yields @ moves)[:, None] - self.bends[..., None], 0.0)
        return np.vstack([np.ones(len(states)), inputs, *products, *hinges]).T

    def at(self, states: Floats) -> Floats:
        return np.asarray(np.clip(self.basis(states) @ self.coefficients, *self.limits))


class _Value(NamedTuple):
    """For each stage, a surface over the factors and the numbers that have these `ceilings`."""

    surfaces: dict[int, Surface]
    ceilings: dict[int, float]

    def on_paths(self, states: PathStates) -> Floats:
        state, values = Regressors.of(states, self.ceilings), np.zeros(len(states.factors))
        for stage, own in state.by_stage().items():
            if stage in self.surfaces:
                values[own] = self.surfaces[stage].at(state.inputs[own])
        return values


class _Gain(NamedTuple):
    """What a right's owner expects to gain by exercise."""

    right: Right
    rule: Rule
    ceilings: dict[int, float]

    def on_paths(self, states: PathStates) -> Floats:
        return self.rule.gain(Regressors.of(states, self.ceilings), self.right.known(states))


class _Regressor:
    """An `Observer`, which fits the values on some dates."""

    def __init__(
        self,
        dynamics: Dynamics,
        sweep: Sweep,
        wanted: set[float],
        limits: Mapping[Owners, Limits],
    ) -> None:
        self._sweep, self._wanted, self._limits = sweep, wanted, limits
        self.rules, self.tables = dict[int, Rule](), Tables({}, {})
        self.space = PathSpace(dynamics, sweep, self.rules, _PATHS, np.random.default_rng(0))
        rates = [(factor.reversion, weight) for factor, _, weight in dynamics.each]
        self._loadings = np.array([weight * accumulation(x, _TENORS) for x, weight in rates]).T
        if dynamics.weights != dynamics.ibor_weights:  # Only IBOR rates follow a spread factor.
            shares = np.divide(dynamics.weights, dynamics.ibor_weights)
            self._loadings = np.vstack([self._loadings, self._loadings * shares])

    def carried(self, j: int, carried: Mapping[Owners, Floats]) -> None:
        if (time := float(self._sweep.times[j])) in self._wanted:
            self.tables.carried[time] = {
                owners: self._fitted(j, values, self._limits.get(owners, NO_LIMITS))
                for owners, values in carried.items()
            }

    def _fitted(self, j: int, values: Floats, limits: Limits) -> OnPaths:
        state = Regressors.of(self.space.states(j), ceilings := self.space.ceilings(j))
        if j == 0:
            return Constant(float(values.mean()))
        loadings = block_diag(self._loadings, np.eye(len(ceilings)))
        surfaces = {
            stage: Surface.of(values[own], state.inputs[own], loadings, limits)
            for stage, own in state.by_stage().items()
            if values[own].any()
        }
        return _Value(surfaces, ceilings)

    def rest(self, j: int, right: Right, rest: Floats | None) -> None:
        """The paths fit each right's rule themselves."""


def regressed(
    dynamics: Dynamics, sweep: Sweep, times: Floats, limits: Mapping[Owners, Limits]
) -> Tables:
    """The arguments are those of `tabulate`."""
    floats = len(sweep.times) * (len(dynamics.factors) + 1) + 2 * len(sweep.numbers)
    require_memory("paths", _PATHS, floats)
    regressor = _Regressor(dynamics, sweep, set(times.tolist()), limits)
    with on_one_thread():
        sweep.values(regressor.space, regressor)
    for right in sweep.rights:
        ceilings = regressor.space.ceilings(sweep.dates[right.time])
        regressor.tables.gains[right.number] = _Gain(right, regressor.rules[right.number], ceilings)
    return regressor.tables
