"""Native engines that hand the model's price to C++ callers, such as `ql.CompositeInstrument`.

Each is a Bachelier engine whose inputs are quotes computed in Python, chosen so that its formula
returns the model's price.
"""

from functools import cache

import numpy as np
import QuantLib as ql

from .live import Live
from .native import UnsupportedError, live_quote
from .readers.cap_floor import CapFloor
from .readers.swaption import Swaption

_ADVICE = "C++ cannot see this trade's price directly: use engine.as_instrument(trade)"


def failing_carrier(live: Live) -> ql.PricingEngine:
    """For a trade that no native engine can carry.

    Being made for caps, it rejects the trade, so a C++ caller gets an error. Unlike no engine at
    all, it still tells the trade's observers when the price changes.
    """
    return ql.BachelierCapFloorEngine(
        live.engine.model.termStructure(), live_quote(live.watches, live.npv)
    )


def swaption_carrier(live: Live, swaption: Swaption) -> ql.PricingEngine:
    """The volatility is the model's implied volatility for this swaption."""

    def volatility() -> float:
        quoted, payoff = swaption.quoting(live.market), live.payoff()
        if quoted is None or swaption.swap.startDate().serialNumber() < swaption.exercises[0]:
            raise UnsupportedError(_ADVICE)
        time_value = live.engine._pricer().european.prices(payoff.options, intrinsic=False)
        return float(np.nan_to_num(quoted.quoting.implied(time_value)[0]))

    curve = live.engine.model.termStructure()
    return ql.BachelierSwaptionEngine(curve, live_quote(live.watches, volatility))


def cap_carrier(live: Live, cap: CapFloor) -> ql.PricingEngine:
    """A flat volatility cannot reach every collar's price, so a constant discount factor does.

    The volatility only has to give a value of the right sign, well away from zero.
    """
    volatility = _skew(live, cap) if cap.kind == "collar" else _unit_volatility()

    def rate() -> float:
        price = live.npv()
        if price == 0:
            return 1e200  # QuantLib insists on a positive discount factor.
        coupons = cap.floating.coupons
        if (coupons["size"] * coupons["gearing"] <= 0).any():
            raise UnsupportedError(_ADVICE)
        twin = cap.twin()
        twin.setPricingEngine(_scaled(ql.QuoteHandle(ql.SimpleQuote(0.0)), volatility))
        if twin.NPV() / price <= 1e-3:
            raise UnsupportedError(_ADVICE)
        return float(twin.NPV() / price - 1)

    return _scaled(live_quote(live.watches, rate), volatility)


@cache
def _unit_volatility() -> ql.OptionletVolatilityStructureHandle:
    terms = 0, ql.NullCalendar(), ql.Following, 1.0, ql.Actual365Fixed(), ql.Normal
    return ql.OptionletVolatilityStructureHandle(ql.ConstantOptionletVolatility(*terms))


def _scaled(
    rate: ql.QuoteHandle, volatility: ql.OptionletVolatilityStructureHandle
) -> ql.PricingEngine:
    """An engine that discounts every payment by 1/(1 + rate)."""
    curve = ql.FlatForward(0, ql.NullCalendar(), rate, ql.OneDayCounter(), ql.Simple)
    return ql.BachelierCapFloorEngine(ql.YieldTermStructureHandle(curve), volatility)


def _skew(live: Live, collar: CapFloor) -> ql.OptionletVolatilityStructureHandle:
    """Volatility that rises towards the strikes of whichever side is worth more."""
    coupons = collar.floating.coupons
    caps, floors = (
        (strikes - coupons["spread"]) / coupons["gearing"] for strikes, *_ in collar.strips
    )
    strikes = [min(caps.min(), floors.min()) - 1e-4, max(caps.max(), floors.max()) + 1e-4]
    upwards = bool(caps.sum() >= floors.sum())
    low = live_quote(live.watches, lambda: 0.0 if (live.npv() > 0) == upwards else 2.0)
    high = ql.QuoteHandle(ql.SimpleQuote(1.0))
    dates = [ql.Date.maxDate() - 400, ql.Date.maxDate()]
    optionlets = ql.StrippedOptionlet(
        0,
        ql.NullCalendar(),
        ql.Following,
        collar.floating.index.index,
        dates,
        strikes,
        [[low, high]] * 2,
        ql.Actual365Fixed(),
        ql.Normal,
    )
    surface = ql.StrippedOptionletAdapter(optionlets)
    surface.enableExtrapolation()
    return ql.OptionletVolatilityStructureHandle(surface)
