"""The market's volatility for a trade that is quoted as one: a European swaption, cap or floor."""

from functools import cache
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....adapters.contracts.quoting import DAYS_A_YEAR, Quoted, as_quoted
from ....adapters.contracts.trade import Trade
from ....adapters.targets import Basket
from ...market.record import QuoteTerms, SwaptionCubes
from .run import Run

_SLACK = 0.05  # A date within so many years of a quoted one is that date.
_SLACK_IN_STRIKE = 1e-6  # Two strikes that differ by less are the same but for rounding.
# A quoted swap starts at expiry. One that starts within so many years of it is taken as that swap.
_LONGEST_NOTICE = 0.25
_AS_A_BULLET = "taken as if it did not amortise"
_BEYOND = "beyond the quotes, so held flat"


class Volatilities(NamedTuple):
    """A trade's normal volatilities.

    Attributes:
        market: It is NaN where the market has none.
        source: Where the market's comes from, or why there is none.
        models: By the model's name.
    """

    name: str
    market: float
    source: str
    models: dict[str, float]


def volatilities_of(run: Run) -> list[Volatilities]:
    swaptions, caps, found = _Swaptions(run), _Caps(run), []
    table = run.comparison.loc[run.book.ids]
    columns = {x: table[f"{x}_volatility"].to_numpy() for x in run.comparison.attrs["rmse_bp"]}
    for i, payoff in run.payoffs.items():
        trade = run.book.trades[i]
        if np.isfinite(columns["jump"][i]) and (quoted := as_quoted(trade, payoff, run.context)):
            market = (swaptions if payoff.has_rights else caps).volatility(trade, quoted)
            models = {name: float(column[i]) for name, column in columns.items()}
            found.append(Volatilities(str(run.book.ids[i]), *market, models))
    return found


def _years_to_the_end(trade: Trade, today: int) -> float:
    last = max(period.payment for leg in trade.contract().legs for period in leg.periods)
    return (last - today) / DAYS_A_YEAR


def _amortises(trade: Trade) -> bool:
    return len(set(map(abs, trade.contract().legs[0].nominals))) > 1


class _Swaptions:
    """The cube from which own fits take their hedges."""

    def __init__(self, run: Run) -> None:
        self._today, self._cubes = run.context.today, cache(lambda: SwaptionCubes(run.market))

    def volatility(self, trade: Trade, quoted: Quoted) -> tuple[float, str]:
        used = [feed.name for feed in trade.contract().feeds()]
        try:
            index, cube = self._cubes().nearest_to(used)
        except ValueError:
            return np.nan, "the market has no swaption cube"
        expiry, offset = float(quoted.quoting.times[0]), float(quoted.strikes[0] - quoted.rates[0])
        floating, day = trade.contract().legs[1], self._today + round(expiry * DAYS_A_YEAR)
        start = min((x.deadline for x in floating.periods if x.deadline >= day), default=day)
        if start - day > (_LONGEST_NOTICE + _SLACK) * DAYS_A_YEAR:
            return np.nan, "its swap starts long after its expiry, unlike the quoted ones"
        if any(gearing != 1 for formula in floating.formulas for gearing, _ in formula.terms):
            return np.nan, "its floating leg is geared, unlike the quoted ones"
        point = expiry, _years_to_the_end(trade, self._today) - expiry
        low, high = cube.quoted_offsets(*point)
        shortest = [min(getattr(x, side) for x in cube.buckets) for side in ("expiry", "tenor")]
        reached = cube.covers(*point, _SLACK) and (np.add(point, _SLACK) >= shortest).all()
        remarks = [f"{index.spec.name} swaptions, at ATM{1e4 * offset:+.0f}"]
        remarks += ["not the trade's index"] * (index.index.name() not in used)
        remarks += [_BEYOND] * (not (reached and low <= offset <= high))
        remarks += [_AS_A_BULLET] * _amortises(trade)
        return (cube.weights(*point, [offset]) @ cube.volatilities).item(), "; ".join(remarks)


class _Caps:
    """Flat volatilities, which are taken as linear in the strike and in the maturity."""

    def __init__(self, run: Run) -> None:
        self._run, self._terms = run, QuoteTerms(run.market)
        self._quotes = [quote for quote in self._terms.options if quote.kind == "cap"]
        self._smile = cache(self._new_smile)

    def volatility(self, trade: Trade, quoted: Quoted) -> tuple[float, str]:
        used, indexes = [feed.name for feed in trade.contract().feeds()], self._run.market.indexes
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
        maturity = _years_to_the_end(trade, self._run.context.today)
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
        source = f"{name} caps, at {100 * strike:.4g}%" + f"; {_BEYOND}" * (not reached)
        source += f"; {_AS_A_BULLET}" * _amortises(trade)
        return float(np.interp(maturity, [*smiles], levels)), source

    def _new_smile(self, index: str, tenor: str) -> dict[float, float]:
        """The normal volatility at each quoted strike, in order."""
        quotes = [
            quote for quote in self._quotes if (quote.index_name, quote.tenor) == (index, tenor)
        ]
        plain = {q.strike: q.volatility for q in quotes if q.normal and not q.relative}
        others = (self._terms.target(q) for q in quotes if q.relative or not q.normal)
        if targets := [target for target in others if target]:
            basket = Basket(targets, self._run.context)
            strikes = np.asarray(basket.describe()["strike"]).tolist()
            plain |= zip(strikes, basket.volatilities.tolist(), strict=True)
        return dict(sorted(plain.items()))


def _years_in(tenor: str) -> float:
    today = ql.Date(1, 1, 2001)  # Any date will do, since a few days do not matter.
    return float((today + ql.Period(tenor) - today) / DAYS_A_YEAR)
