"""Sensitivities under both models, by repricing in a scenario or as first-order derivatives."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from ..adapters.native.pointers import address
from ..adapters.targets import Basket
from ..core.checks import Floats
from ..core.dynamics import Dynamics
from ..core.factor import Factor, magnified, variance_rate
from ..core.piecewise import scaled
from ..core.pricing.exercise import Valuation
from ..core.pricing.payoffs import Flows, Payoff
from ..core.pricing.pricer import Pricer
from .book_flows import BookFlows
from .positions import Progress
from .valuation import Book

BASIS_POINT = 1e-4
# A derivative moves the market by this share of its scenario. That is far above the bootstrap's
# noise, and leaves a second-order error near 1e-5 of the result.
_SMALL_SHARE, _SMALL_VEGA, _SMALL_JUMP = 1e-2, 1e-3, 1e-5
_UNMOVED = 1e-12  # Bootstrapping the same quotes again can change a flow by this share.
Scale = Callable[[Flows], Floats]


@dataclass(frozen=True)
class Base:
    """The book before any scenario. The first pricer is the jump model's.

    Attributes:
        valuations: As from `Book.valuations`.
        analytic: Whether they have gradients, by which risk is taken to first order.
    """

    book: Book
    pricers: Mapping[str, Pricer]
    payoffs: dict[int, Payoff]
    values: Floats
    valuations: list[dict[int, Valuation]]
    analytic: bool

    def changes(
        self, pricers: Sequence[Pricer], payoffs: dict[int, Payoff], stage: str | None = None
    ) -> Floats:
        """The changes in value, as [pricer, trade], if these replace the first of the base's."""
        jobs = [
            (pricer, {i: p._replace(grids=own[i].grids) for i, p in payoffs.items() if i in own})
            for pricer, own in zip(pricers, self.valuations, strict=False)
        ]
        return self.book.valuations(jobs, stage)[0] - self.values[: len(pricers)]


class _Scenarios:
    """The changes in value, as [pricer, trade], when the book's flows take other present values."""

    def __init__(self, base: Base) -> None:
        self._base, self.flows = base, BookFlows(base.book, base.payoffs)
        # A trade that failed under a pricer has no gradient, and no value to change.
        self._slopes = [
            self.flows.joined({i: x.gradient for i, x in own.items() if x.gradient is not None})
            for own in (base.valuations if base.analytic else ())
        ]

    def changes(self, values: Floats, models: int) -> Floats:
        """Without gradients, a trade is priced again only if a flow that is not certain moved."""
        base, flows = self._base, self.flows
        shifts, before = values - flows.today.values, base.values[:models]
        if self._slopes:
            changes = np.array([flows.sums(slopes * shifts) for slopes in self._slopes[:models]])
            return np.asarray(changes * base.book.quantities + 0 * before)
        changes = flows.sums(shifts * flows.certain) * base.book.quantities + 0 * before
        moving = ~flows.certain & (np.abs(shifts) > _UNMOVED * np.abs(values))
        moved = np.flatnonzero(flows.sums(moving.astype(float))).tolist()
        payoffs = {i: base.payoffs[i].revalued(values[flows.places[i]]) for i in moved}
        changes[:, moved] = base.changes([*base.pricers.values()][:models], payoffs)[:, moved]
        return np.asarray(changes)


def sensitivities(
    base: Base,
    basket: Basket | None,
    quotes: Mapping[str, ql.SimpleQuote],
    progress: Progress | None,
) -> dict[str, Floats]:
    """Columns of changes in value."""
    names, jumps = list(base.pricers), jumps_now(base.book.parts.rate.dynamics())
    share, jump_share = (_SMALL_SHARE, _SMALL_JUMP) if base.analytic else (1.0, 1.0)
    scenarios, columns = _Scenarios(base), dict[str, Floats]()
    total, bumped = 2 + len(jumps) + len(quotes), dict[frozenset[int], Floats]()
    steps = iter(range(1, total + 1))

    def record(headings: Sequence[str], changes: Floats) -> None:
        columns.update(zip(headings, changes, strict=True))
        if progress:
            progress(next(steps), total)

    def after_scaling(scale: Scale, part: float, models: int) -> Floats:
        return scenarios.changes(scenarios.flows.scaled(scale, part), models) / part

    def after_bumping(raised: Sequence[ql.SimpleQuote]) -> Floats:
        if (key := frozenset(map(address, raised))) not in bumped:
            with _raised(raised, share * BASIS_POINT):
                values = scenarios.flows.now()
            bumped[key] = scenarios.changes(values, len(names)) / share
        return bumped[key]

    parallel = (
        after_bumping([*quotes.values()])
        if quotes
        else after_scaling(_zero_rate_shift, share, len(names))
    )
    record([f"{name}_dv01" for name in names], parallel)
    record(
        [f"{name}_vega" for name in names],
        _vegas(base, basket, _SMALL_VEGA if base.analytic else share),
    )
    for name, scale in jumps.items():
        record([name], after_scaling(scale, jump_share, 1))
    for label, quote in quotes.items():
        record([f"{name}_dv01 {label}" for name in names], after_bumping([quote]))
    return columns


def _vegas(base: Base, basket: Basket | None, share: float) -> Floats:
    """The vegas.

    A derivative is taken over a small step, unless Monte Carlo noise would swamp that.
    """
    shares = np.array(
        [1.0 if len(p.dynamics.factors) > 2 else share for p in base.pricers.values()]
    )
    pricers = [
        _more_volatile(p, basket, x) for p, x in zip(base.pricers.values(), shares, strict=True)
    ]
    optional = {i: p for i, p in base.payoffs.items() if len(p.signs) or p.claims}
    changes = 0.0 * base.values
    repriced = base.changes(pricers, optional, "Vega")
    changes[:, [*optional]] = repriced[:, [*optional]] / shares[:, None]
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
    return np.asarray(np.exp(-BASIS_POINT * (payment + start - end)))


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


def _scaled(pricer: Pricer, ratio: float) -> Pricer:
    factors: Any = tuple(
        magnified(f, ratio) if isinstance(f, Factor) else replace(f, sigma=scaled(f.sigma, ratio))
        for f in pricer.dynamics.factors
    )
    return replace(pricer, dynamics=replace(pricer.dynamics, factors=factors))


def _more_volatile(pricer: Pricer, basket: Basket | None, points: float) -> Pricer:
    """Scale every σ to add so many bp to the quotes' mean volatility, or else the short rate's."""
    model = pricer.dynamics
    if basket is not None:
        low, high = (basket.model_volatilities(_scaled(pricer, r)).mean() for r in (1.0, 1.01))
        slope = float(high - low) / 0.01
    elif isinstance(model, Dynamics):
        slope = math.sqrt(sum(variance_rate(factor, 0.0) for factor in model.factors))
    else:
        slope = model.factors[0].brownian.volatility.values[0]
    return _scaled(pricer, 1 + points * BASIS_POINT / slope)
