"""The swaption and cap quotes that the curve configuration lists for a currency."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import QuantLib as ql

from .....adapters.day_counters import ACT365
from ....market.conventions import QUARTER, IndexSpec
from ....market.option_quotes import OptionQuote
from ...plausibility import plausible_volatilities
from .. import values
from ..document import Node
from .indexes import usual_name
from .quotes import Quote
from .rates_market import RatesMarket

_quote_type = values.one_of(
    "kind of volatility",
    {"Normal": "RATE_NVOL", "Lognormal": "RATE_LNVOL", "ShiftedLognormal": "RATE_SLNVOL"},
)
_has_smile = values.one_of("dimension", {"ATM": False, "Smile": True})
_periods = values.list_of(values.period)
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
    return plausible_volatilities([*read(node, market)], market.notices)


def _tenor(period: ql.Period) -> str:
    return str(period.normalized())


def _under(market: RatesMarket, stem: str) -> Iterator[tuple[Quote, list[str]]]:
    """The quotes whose keys go on from the stem with a tenor, and those further parts."""
    for quote in market.quotes.matching(f"{stem}/*"):
        parts = quote.key.removeprefix(f"{stem}/").split("/")
        if values.is_period(parts[0]):
            yield quote, parts


def _swaptions(node: Node, market: RatesMarket) -> Iterator[OptionQuote]:
    """A smile's volatilities are whole ones, and its strikes are distances from the forward."""
    base = market.swap_spec(node.get("SwapIndexBase", str))
    name, short_name = base.name, node.get("ShortSwapIndexBase", str, "")
    short = market.swap_spec(short_name) if short_name else base
    longest_short = values.period(short_name.rpartition("-")[2] or "0D")
    kind = node.get("VolatilityType", _quote_type)
    subject = "/".join(filter(None, [market.currency, node.get("QuoteTag", str, "")]))
    expiries, tenors = node.get("OptionTenors", _periods), node.get("SwapTenors", _periods)
    wanted = {(_tenor(e), _tenor(t), 0.0) for e, t in product(expiries, tenors)}
    smile = (
        map(_tenor, node.get("SmileOptionTenors", _periods, expiries)),
        map(_tenor, node.get("SmileSwapTenors", _periods, tenors)),
        node.get("SmileSpreads", values.list_of(values.number), list[float]()),
    )
    offsets = set(product(*smile)) if node.get("Dimension", _has_smile) else set()
    shifts = {
        _tenor(values.period(x[0])): q.value for q, x in _under(market, f"SWAPTION/SHIFT/{subject}")
    }
    for quote, parts in _under(market, f"SWAPTION/{kind}/{subject}"):
        at_the_money = parts[2:] == ["ATM"]
        if not at_the_money and (len(parts) != 4 or parts[2] != "Smile"):
            continue
        expiry, tenor = (_tenor(values.period(part)) for part in parts[:2])
        offset = 0.0 if at_the_money else values.number(parts[3])
        if (expiry, tenor, offset) not in (wanted if at_the_money else offsets) or not (
            at_the_money or offset
        ):
            continue
        if kind == "RATE_SLNVOL" and tenor not in shifts:
            raise quote.error("needs the shift of its swap's tenor")
        terms = "swaption", name, expiry, tenor, True, offset, kind == "RATE_NVOL", quote.value
        shift = shifts[tenor] if kind == "RATE_SLNVOL" else 0.0
        is_long = market.today + values.period(tenor) > market.today + longest_short
        yield OptionQuote(*terms, shift, quote.row, base if is_long else short)


def _caps(node: Node, market: RatesMarket) -> Iterator[OptionQuote]:
    written = node.get("Index", str, "") or node.get("IborIndex", str)
    index, kind = market.index(written), node.get("VolatilityType", _quote_type)
    node.only("InputType", str, "TermVolatilities")
    node.pass_over("OptionalQuotes")  # A model is fitted to whichever quotes there are.
    spec = IndexSpec.of(name := usual_name(written), index, index.fixingCalendar())
    lag, coupons = (
        node.get("SettlementDays", values.count, 0),
        node.get("RateComputationPeriod", values.period, QUARTER),
    )
    if spec.overnight:
        spec = replace(spec, settlement_days=lag, coupon_tenor=coupons)
    named = node.get("QuoteIncludesIndexName", values.flag, False)
    subject = market.currency + f"/{written}" * named
    tenors = node.get("Tenors", _periods, list[ql.Period]())
    strikes = node.get("Strikes", values.list_of(values.number), list[float]())
    wanted = set(product(map(_tenor, tenors), [False], strikes))
    at_the_money = node.get("AtmTenors", _periods, tenors)
    if node.get("IncludeAtm", values.flag, False):
        wanted |= {(_tenor(tenor), True, 0.0) for tenor in at_the_money}
    shifts = {parts[0]: quote.value for quote, parts in _under(market, f"CAPFLOOR/SHIFT/{subject}")}
    for quote, parts in _under(market, f"CAPFLOOR/{kind}/{subject}"):
        if len(parts) != 5 or parts[2] != parts[3] or values.period(parts[1]) != index.tenor():
            continue
        place = _tenor(values.period(parts[0])), values.flag(parts[2]), values.number(parts[4])
        if place in wanted:
            if kind == "RATE_SLNVOL" and parts[1] not in shifts:
                raise quote.error("needs the shift of its index")
            shift = shifts[parts[1]] if kind == "RATE_SLNVOL" else 0.0
            yield OptionQuote(
                "cap", name, "", *place, kind == "RATE_NVOL", quote.value, shift, quote.row, spec
            )
