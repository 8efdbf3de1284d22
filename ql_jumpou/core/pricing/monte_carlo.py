"""The sweep by least squares on exact paths, for models with more factors than a grid can hold.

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
from .digitals import Edge
from .exercise import Valuation, step_discounts
from .payoffs import Payoff
from .states import PathStates
from .sweep import Right, Sweep, sweep_of

_MOST_CONTROLS = 12  # Europeans on neighbouring dates are nearly the same control.
_FEWEST_PATHS = 100  # A regression or a control on fewer paths adds more noise than it removes.


class Rule:
    """Exercise where the payoff beats a regression of the value of waiting."""

    def __init__(
        self, state: Floats, payoff: Floats, waiting: Floats, sign: float, anywhere: bool
    ) -> None:
        """Unless exercise can be right `anywhere`, it is tried only where the payoff is a gain."""
        self._sign, self._anywhere = sign, anywhere
        candidates = self._candidates(payoff)
        self._fitted = bool(candidates.sum() >= _FEWEST_PATHS)
        if self._fitted:
            inputs = np.column_stack([payoff, state])[candidates]
            self._centre = inputs.mean(axis=0)
            self._scale = inputs.std(axis=0) + 1e-300
            self._knots = np.quantile(payoff[candidates], [0.1, 0.25, 0.45, 0.7])
            basis = self._basis(state[candidates], payoff[candidates])
            self._coefficients = regress(basis, waiting[candidates])

    def _candidates(self, payoff: Floats) -> Flags:
        return (self._sign * payoff > 0) | self._anywhere

    def _basis(self, state: Floats, payoff: Floats) -> Floats:
        inputs = ((np.column_stack([payoff, state]) - self._centre) / self._scale).T
        products = (a * b for a, b in combinations_with_replacement(inputs, 2))
        hinges = (np.maximum(payoff - knot, 0.0) / self._scale[0] for knot in self._knots)
        return np.array([np.ones(len(payoff)), *inputs, *products, *hinges]).T

    def gain(self, state: Floats, payoff: Floats) -> Floats:
        """What the owner expects to gain by exercise, which is positive where the rule says so."""
        chosen, gain = self._candidates(payoff), self._sign * payoff
        if self._fitted:
            waiting = self._basis(state[chosen], payoff[chosen]) @ self._coefficients
            gain[chosen] -= self._sign * waiting
        return gain


def regress(basis: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ target, rcond=1e-12)[0])


class PathSpace:
    """Paths on a sweep's dates. A right that has no rule yet gets one that is fitted to them."""

    def __init__(
        self,
        dynamics: Dynamics,
        sweep: Sweep,
        weights: tuple[float, ...],
        rules: dict[int, Rule],
        paths: int,
        rng: np.random.Generator,
    ) -> None:
        """The paths are drawn under the forward measures of a short rate with these weights."""
        self._states = np.zeros((len(sweep.times), paths, len(weights)))
        for k, factor in enumerate(dynamics.factors):
            self._states[1:, :, k] = sample_factor(factor, sweep.times[1:], paths, rng, weights[k])
        self._loadings, self._norms = step_discounts(dynamics, sweep.times)
        self._signs, self._rules = [right.sign for right in sweep.rights], rules
        self._chosen: dict[int, Flags] = {}
        self._gains: dict[int, Floats] = {}

    def states(self, j: int) -> PathStates:
        return PathStates(self._states[j])

    def backward(self, j: int, values: Floats) -> Floats:
        logs = -self._states[j - 1] @ self._loadings[:, j] - self._norms[:, j].sum()
        return np.asarray(values * np.exp(logs))

    forward = backward

    def exercise(
        self, j: int, k: int, right: Right, known: Floats, later: Floats | None, waiting: Floats
    ) -> Floats:
        """The running coupons are not yet known on a path, so they join the regression."""
        if k not in self._rules:
            # When only one side has rights, waiting is never worse for it than a payoff of zero.
            anywhere = later is not None or bool(right.digitals) or len(set(self._signs[k:])) > 1
            forgone = waiting if later is None else waiting - later
            self._rules[k] = Rule(self._states[j], known, forgone, right.sign, anywhere)
        gain = self._rules[k].gain(self._states[j], known)
        self._chosen[k] = gain > 0
        if right.digitals:
            self._gains[k] = gain
        return np.where(self._chosen[k], known if later is None else known + later, waiting)

    def gain(self, j: int, k: int) -> Floats:
        return self._gains[k]

    def exercising(self, j: int, k: int, edges: Sequence[Edge], prices: Floats) -> Floats:
        return prices * self._chosen[k]

    def probabilities(self) -> Floats:
        chosen = np.array([self._chosen[k] for k in sorted(self._chosen)])
        return np.asarray((chosen & (np.cumsum(chosen, axis=0) == 1)).mean(axis=1))


def _surprises(sweep: Sweep, space: PathSpace, europeans: Floats, paths: int) -> Floats:
    """Some values on each path, less their known means, as [path, control].

    They are the Europeans on a few rights' plain flows, and the runs of those rights' claims.
    """
    controlled = np.linspace(0, len(sweep.rights) - 1, _MOST_CONTROLS).round()
    discounts, found = np.ones(paths), []
    for j in range(len(sweep.times)):
        states, discounts = space.states(j), space.forward(j, discounts) if j else discounts
        for k in (k for k in sweep.rights_on(j) if k in controlled):
            _, sign, flows, claims, _ = sweep.rights[k]
            paid = np.maximum(sign * states.values(flows), 0.0)
            if np.count_nonzero(paid) >= _FEWEST_PATHS and np.isfinite(europeans[k]):
                found.append(discounts * paid - europeans[k])
            for run in (run for claim in claims[:1] for run in claim.runs[1:3]):
                found.append(discounts * states.values(run) - run.amounts.sum())
    return np.reshape(found, (len(found), paths)).T


def least_squares(
    dynamics: Dynamics,
    payoff: Payoff,
    europeans: Floats,
    paths: int,
    seed: int,
    probabilities: bool,
    gradient: bool,
) -> Valuation:
    """What `induction.induce` gives, with its standard error.

    `europeans` holds the price of each right's plain flows alone, to the side that decides, or
    NaN if that is not known.
    """
    sweep, size = sweep_of(dynamics, payoff), len(dynamics.factors)
    floats = len(sweep.times) * (size + 1) + 4 * _MOST_CONTROLS + (size + 3) ** 2
    require_memory("paths", paths, floats)
    rng, rules = np.random.default_rng(seed), dict[int, Rule]()

    def walk(weights: tuple[float, ...]) -> tuple[PathSpace, Floats]:
        space = PathSpace(dynamics, sweep, weights, rules, paths, rng)
        return space, sweep.values(space)

    walk(dynamics.weights)
    (space, values), chances, slopes = walk(dynamics.weights), None, None
    if (surprises := _surprises(sweep, space, europeans, paths)).size:
        values = values - surprises @ regress(surprises - surprises.mean(axis=0), values)
    if gradient:  # At the best rule, a small change of the rule changes nothing.
        by_flow = sweep_of(dynamics, payoff, by_flow=True)
        slopes = by_flow.gradient(space, np.full(paths, 1 / paths), len(payoff.claimed.values))
    if probabilities:
        chances = walk((0.0,) * size)[0].probabilities()
    error = float(values.std(ddof=1) / np.sqrt(paths))
    return Valuation(float(values.mean()), error, chances, slopes)
