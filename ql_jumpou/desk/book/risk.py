"""Sensitivities under both models, by repricing in a scenario or as first-order derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import QuantLib as ql

from ...core.checks import Floats
from ...core.dynamics import Dynamics
from ...core.factor import magnified, variance_rate
from ...core.fitting.quotes import BASIS_POINT
from ...core.piecewise import scaled
from ...core.pricing.exercise import AnyDynamics, Price
from ...core.pricing.flows import Flows
from ...core.pricing.payoffs import Payoff
from .fitted import Fitted, Models, Pricers
from .flows import BookFlows
from .positions import Progress
from .trades import Book

# A derivative moves the market by this share of its scenario. That is far above the bootstrap's
# noise, and leaves a second-order error near 1e-5 of the result.
_SMALL_SHARE, _SMALL_VEGA, _SMALL_JUMP = 1e-2, 1e-3, 1e-5
_UNMOVED = 1e-12  # Bootstrapping the same quotes again can change a flow by this share.
Scale = Callable[[Flows], Floats]


@dataclass(frozen=True)
class Base:
    """The book before any scenario. The first model is the jump model.

    Attributes:
        valuations: As from `Book.valuations`.
        analytic: Whether they have gradients, by which risk is taken to first order.
    """

    book: Book
    models: Mapping[str, Models]
    payoffs: dict[int, Payoff]
    values: Floats
    valuations: list[dict[int, Price]]
    analytic: bool

    def changes(
        self, pricers: Sequence[Pricers], payoffs: dict[int, Payoff], stage: str | None = None
    ) -> Floats:
        """The changes in value, as [pricer, trade], if these replace the first of the base's."""
        jobs = [
            (pricer, {i: p._replace(grids=own[i].grids) for i, p in payoffs.items() if i in own})
            for pricer, own in zip(pricers, self.valuations, strict=False)
        ]
        return self.book.valuations(jobs, stage)[0] - self.values[: len(pricers)]


class Scenarios:
    """The changes in value, as [pricer, trade], when the book's flows take other present values."""

    def __init__(self, base: Base, by_slopes: bool) -> None:
        self._base, self.flows = base, BookFlows(base.book, base.payoffs)
        # A trade that failed under a pricer has no gradient, and no value to change.
        self._slopes = [
            self.flows.joined({i: x.gradient for i, x in own.items() if x.gradient is not None})
            for own in (base.valuations if by_slopes else ())
        ]
        self._targets = [i for i, payoff in base.payoffs.items() if payoff.has_target]
        self._pricers = [models.pricers() for models in base.models.values()]

    def parallel(self, quotes: Mapping[str, ql.SimpleQuote], points: float) -> Floats:
        """For a rise of so many basis points in all the quotes, or else in all zero rates."""
        if quotes:
            return self.bumped([*quotes.values()], points)
        return self.changes(self.flows.scaled(_zero_rate_shift, points), len(self._pricers))

    def bumped(self, raised: Sequence[ql.SimpleQuote], points: float) -> Floats:
        with _raised(raised, points * BASIS_POINT):
            values = self.flows.now()
        return self.changes(values, len(self._pricers))

    def changes(self, values: Floats, models: int) -> Floats:
        """Without gradients, a trade is priced again only if a flow that is not certain moved."""
        base, flows = self._base, self.flows
        shifts, before = values - flows.today.values, base.values[:models]
        if self._slopes:
            changes = np.array([flows.sums(slopes * shifts) for slopes in self._slopes[:models]])
            changes = changes * base.book.quantities + 0 * before
            for i in self._targets:
                changes[:, i] = self._by_difference(i, shifts[flows.places[i]], models)
            return np.asarray(changes)
        changes = flows.sums(shifts * flows.certain) * base.book.quantities + 0 * before
        moving = ~flows.certain & (np.abs(shifts) > _UNMOVED * np.abs(values))
        moved = np.flatnonzero(flows.sums(moving.astype(float))).tolist()
        payoffs = {i: base.payoffs[i].revalued(values[flows.places[i]]) for i in moved}
        changes[:, moved] = base.changes(self._pricers[:models], payoffs)[:, moved]
        return np.asarray(changes)

    def _by_difference(self, i: int, shifts: Floats, models: int) -> Floats:
        """The first-order change in one trade, from shifts to both sides that are worth 1 bp."""
        base, own = self._base, self.flows.today.take(self.flows.places[i])
        sizes = np.abs(own.values) * np.maximum(own.times[0], 1.0)
        largest = np.divide(np.abs(shifts), sizes, out=0 * shifts, where=sizes > 0).max()
        if not largest > _UNMOVED:
            return np.asarray(0 * base.values[:models, i] * largest)
        up, down = (
            base.changes(self._pricers[:models], {i: base.payoffs[i].revalued(own.values + x)})
            for x in np.outer([1, -1], shifts * BASIS_POINT / largest)
        )
        return np.asarray((up - down)[:, i] / 2 * largest / BASIS_POINT)


def sensitivities(
    base: Base,
    quotes: Mapping[str, ql.SimpleQuote],
    progress: Progress | None,
) -> dict[str, Floats]:
    """Columns of changes in value."""
    names, jumps = list(base.models), jumps_now(base.book.parts.rate.dynamics())
    share, jump_share = (_SMALL_SHARE, _SMALL_JUMP) if base.analytic else (1.0, 1.0)
    scenarios, columns = Scenarios(base, base.analytic), dict[str, Floats]()
    total = 2 + len(jumps) + len(quotes)
    steps = iter(range(1, total + 1))

    def record(headings: Sequence[str], changes: Floats) -> None:
        columns.update(zip(headings, changes, strict=True))
        if progress:
            progress(next(steps), total)

    parallel = scenarios.parallel(quotes, share) / share
    record([f"{name}_dv01" for name in names], parallel)
    record(
        [f"{name}_vega" for name in names], _vegas(base, _SMALL_VEGA if base.analytic else share)
    )
    for name, scale in jumps.items():
        record([name], scenarios.changes(scenarios.flows.scaled(scale, jump_share), 1) / jump_share)
    for label, quote in quotes.items():
        own = parallel if len(quotes) == 1 else scenarios.bumped([quote], share) / share
        record([f"{name}_dv01 {label}" for name in names], own)
    return columns


def _vegas(base: Base, share: float) -> Floats:
    """The vegas.

    A derivative is taken over a small step, unless Monte Carlo or a target makes that noisy.
    """
    changes, optional = 0.0 * base.values, [i for i, p in base.payoffs.items() if p.needs_a_model]
    sampled = {i for own in base.valuations for i, x in own.items() if x.standard_error is not None}
    steps = {i: 1.0 if i in sampled or base.payoffs[i].has_target else share for i in optional}
    for step in sorted({*steps.values()}):
        pricers = [x.pricers(partial(_more_volatile, points=step)) for x in base.models.values()]
        chosen = {i: base.payoffs[i] for i in optional if steps[i] == step}
        changes[:, [*chosen]] = base.changes(pricers, chosen, "Vega")[:, [*chosen]] / step
    return changes


@contextmanager
def _raised(quotes: Sequence[ql.SimpleQuote], by: float) -> Iterator[None]:
    values = [quote.value() for quote in quotes]
    try:
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(value + by)
        yield
    finally:
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(value)


def _zero_rate_shift(flows: Flows) -> Floats:
    payment, start, end, _ = flows.times
    return np.asarray(np.exp(-BASIS_POINT * (payment + flows.powers * (start - end))))


def jumps_now(dynamics: Dynamics) -> dict[str, Scale]:
    """The scenario of each column, in which one factor jumps by its mean size.

    The floor stays, so the curves move.
    """

    def scale(k: int, size: float, flows: Flows) -> Floats:
        terms = dynamics.factors[k].reversion, dynamics.weights[k], dynamics.ibor_weights[k]
        return np.exp(-size * flows.loadings(0.0, *terms))

    return {
        f"jump_effect_{'down_' * (sign < 0)}{k}": partial(
            scale, k, sign * f.sigma * law.at(0.0).moment(1)
        )
        for k, f in enumerate(dynamics.factors)
        for sign, _, law in f.sides
    }


def _magnified(model: AnyDynamics, ratio: float) -> AnyDynamics:
    if isinstance(model, Dynamics):
        return replace(model, factors=tuple(magnified(factor, ratio) for factor in model.factors))
    factors = (replace(factor, sigma=scaled(factor.sigma, ratio)) for factor in model.factors)
    return replace(model, factors=tuple(factors))


def _more_volatile(fitted: Fitted, points: float) -> AnyDynamics:
    """Scale every σ to add so many bp to the quotes' mean volatility, or else the short rate's."""
    model, quotes = fitted.dynamics, fitted.quotes
    if quotes is not None:
        low, high = (quotes.model_volatilities(_magnified(model, r)).mean() for r in (1.0, 1.01))
        slope = float(high - low) / 0.01
    elif isinstance(model, Dynamics):
        slope = math.sqrt(sum(variance_rate(factor, 0.0) for factor in model.factors))
    else:
        slope = model.factors[0].brownian.volatility.values[0]
    return _magnified(model, 1 + points * BASIS_POINT / slope)
