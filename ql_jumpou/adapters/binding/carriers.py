"""Native engines that hand the model's price to C++ callers, such as `ql.CompositeInstrument`.

That of an option is a Bachelier engine whose inputs are quotes computed in Python, chosen so that
its formula returns the model's price.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import QuantLib as ql

from ..contracts.quoting import as_quoted
from ..native import UnsupportedError
from .live import Live

ADVICE = "C++ cannot see this trade's price directly: use engine.as_instrument(trade)"
QuoteOf = Callable[[Callable[[], float]], ql.QuoteHandle]
"""Makes a live quote of a function. The quote's life is the binding's."""
_CALENDAR = ql.NullCalendar()
_ONE_YEAR = ql.OneDayCounter()  # Every period counts as 1.
# Rounding in thousands of daily coupons can add up to this share of the notional.
_ROUNDING = 1e-11


def carrier(live: Live, quote_of: QuoteOf) -> ql.PricingEngine:
    if not live.trade.native:
        return _rejecting_carrier(live, quote_of)
    if live.trade.family is ql.Bond:
        return _bond_carrier(live, quote_of)
    return (_cap_carrier if live.trade.family is ql.CapFloor else _swaption_carrier)(live, quote_of)


def _rejecting_carrier(live: Live, quote_of: QuoteOf) -> ql.PricingEngine:
    """The engine for a trade that no native engine can carry.

    It is made for another kind of instrument and rejects this one, so a C++ caller gets an error.
    Unlike no engine at all, it still tells the trade's observers when the price changes.
    """
    is_cap = live.trade.family is ql.CapFloor
    kind = ql.BachelierSwaptionEngine if is_cap else ql.BachelierCapFloorEngine
    return kind(live.valuer.curve.handle, quote_of(live.npv))


def _bond_carrier(live: Live, quote_of: QuoteOf) -> ql.PricingEngine:
    """Discounting prices a plain bond. The spread of zero only ties the binding to this engine."""
    curve = ql.ZeroSpreadedTermStructure(live.valuer.curve.handle, quote_of(lambda: 0.0))
    curve.enableExtrapolation()
    return ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve))


def _swaption_carrier(live: Live, quote_of: QuoteOf) -> ql.PricingEngine:
    """A Bachelier engine at the model's implied volatility for this swaption."""
    volatility = quote_of(partial(_implied_volatility, live))
    return ql.BachelierSwaptionEngine(live.valuer.curve.handle, volatility)


def _implied_volatility(live: Live) -> float:
    payoff, swap = live.payoff(), live.trade.twin().underlying()
    terms, (right,) = (
        as_quoted(live.trade, payoff, live.valuer.context()),
        live.trade.contract().rights,
    )
    if terms is None or swap.startDate().serialNumber() < right.date:
        raise UnsupportedError(ADVICE)
    # The engine has just valued the swap. A frozen one gives it a forward that is not ours.
    if abs(swap.NPV() - terms.quoting.forwards[0]) > _ROUNDING * terms.notional:
        raise UnsupportedError(f"the underlying swap's value is out of date. {ADVICE}")
    time_value = live.valuer.pricer().time_values(payoff.options, terms.quoting.sizes)
    if (
        payoff.lacks_convexity
    ):  # QuantLib's forward has none, so the volatility must make up for it.
        time_value = live.npv() - np.maximum(terms.quoting.forwards, 0.0)
        if time_value[0] < 0:
            raise UnsupportedError(ADVICE)
    return float(np.nan_to_num(terms.quoting.implied(time_value)[0]))


def _cap_carrier(live: Live, quote_of: QuoteOf) -> ql.PricingEngine:
    """A flat volatility cannot reach every collar's price, so a constant discount factor does.

    The volatility only has to give a value of the right sign, well away from zero. The engine asks
    for a discount factor before a volatility, so the callback can still choose that.
    """
    collar, rising = live.trade.kind == "collar", True
    volatility = (
        ql.RelinkableOptionletVolatilityStructureHandle(_skew(rising)) if collar else _flat()
    )

    def rate() -> float:
        nonlocal rising
        price, twin = live.npv(), live.trade.twin()
        if price == 0:
            return 1e200  # QuantLib insists on a positive discount factor.
        if collar:  # Make the strikes of the side that is worth more the more volatile.
            caps, floors = sum(twin.capRates()), sum(twin.floorRates())
            if rising != ((price > 0) == (caps >= floors)):
                rising = not rising
                volatility.linkTo(_skew(rising))
        twin.setPricingEngine(_scaled(ql.QuoteHandle(ql.SimpleQuote(0.0)), volatility))
        ratio = float(twin.NPV() / price)
        if ratio <= 1e-3:
            raise UnsupportedError(ADVICE)
        return ratio - 1

    return _scaled(quote_of(rate), volatility)


def _scaled(
    rate: ql.QuoteHandle, volatility: ql.OptionletVolatilityStructureHandle
) -> ql.PricingEngine:
    """An engine that discounts every payment by 1/(1 + rate)."""
    curve = ql.FlatForward(0, _CALENDAR, rate, _ONE_YEAR, ql.Simple)
    return ql.BachelierCapFloorEngine(ql.YieldTermStructureHandle(curve), volatility)


@cache
def _flat() -> ql.OptionletVolatilityStructureHandle:
    terms = 0, _CALENDAR, ql.Following, 1.0, ql.Actual365Fixed(), ql.Normal
    return ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))


@cache
def _skew(rising: bool) -> ql.OptionletVolatilityStructure:
    """A volatility that is steep and linear in the strike."""
    quotes = [ql.QuoteHandle(ql.SimpleQuote(x)) for x in ((0.0, 20.0) if rising else (20.0, 0.0))]
    grid = [ql.Date.maxDate() - 400, ql.Date.maxDate()], [-0.5, 0.5], [quotes] * 2
    conventions = 0, _CALENDAR, ql.Following, ql.Euribor6M()
    optionlets = ql.StrippedOptionlet(*conventions, *grid, ql.Actual365Fixed(), ql.Normal)
    surface = ql.StrippedOptionletAdapter(optionlets)
    surface.enableExtrapolation()
    return surface
