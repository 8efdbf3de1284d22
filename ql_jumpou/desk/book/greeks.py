"""The risk that is given on request: vega to each quote, parallel gamma and theta."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.contracts.discounting import discounts
from ...adapters.fitted_floor import length_of_a_day
from ...adapters.targets import Basket
from ...core.checks import Floats
from ...core.pricing.ageing import aged_model, aged_payoff
from ...core.pricing.exercise import AnyDynamics
from ..market.cube import Bucket
from .fitted import Fitted, Models
from .risk import Base, Scenarios

GREEKS = "vega", "gamma", "theta"
# Gamma is taken over so many basis points to each side. Over one, it would be a spike or nothing
# wherever a short option's delta is nearly a step.
_GAMMA_STEP = 10.0


class Greeks(NamedTuple):
    columns: dict[str, Floats]
    buckets: list[Bucket]


def chosen_greeks(greeks: bool | str | Iterable[str]) -> set[str]:
    if isinstance(greeks, bool):
        return set(GREEKS * greeks)
    chosen = {greeks} if isinstance(greeks, str) else set(greeks)
    if unknown := chosen - set(GREEKS):
        raise ValueError(f"greeks must be among {', '.join(GREEKS)}, not {unknown.pop()!r}")
    return chosen


def buckets_of(basket: Basket) -> list[Bucket]:
    """Quotes that have the same label share one column."""
    columns, buckets = basket.describe(), []
    terms = columns["instrument"], columns["expiry"], columns["maturity"]
    for label, kind, expiry, maturity in zip(basket.labels(), *terms, strict=True):
        first, last = float(expiry), float(maturity)
        point = (first, last - first) if kind == "swaption" else (last, 0.0)
        buckets.append(Bucket(label, *point))
    return buckets


def greeks_of(base: Base, chosen: set[str], quotes: Mapping[str, ql.SimpleQuote]) -> Greeks:
    found = Greeks({}, [])
    if "gamma" in chosen:
        names = (f"{name}_gamma" for name in base.models)
        found.columns.update(zip(names, _gammas(base, quotes), strict=True))
    if "theta" in chosen:
        names = (f"{name}_theta" for name in base.models)
        found.columns.update(zip(names, _thetas(base), strict=True))
    for row, (name, models) in enumerate(base.models.items() if "vega" in chosen else ()):
        buckets, vegas = _vegas(base, row, models)
        found.columns.update(zip((f"{name}_vega {b.label}" for b in buckets), vegas, strict=True))
        found.buckets.extend(buckets)
    return found._replace(buckets=[*{bucket.label: bucket for bucket in found.buckets}.values()])


def _gammas(base: Base, quotes: Mapping[str, ql.SimpleQuote]) -> Floats:
    scenarios = Scenarios(base, by_slopes=False)
    up, down = (scenarios.parallel(quotes, x) for x in (_GAMMA_STEP, -_GAMMA_STEP))
    return np.asarray((up + down) / _GAMMA_STEP**2)


def _thetas(base: Base) -> Floats:
    book, day = base.book, length_of_a_day(base.book.parts)
    context, growth = book.parts.context(), np.ones(len(book.ids))
    for i in base.payoffs:  # A trade's value earns the rate at which it is discounted.
        growth[i] = 1 / discounts(book.trades[i].contract(), context, [context.reference + 1])[0]
    payoffs = {i: aged_payoff(payoff, day) for i, payoff in base.payoffs.items()}
    pricers = [m.pricers(lambda x: aged_model(x.dynamics, day)) for m in base.models.values()]
    thetas = (base.values + base.changes(pricers, payoffs, "Theta")) * growth - base.values
    return np.where([_sampled(base, row) for row in range(len(thetas))], np.nan, thetas)


def _sampled(base: Base, row: int) -> list[bool]:
    """Which prices come from Monte Carlo. Another model has other paths, and so only noise."""
    own = base.valuations[row]
    return [i in own and own[i].standard_error is not None for i in range(len(base.book.ids))]


def _vegas(base: Base, row: int, models: Models) -> tuple[list[Bucket], Floats]:
    """The quotes that move one model's prices, and the vegas as [quote, trade]."""
    sampled, book = _sampled(base, row), base.book
    fits = [fitted for fitted in (models.shared, *models.own.values()) if fitted.response]
    buckets = {bucket.label: bucket for fitted in fits for bucket in fitted.buckets}
    places = {label: j for j, label in enumerate(buckets)}
    payoffs, responses = {}, {}
    vegas = np.zeros((len(buckets), 1)) + 0.0 * base.values[row]
    for i, valuation in base.valuations[row].items():
        payoff, fitted = base.payoffs[i], models.of(i)
        if not payoff.needs_a_model:
            continue
        if fitted.response is None or sampled[i]:
            vegas[:, i] = np.nan
            continue
        grids = tuple(grid._replace(spanning=fitted.dynamics.factors) for grid in valuation.grids)
        payoffs[i], responses[i] = payoff._replace(grids=grids), fitted.response

    def moved(fitted: Fitted, k: int) -> AnyDynamics:
        others = fitted.response.models if fitted.response else []
        return others[k] if k < len(others) else fitted.dynamics

    jobs = [
        (
            models.pricers(partial(moved, k=k)),
            {i: payoff for i, payoff in payoffs.items() if k < len(responses[i].models)},
        )
        for k in range(max((len(own.models) for own in responses.values()), default=0))
    ]
    changes = book.valuations(jobs, "Vega by quote")[0] - base.values[row]
    for i, response in responses.items():
        own = changes[: len(response.models), i] @ response.weights
        np.add.at(vegas[:, i], [places[bucket.label] for bucket in models.of(i).buckets], own)
    return [*buckets.values()], vegas
