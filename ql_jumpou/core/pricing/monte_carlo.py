"""The sweep by least squares on exact paths, for more factors and memory than a grid can hold.

The exercise rule is fitted on one set of paths and applied to another. The European options and
the rates' legs, whose prices are known, serve as control variates.
"""

from collections.abc import Iterator
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..checks import Flags, Floats, Integers
from ..dynamics import Dynamics
from ..memory import require_memory
from ..simulation import sampled
from .claims import ClaimFunction
from .events import Right
from .exercise import Price, step_discounts
from .states import PathStates, Recalled, States
from .sweep import Decision, Sweep, exercising_where
from .tape import Replay, Tape, Tracked

MOST_CONTROLS = 12
"""Europeans and rates on neighbouring dates are nearly the same control."""
_KNOTS = 0.1, 0.25, 0.45, 0.7  # A regression bends at these quantiles.
_FEWEST_PATHS = 100  # A regression or a control on fewer paths adds more noise than it removes.


class Regressors(NamedTuple):
    """What a path's later value depends on.

    Attributes:
        inputs: As [path, input], the factors and then the numbers that are still needed.
        stages: How many of those numbers have reached their ceilings. A note may have fixed its
            last coupon, or have been repaid. Values jump between stages, so each has its own fit.
    """

    inputs: Floats
    stages: Integers

    @classmethod
    def of(cls, states: PathStates, ceilings: dict[int, float]) -> "Regressors":
        """`ceilings` names the numbers by their places."""
        numbers = [np.minimum(states.recalled(i).value.exact, x) for i, x in ceilings.items()]
        inputs = np.column_stack([states.factors, *numbers]) if numbers else states.factors
        reached = inputs[:, states.factors.shape[1] :] >= [*ceilings.values()]
        return cls(inputs, np.asarray(reached.sum(axis=1)))

    def by_stage(self) -> dict[int, Flags]:
        """The paths of each stage that has any."""
        return {x: self.stages == x for x in np.flatnonzero(np.bincount(self.stages)).tolist()}


class Rule:
    """Exercise where the payoff beats a regression of what it gives up."""

    def __init__(
        self, state: Regressors, payoff: Floats, forgone: Floats, sign: float, anywhere: bool
    ) -> None:
        """Unless exercise can be right `anywhere`, it is tried only where the payoff is a gain."""
        self._sign, self._anywhere = sign, anywhere
        self._fits = {
            stage: _Fit(state.inputs[own], payoff[own], forgone[own], anywhere)
            for stage, own in self._candidates(state, payoff)
            if own.sum() >= _FEWEST_PATHS
        }

    def _candidates(self, state: Regressors, payoff: Floats) -> Iterator[tuple[int, Flags]]:
        tried = (self._sign * payoff > 0) | self._anywhere
        return ((stage, own & tried) for stage, own in state.by_stage().items())

    def gain(self, state: Regressors, payoff: Floats) -> Floats:
        """What the owner expects to gain by exercise, which is positive where the rule says so."""
        gain = self._sign * payoff
        for stage, own in self._candidates(state, payoff):
            if own.any() and (fit := self._fits.get(stage)):
                gain[own] -= self._sign * fit.forgone(state.inputs[own], payoff[own])
        return gain


class _Fit:
    """A regression of what exercise gives up."""

    def __init__(self, state: Floats, payoff: Floats, forgone: Floats, anywhere: bool) -> None:
        self._anywhere, inputs = anywhere, np.column_stack([payoff, state])
        self._centre, self._scale = inputs.mean(axis=0), inputs.std(axis=0)
        self._scale[np.ptp(inputs, axis=0) == 0] = np.inf  # A constant says nothing.
        bending = self._bending(((inputs - self._centre) / self._scale).T)
        self._knots = np.quantile(bending, _KNOTS, axis=1)
        self._coefficients = regress(self._basis(state, payoff), forgone)

    def _bending(self, inputs: Floats) -> Floats:
        """The inputs in which the regression may bend.

        Where running coupons count, the payoff says little about the level of rates.
        """
        return inputs if self._anywhere else inputs[:1]

    def _basis(self, state: Floats, payoff: Floats) -> Floats:
        inputs = ((np.column_stack([payoff, state]) - self._centre) / self._scale).T
        products = (a * b for a, b in combinations_with_replacement(inputs, 2))
        hinges = np.maximum(self._bending(inputs) - self._knots[..., None], 0.0).reshape(
            -1, len(payoff)
        )
        return np.array([np.ones(len(payoff)), *inputs, *products, *hinges]).T

    def forgone(self, state: Floats, payoff: Floats) -> Floats:
        return self._basis(state, payoff) @ self._coefficients


def regress(basis: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ target, rcond=1e-12)[0])


class PathSpace:
    """Paths on a sweep's dates. A right that has no rule yet gets one that is fitted to them."""

    def __init__(
        self,
        dynamics: Dynamics,
        sweep: Sweep,
        rules: dict[int, Rule],
        paths: int,
        rng: np.random.Generator,
        discounted: bool = True,
    ) -> None:
        """Each step is drawn under its own forward measure, or else under the risk-neutral one."""
        self._factors = np.zeros((len(sweep.times), paths, len(dynamics.factors)))
        drawn = sampled(dynamics, sweep.times[1:], float(discounted), paths, rng)
        self._factors[1:] = np.moveaxis(drawn, 0, -1)
        del drawn
        self._loadings, self._norms = step_discounts(dynamics, sweep.times)
        self._sweep, self._rules, self._last_reads = sweep, rules, sweep.last_reads()
        self._owners = {coupon.owners for coupon in sweep.coupons}
        self._numbers: dict[int, Recalled] = {}
        self._pulls: dict[int, Floats] = {}
        for place, number in sweep.numbers.items():
            value = number.value(self.states(sweep.dates[number.time]))
            pull = partial(_pull_later, self._pulls, place) if number.has_slope else None
            self._numbers[place] = Recalled(value, pull)

    def states(self, j: int) -> PathStates:
        return PathStates(self._factors[j], recalled=self._numbers.__getitem__)

    def moves(self, j: int) -> None:
        return None

    def ceilings(self, j: int) -> dict[int, float]:
        """Those of the numbers that are kept from date j to the next, by their places."""
        time, numbers = self._sweep.times[j], self._sweep.numbers.items()
        return {i: x.ceiling for i, x in numbers if x.time <= time and self._last_reads[i] > j}

    def remember(self, j: int, tape: Tape, values: Tracked) -> Tracked:
        return values

    def backward(self, j: int, values: Floats) -> Floats:
        logs = -self._factors[j - 1] @ self._loadings[:, j] - self._norms[:, j].sum()
        return np.asarray(values * np.exp(logs))

    def forward(self, j: int, prices: Floats, replay: Replay) -> Floats:
        return self.backward(j, prices) if replay.discounted else prices

    def decide(self, right: Right, states: States, known: Floats, rest: Floats | None) -> Decision:
        """The rest is not yet known on a path, so the rule takes its regression."""
        j, rest = self._sweep.dates[right.time], 0 * known if rest is None else rest
        state = Regressors.of(self.states(j), self.ceilings(j))
        if right.number not in self._rules:
            # When only one side has rights, waiting is never worse for it than a payoff of zero.
            later = {x.sign for x in self._sweep.rights if x.number >= right.number}
            running = any(first <= right.number <= last for first, last in self._owners)
            anywhere = running or bool(right.digitals) or len(later) > 1
            self._rules[right.number] = Rule(state, known, -rest, right.sign, anywhere)
        chosen = (gain := self._rules[right.number].gain(state, known)) > 0
        kept = gain if right.digitals else None
        return Decision(
            np.where(chosen, known + rest, 0.0), kept, partial(exercising_where, chosen)
        )

    def add_pulls(self, gradient: Floats) -> None:
        """Add what a replay has left on the remembered numbers to the gradient in their rates."""
        for place, (time, source, _) in reversed(self._sweep.numbers.items()):
            if place in self._pulls and isinstance(source, ClaimFunction):
                states = self.states(self._sweep.dates[time])
                source.add_rate_gradient(states, self._pulls.pop(place), gradient)


def _pull_later(pulls: dict[int, Floats], place: int, weights: Floats, gradient: Floats) -> None:
    pulls[place] = pulls.get(place, 0.0) + weights


def _surprises(sweep: Sweep, space: PathSpace, europeans: dict[int, float]) -> Iterator[Floats]:
    """Some values on each path, less their known means.

    They are the Europeans on a few rights' plain flows, and the legs of a few claims' rates.
    """
    claims = {right.time: right.claims[0] for right in sweep.rights if right.claims}
    for time, source, _ in (*sweep.coupons, *sweep.numbers.values()):
        if isinstance(source, ClaimFunction) and len(source.runs) > 1:
            claims.setdefault(time, source)
    times = sorted(claims.keys() - {0.0})
    chosen = {*times[:: len(times) // MOST_CONTROLS + 1]}
    discounts = np.ones(1)
    for j, time in enumerate(sweep.times.tolist()[1:], 1):
        states, discounts = space.states(j), space.backward(j, discounts)
        for right in (x for x in sweep.rights_on(j) if x.number in europeans):
            paid = np.maximum(right.sign * states.values(right.flows), 0.0)
            if np.count_nonzero(paid) >= _FEWEST_PATHS:
                yield discounts * paid - europeans[right.number]
        for run in claims[time].runs[1:3] if time in chosen else ():
            yield discounts * states.values(run) - run.amounts.sum()


def least_squares(
    dynamics: Dynamics,
    sweep: Sweep,
    europeans: dict[int, float],
    paths: int,
    rng: np.random.Generator,
    probabilities: bool,
    gradient: bool,
) -> Price:
    """What `induction.induce` gives, with its standard error.

    `europeans` holds the price of some rights' plain flows alone, to the side that decides.
    """
    size, numbers = len(dynamics.factors), len(sweep.numbers)
    floats = len(sweep.times) * (2 * size + 1) + 2 * numbers + 4 * MOST_CONTROLS + (size + 4) ** 2
    require_memory("paths", paths, floats)
    rules, prices = dict[int, Rule](), np.full(paths, 1 / paths)
    if sweep.rights:
        sweep.values(PathSpace(dynamics, sweep, rules, paths, rng))
    space, tape = PathSpace(dynamics, sweep, rules, paths, rng), Tape(recording=gradient)
    values, chances, slopes = (result := sweep.recorded(space, tape)).values, None, None
    if (surprises := np.array([*_surprises(sweep, space, europeans)]).T).size:
        values = values - surprises @ regress(surprises - surprises.mean(axis=0), values)
    if gradient:  # At the best rule, a small change of the rule changes nothing.
        space.add_pulls(slopes := sweep.gradient(tape, result, prices))
    if probabilities:
        space, tape = PathSpace(dynamics, sweep, rules, paths, rng, False), Tape(recording=True)
        chances = sweep.chances(tape, sweep.recorded(space, tape), prices)
    error = float(values.std(ddof=1) / np.sqrt(paths))
    return Price(float(values.mean()), error, chances, slopes)
