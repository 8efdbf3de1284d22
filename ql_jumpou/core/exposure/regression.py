"""Tables by regression on paths of their own, for more factors than a grid can hold."""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats
from ..dynamics import Dynamics
from ..memory import require_memory
from ..pricing.monte_carlo import PathSpace, Rule, regress
from ..pricing.payoffs import OUTRIGHT
from ..pricing.states import PathStates
from ..pricing.sweep import Carried, Right, Sweep
from .tables import NO_LIMITS, Limits, Tables

_PATHS = 50_000  # The mean of a value then errs by under 0.5% of its spread over the paths.
# A value bends mostly along one direction of the factors. It may do so at these quantiles of it.
_BENDS = 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99


class Surface(NamedTuple):
    """A quadratic in the factors, plus a broken line along the value's steepest direction."""

    centre: Floats
    scale: Floats
    direction: Floats
    bends: Floats
    coefficients: Floats
    limits: Limits

    @classmethod
    def of(cls, values: Floats, states: Floats, limits: Limits) -> "Surface":
        centre, scale = states.mean(axis=0), states.std(axis=0)
        inputs = (states - centre) / (scale := np.where(scale > 0, scale, 1.0))
        direction = regress(inputs, values - values.mean())
        direction /= np.linalg.norm(direction) or 1.0
        bends = np.quantile(inputs @ direction, _BENDS)
        shape = cls(centre, scale, direction, bends, np.zeros(0), limits)
        return shape._replace(coefficients=regress(shape.basis(states), values))

    def basis(self, states: Floats) -> Floats:
        inputs = ((states - self.centre) / self.scale).T
        products = (a * b for a, b in combinations_with_replacement(inputs, 2))
        hinges = np.maximum(self.direction @ inputs - self.bends[:, None], 0.0)
        return np.array([np.ones(len(states)), *inputs, *products, *hinges]).T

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

    def observe(j: int, carried: Carried) -> None:
        if (time := float(sweep.times[j])) in wanted:
            states = space.states(j).factors
            found.carried[time] = {
                last: Surface.of(values, states, limits if last == OUTRIGHT else NO_LIMITS)
                for last, values in carried.items()
            }

    with on_one_thread():
        sweep.values(space, observe)
    found.gains.extend(Gain(right, rules[k]) for k, right in enumerate(sweep.rights))
    return found
