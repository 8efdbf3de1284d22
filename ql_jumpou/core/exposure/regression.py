"""Tables by regression on paths of their own, for more factors than a grid can hold."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats
from ..dynamics import Dynamics
from ..laws import accumulation
from ..memory import require_memory
from ..pricing.monte_carlo import PathSpace, Rule, regress
from ..pricing.payoffs import OUTRIGHT
from ..pricing.states import PathStates
from ..pricing.sweep import Carried, Right, Sweep
from .tables import NO_LIMITS, Limits, Tables, constant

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
        centre, scale, spreads = (
            states.mean(axis=0),
            states.std(axis=0),
            (states @ loadings.T).std(0),
        )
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

    def on_paths(self, states: Floats) -> Floats:
        return np.asarray(np.clip(self.basis(states) @ self.coefficients, *self.limits))


class Gain(NamedTuple):
    """What a right's owner expects to gain by exercise."""

    right: Right
    rule: Rule

    def on_paths(self, states: Floats) -> Floats:
        return self.rule.gain(states, self.right.known(PathStates(states)))


def regressed(dynamics: Dynamics, sweep: Sweep, times: Floats, limits: Limits) -> Tables:
    """The arguments are those of `tabulate`."""
    require_memory("paths", _PATHS, len(sweep.times) * (len(dynamics.factors) + 1))
    rules, found, wanted = dict[int, Rule](), Tables({}, []), set(times.tolist())
    space = PathSpace(dynamics, sweep, dynamics.weights, rules, _PATHS, np.random.default_rng(0))
    rates = zip(dynamics.factors, dynamics.ibor_weights, strict=True)
    loadings = np.array([weight * accumulation(f.reversion, _TENORS) for f, weight in rates]).T
    if dynamics.weights != dynamics.ibor_weights:  # Only IBOR rates follow a spread factor.
        shares = np.divide(dynamics.weights, dynamics.ibor_weights)
        loadings = np.vstack([loadings, loadings * shares])

    def observe(j: int, carried: Carried) -> None:
        if (time := float(sweep.times[j])) in wanted and j == 0:
            found.carried[time] = {
                last: constant(values.mean(), len(dynamics.factors))
                for last, values in carried.items()
            }
        elif time in wanted:
            states = space.states(j).factors
            found.carried[time] = {
                last: Surface.of(
                    values, states, loadings, limits if last == OUTRIGHT else NO_LIMITS
                )
                for last, values in carried.items()
            }

    with on_one_thread():
        sweep.values(space, observe)
    found.gains.extend(Gain(right, rules[k]) for k, right in enumerate(sweep.rights))
    return found
