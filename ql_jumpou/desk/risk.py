"""Sensitivities under both models, each by repricing the book in a scenario."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from ..adapters.targets import Basket
from ..core.checks import Floats
from ..core.dynamics import Dynamics
from ..core.pricing.payoffs import Flows
from ..core.pricing.pricer import Pricer
from .positions import Progress
from .valuation import Book

BASIS_POINT = 1e-4


def sensitivities(
    book: Book,
    pricers: Mapping[str, Pricer],
    basket: Basket | None,
    quotes: Mapping[str, ql.SimpleQuote],
    progress: Progress | None,
) -> dict[str, Floats]:
    """Columns of changes in value. The first pricer is the jump model's."""
    both, dynamics = list(pricers.values()), book.parts.rate.dynamics()
    payoffs = book.payoffs(itemised=True)
    base = book.values(both, payoffs)
    columns: dict[str, Floats] = {}
    total = 2 + sum(len(factor.sides) for factor in dynamics.factors) + len(quotes)
    steps = iter(range(1, total + 1))

    def record(names: Sequence[str], values: Floats) -> None:
        columns.update(zip(names, values - base[: len(names)], strict=True))
        if progress:
            progress(next(steps), total)

    def rescaled(scale: Callable[[Flows], Floats]) -> dict[int, Any]:
        return {i: payoff.rescaled(scale) for i, payoff in payoffs.items()}

    def after_bumping(bumped: Sequence[ql.SimpleQuote]) -> dict[int, Any]:
        with _raised(bumped):
            return book.payoffs()

    parallel = after_bumping(list(quotes.values())) if quotes else rescaled(_zero_rate_shift)
    record([f"{name}_dv01" for name in pricers], book.values(both, parallel))
    livelier = [_one_point_more_volatile(pricer, basket) for pricer in both]
    record([f"{name}_vega" for name in pricers], book.values(livelier, payoffs))
    for name, scale in jumps_now(dynamics).items():
        record([name], book.values(both[:1], rescaled(scale)))
    for label, quote in quotes.items():
        record(
            [f"{name}_dv01 {label}" for name in pricers], book.values(both, after_bumping([quote]))
        )
    return columns


@contextmanager
def _raised(quotes: Sequence[ql.SimpleQuote]) -> Iterator[None]:
    values = [quote.value() for quote in quotes]
    try:
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(value + BASIS_POINT)
        yield
    finally:
        for quote, value in zip(quotes, values, strict=True):
            quote.setValue(value)


def _zero_rate_shift(flows: Flows) -> Floats:
    payment, start, end = flows.times
    return np.asarray(np.exp(-BASIS_POINT * (payment + start - end)))


def jumps_now(dynamics: Dynamics) -> dict[str, Callable[[Flows], Floats]]:
    """By column: each factor jumps by its mean size. The floor stays, so the curves move."""

    def scale(k: int, size: float, flows: Flows) -> Floats:
        terms = dynamics.factors[k].reversion, dynamics.weights[k], dynamics.ibor_weights[k]
        return np.exp(-size * flows.loadings(0.0, *terms))

    return {
        f"jump_effect_{'down_' * (sign < 0)}{k}": partial(scale, k, sign * f.sigma * law.moment(1))
        for k, f in enumerate(dynamics.factors)
        for sign, _, law in f.sides
    }


def _scaled(pricer: Pricer, ratio: float) -> Pricer:
    factors: Any = tuple(replace(f, sigma=ratio * f.sigma) for f in pricer.dynamics.factors)
    return replace(pricer, dynamics=replace(pricer.dynamics, factors=factors))


def _one_point_more_volatile(pricer: Pricer, basket: Basket | None) -> Pricer:
    """Scale every σ until the quotes' mean volatility, or else the short rate's, is 1 bp higher."""
    model = pricer.dynamics
    if basket is not None:
        low, high = (basket.model_volatilities(_scaled(pricer, r)).mean() for r in (1.0, 1.01))
        slope = float(high - low) / 0.01
    elif isinstance(model, Dynamics):
        slope = math.sqrt(
            sum(
                steps.values[0] * f.sigma**2 * law.moment(2)
                for f in model.factors
                for _, steps, law in f.sides
            )
        )
    else:
        slope = model.factors[0].sigma
    return _scaled(pricer, 1 + BASIS_POINT / slope)
