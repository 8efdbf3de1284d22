"""The swaption and cap quotes that the curve configuration lists for a currency."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import QuantLib as ql

from .....adapters.day_counters import ACT365
from ....market.conventions import QUARTER, IndexSpec
from ....market.option_quotes import OptionQuote
from ...plausibility import plausible_volatilities
from .. import values
from ..document import Node
from ..quotes.option_keys import OptionKey, shifts_in, tenor_in
from .indexes import usual_name
from .rates_market import RatesMarket

_quote_type = values.one_of(
    "kind of volatility",
    {"Normal": "RATE_NVOL", "Lognormal": "RATE_LNVOL", "ShiftedLognormal": "RATE_SLNVOL"},
)
_has_smile = values.one_of("dimension", {"ATM": False, "Smile": True})
# These say how ORE makes a surface from the quotes. A model is fitted to the quotes themselves.
_SURFACE = (
    *("Interpolation", "InterpolationMethod", "InterpolateOn", "TimeInterpolation"),
    *("StrikeInterpolation", "Extrapolation", "ParametricSmileConfiguration", "BootstrapConfig"),
    *("OutputVolatilityType", "OutputShift", "ModelShift", "UseEffectiveVolatility"),
    *("FlatFirstPeriod", "Calendar", "BusinessDayConvention", "DiscountCurve"),
)


def volatilities_of(node: Node, market: RatesMarket) -> list[OptionQuote]:
    """Those of one surface in the curve configuration."""
    node.pass_over(*_SURFACE)
    node.only("DayCounter", values.day_counter, ACT365)
    read = _swaptions if node.tag == "SwaptionVolatility" else _caps
    shifts = shifts_in(market.quotes.matching(f"*/SHIFT/{market.currency}/*"))
    quotes = [key.quote(index_name, shifts, spec) for key, spec, index_name in read(node, market)]
    return plausible_volatilities(quotes, market.notices)


def _listed(text: str) -> list[str]:
    return values.list_of(tenor_in)(text)


def _keys(market: RatesMarket, stem: str, tag: str) -> Iterator[OptionKey]:
    """The keys that begin with this stem, and then have the currency and this tag."""
    for quote in market.quotes.matching(f"{stem}/{market.currency}/*"):
        with suppress(ValueError):  # No configuration can list such a key.
            if (key := OptionKey.of(quote)).tag == tag:
                yield key


def _swaptions(node: Node, market: RatesMarket) -> Iterator[tuple[OptionKey, IndexSpec, str]]:
    base = market.swap_spec(node.get("SwapIndexBase", str))
    short_name = node.get("ShortSwapIndexBase", str, "")
    short = market.swap_spec(short_name) if short_name else base
    last_short = market.today + values.period(short_name.rpartition("-")[2] or "0D")
    expiries, tenors = node.get("OptionTenors", _listed), node.get("SwapTenors", _listed)
    wanted = set(product([False], expiries, tenors, [0.0]))
    smile = (
        node.get("SmileOptionTenors", _listed, expiries),
        node.get("SmileSwapTenors", _listed, tenors),
    )
    offsets = node.get("SmileSpreads", values.list_of(values.number), list[float]())
    if node.get("Dimension", _has_smile):
        wanted |= set(product([True], *smile, filter(None, offsets)))
    stem = f"SWAPTION/{node.get('VolatilityType', _quote_type)}"
    for key in _keys(market, stem, node.get("QuoteTag", str, "")):
        if (key.on_smile, key.expiry, key.tenor, key.strike) in wanted:
            yield (
                key,
                base if market.today + ql.Period(key.tenor) > last_short else short,
                base.name,
            )


def _caps(node: Node, market: RatesMarket) -> Iterator[tuple[OptionKey, IndexSpec, str]]:
    written = node.get("Index", str, "") or node.get("IborIndex", str)
    index = market.index(written)
    spec = IndexSpec.of(usual_name(written), index, index.fixingCalendar())
    node.only("InputType", str, "TermVolatilities")
    node.pass_over("OptionalQuotes")  # A model is fitted to whichever quotes there are.
    lag = node.get("SettlementDays", values.count, 0)
    coupons = node.get("RateComputationPeriod", values.period, QUARTER)
    if spec.overnight:
        spec = replace(spec, settlement_days=lag, coupon_tenor=coupons)
    tenors = node.get("Tenors", _listed, list[str]())
    strikes = node.get("Strikes", values.list_of(values.number), list[float]())
    wanted, at_the_money = (
        set(product(tenors, [False], strikes)),
        node.get("AtmTenors", _listed, tenors),
    )
    if node.get("IncludeAtm", values.flag, False):
        wanted |= set(product(at_the_money, [True], [0.0]))
    tag = written if node.get("QuoteIncludesIndexName", values.flag, False) else ""
    for key in _keys(market, f"CAPFLOOR/{node.get('VolatilityType', _quote_type)}", tag):
        if (key.tenor, key.relative, key.strike) in wanted and key.rate_tenor == tenor_in(
            str(index.tenor())
        ):
            yield key, spec, spec.name
