"""Least-squares Monte Carlo on exact paths, for models with more factors than a grid can hold.

The exercise rule is fitted on one set of paths and applied to another. The European options, whose
prices are known, serve as control variates.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..checks import Flags, Floats
from ..dynamics import Dynamics
from ..memory import require_memory
from ..simulation import sample_factor
from .exercise import StateFunction, Valuation, flow_values, step_discounts
from .payoffs import Options

_MOST_CONTROLS = 12  # Europeans on neighbouring dates are nearly the same control.


class _Rule:
    """Exercise where the payoff beats a regression of the value of waiting."""

    def __init__(
        self, state: Floats, payoff: Floats, waiting: Floats, sign: float, game: bool
    ) -> None:
        self._sign, self._game = sign, game
        candidates = self._candidates(payoff)
        self._fitted = bool(candidates.sum() >= 100)
        if self._fitted:
            inputs = np.column_stack([payoff, state])[candidates]
            self._centre = inputs.mean(axis=0)
            self._scale = inputs.std(axis=0) + 1e-300
            self._knots = np.quantile(payoff[candidates], [0.1, 0.25, 0.45, 0.7])
            basis = self._basis(state[candidates], payoff[candidates])
            self._coefficients = _regress(basis, waiting[candidates])

    def _candidates(self, payoff: Floats) -> Flags:
        # When only one side has rights, waiting is never worse for it than a payoff of zero.
        return (self._sign * payoff > 0) | self._game

    def _basis(self, state: Floats, payoff: Floats) -> Floats:
        inputs = ((np.column_stack([payoff, state]) - self._centre) / self._scale).T
        products = (a * b for a, b in combinations_with_replacement(inputs, 2))
        hinges = (np.maximum(payoff - knot, 0.0) / self._scale[0] for knot in self._knots)
        return np.array([np.ones(len(payoff)), *inputs, *products, *hinges]).T

    def exercises(self, state: Floats, payoff: Floats) -> Flags:
        chosen = self._candidates(payoff)
        if self._fitted:
            waiting = self._basis(state[chosen], payoff[chosen]) @ self._coefficients
            chosen[chosen] = self._sign * (payoff[chosen] - waiting) > 0
        return chosen


def _regress(basis: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ target, rcond=1e-12)[0])


def least_squares(
    dynamics: Dynamics,
    options: Options,
    payoffs: Sequence[StateFunction],
    signs: Floats,
    europeans: Floats,
    paths: int,
    seed: int,
    probabilities: bool,
    gradient: bool = False,
) -> Valuation:
    """The value of exclusive options, given as to `induction.induce`.

    `europeans` holds the price of each option alone, to the side that may exercise it.
    """
    size = len(dynamics.factors)
    require_memory(
        "paths", paths, (len(signs) + 1) * (size + 1) + 4 * _MOST_CONTROLS + (size + 3) ** 2
    )
    rng, dates = np.random.default_rng(seed), range(len(signs))
    loadings, norms = step_discounts(dynamics, options.expiries)
    rules: dict[int, _Rule] = {}
    controlled = np.unique(np.linspace(0, dates[-1], _MOST_CONTROLS).round().astype(int))

    def walk(weights: tuple[float, ...]) -> tuple[Floats, Floats, Floats, Floats]:
        """Draw new paths, and return the value, the controls, the option that is exercised, and the
        states.
        """
        states = np.empty((len(dates), paths, len(weights)))
        for k, factor in enumerate(dynamics.factors):
            states[..., k] = sample_factor(factor, options.expiries, paths, rng, weights[k])
        values, stop = np.zeros(paths), np.full(paths, float(len(dates)))
        controls = np.zeros((len(controlled), paths))
        for j in reversed(dates):
            payoff = payoffs[j].on_paths(states[j])
            if j not in rules:
                rules[j] = _Rule(states[j], payoff, values, signs[j], game=len(set(signs[j:])) > 1)
            chosen = rules[j].exercises(states[j], payoff)
            values[chosen], stop[chosen] = payoff[chosen], j
            controls[controlled == j] = np.maximum(signs[j] * payoff, 0.0)
            if j > 0:
                discount = np.exp(-states[j - 1] @ loadings[:, j] - norms[:, j].sum())
                values, controls = values * discount, controls * discount
        return values, controls, stop, states

    walk(dynamics.weights)
    values, controls, stop, states = walk(dynamics.weights)
    # A control that is almost always zero would add more noise than it removes.
    usable = np.count_nonzero(controls, axis=1) >= 100
    surprises = (controls - europeans[controlled, None])[usable].T
    centred = surprises - surprises.mean(axis=0)
    if usable.any():
        values = values - surprises @ _regress(centred, values)
    error = float(values.std(ddof=1) / np.sqrt(paths))
    if gradient:  # At the best rule, a small change of the rule changes nothing.
        logs, found = np.zeros(paths), []
        for j, flows in enumerate(flow_values(dynamics, options)):
            logs -= states[j - 1] @ loadings[:, j] + norms[:, j].sum() if j else 0.0
            terms = logs[stop == j, None] - states[j, stop == j] @ flows.loadings
            found.append(np.exp(terms - flows.norms.sum(axis=0)).sum(axis=0) / paths)
        return Valuation(float(values.mean()), error, gradient=np.concatenate(found))
    if not probabilities:
        return Valuation(float(values.mean()), error)
    stop = walk((0.0,) * len(dynamics.factors))[2].astype(int)
    return Valuation(
        float(values.mean()), error, np.bincount(stop, minlength=len(dates))[: len(dates)] / paths
    )
