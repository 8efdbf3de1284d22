"""The market's own value of a trade that is quoted: a European swaption, a cap or a floor."""

from functools import cache
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.contracts.quoting import DAYS_A_YEAR, Quoted
from ...adapters.contracts.trade import Trade
from ...adapters.native.feeds import PricingContext
from ...adapters.targets import Basket
from ..market.record import MarketData, QuoteTerms, SwaptionCubes
from .own_fits import require_currency
from .trades import Book

_SLACK = 0.05  # A date within so many years of a quoted one is that date.
_SLACK_IN_STRIKE = 1e-6  # Two strikes that differ by less are the same but for rounding.
# A quoted swap starts at expiry. One that starts within so many years of it is taken as that swap.
_LONGEST_NOTICE = 0.25
_AS_A_BULLET = "taken as if it did not amortise"
_BEYOND = "beyond the quotes, so held flat"


class MarketValue(NamedTuple):
    """A position's value at the market's normal volatility. Both are NaN if the market has none.

    Attributes:
        source: Where that volatility comes from, or why there is none.
    """

    value: float
    volatility: float
    source: str


def market_values(book: Book, market: MarketData) -> dict[int, MarketValue]:
    swaptions, caps, found = _Swaptions(market, book.context), _Caps(market, book.context), {}
    for i, quoted in book.counted("The market's values", book.quoted.items()):
        trade, payoff, quoting = book.trades[i], book.payoffs[i], quoted.quoting
        try:
            require_currency(trade, market.currency)
            volatility, source = (swaptions if payoff.has_rights else caps).volatility(
                trade, quoted
            )
        except ValueError as error:
            volatility, source = np.nan, str(error)
        value = quoting.time_values(np.array([volatility])) + np.maximum(quoting.forwards, 0).sum()
        found[i] = MarketValue(
            book.quantities[i] * payoff.signs[0] * value.item(), volatility, source
        )
    return found


def _years_to_the_end(trade: Trade, today: int) -> float:
    last = max(period.payment for leg in trade.contract().legs for period in leg.periods)
    return (last - today) / DAYS_A_YEAR


def _amortises(trade: Trade) -> bool:
    return len(set(map(abs, trade.contract().legs[0].nominals))) > 1


class _Swaptions:
    """The cube from which own fits take their hedges."""

    def __init__(self, market: MarketData, context: PricingContext) -> None:
        self._today, self._cubes = context.today, cache(lambda: SwaptionCubes(market))

    def volatility(self, trade: Trade, quoted: Quoted) -> tuple[float, str]:
        used = [feed.name for feed in trade.contract().feeds()]
        index, cube = self._cubes().nearest_to(used)
        expiry, offset = float(quoted.quoting.times[0]), float(quoted.strikes[0] - quoted.rates[0])
        floating, day = trade.contract().legs[1], self._today + round(expiry * DAYS_A_YEAR)
        start = min((x.deadline for x in floating.periods if x.deadline >= day), default=day)
        if start - day > (_LONGEST_NOTICE + _SLACK) * DAYS_A_YEAR:
            return np.nan, "its swap starts long after its expiry, unlike the quoted ones"
        if any(gearing != 1 for formula in floating.formulas for gearing, _ in formula.terms):
            return np.nan, "its floating leg is geared, unlike the quoted ones"
        point = expiry, _years_to_the_end(trade, self._today) - expiry
        low, high = cube.quoted_offsets(*point)
        reached = cube.covers(*point, _SLACK) and (np.add(point, _SLACK) >= cube.shortest).all()
        remarks = [f"{index.name} swaptions, at ATM{1e4 * offset:+.0f}"]
        if index.index.name() not in used:
            remarks.append("not the trade's index")
        if not (reached and low <= offset <= high):
            remarks.append(_BEYOND)
        if _amortises(trade):
            remarks.append(_AS_A_BULLET)
        return (cube.weights(*point, [offset]) @ cube.volatilities).item(), "; ".join(remarks)


class _Caps:
    """Flat volatilities, which are taken as linear in the strike and in the maturity."""

    def __init__(self, market: MarketData, context: PricingContext) -> None:
        self._market, self._context, self._terms = market, context, QuoteTerms(market)
        self._quotes = [quote for quote in self._terms.options if quote.kind == "cap"]
        self._smile = cache(self._new_smile)

    def volatility(self, trade: Trade, quoted: Quoted) -> tuple[float, str]:
        used, indexes = [feed.name for feed in trade.contract().feeds()], self._market.indexes
        quotes = [quote for quote in self._quotes if indexes[quote.index_name].name() in used]
        if not quotes:
            return np.nan, "the market quotes no caps on its index"
        # A flat volatility is quoted for a cap whose first uncertain fixing is one period ahead.
        period = max(x.accrual for x in trade.contract().legs[0].periods)
        if quoted.quoting.times.min() > period + _SLACK:
            return np.nan, "it starts later than the quoted caps"
        if np.ptp(quoted.strikes) > _SLACK_IN_STRIKE:
            return np.nan, "its strike varies"
        name, strike = quotes[0].index_name, float(quoted.strikes[0])
        maturity = _years_to_the_end(trade, self._context.today)
        tenors = {quote.tenor: _years_in(quote.tenor) for quote in quotes}
        shorter = sorted(
            (x for x in tenors if tenors[x] <= maturity + _SLACK), key=tenors.__getitem__
        )
        longer = sorted(
            (x for x in tenors if tenors[x] >= maturity - _SLACK), key=tenors.__getitem__
        )
        smiles = {
            tenors[x]: own for x in shorter[-1:] + longer[:1] if (own := self._smile(name, x))
        }
        if not smiles:
            return np.nan, "the quoted caps beside it cannot be used"
        levels = [np.interp(strike, [*own], [*own.values()]) for own in smiles.values()]
        reached = min(smiles) - _SLACK <= maturity <= max(smiles) + _SLACK and all(
            min(own) - _SLACK_IN_STRIKE <= strike <= max(own) + _SLACK_IN_STRIKE
            for own in smiles.values()
        )
        remarks = "" if reached else _BEYOND, _AS_A_BULLET if _amortises(trade) else ""
        source = "; ".join(filter(None, [f"{name} caps, at {100 * strike:.4g}%", *remarks]))
        return float(np.interp(maturity, [*smiles], levels)), source

    def _new_smile(self, index: str, tenor: str) -> dict[float, float]:
        """The normal volatility at each quoted strike, in order."""
        quotes = [
            quote for quote in self._quotes if (quote.index_name, quote.tenor) == (index, tenor)
        ]
        plain = {q.strike: q.volatility for q in quotes if q.normal and not q.relative}
        others = (self._terms.target(q) for q in quotes if q.relative or not q.normal)
        if targets := [target for target in others if target]:
            basket = Basket(targets, self._context)
            strikes = np.asarray(basket.describe()["strike"]).tolist()
            plain |= zip(strikes, basket.volatilities.tolist(), strict=True)
        return dict(sorted(plain.items()))


def _years_in(tenor: str) -> float:
    today = ql.Date(1, 1, 2001)  # Any date will do, since a few days do not matter.
    return float((today + ql.Period(tenor) - today) / DAYS_A_YEAR)
