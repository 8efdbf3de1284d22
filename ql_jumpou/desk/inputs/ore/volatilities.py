"""The swaption and cap quotes that the curve configuration lists for a currency."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import QuantLib as ql

from ....adapters.targets import Target
from ...market.conventions import Currency, IndexSpec
from ...market.legs import Index
from ...market.option_quotes import OptionQuote
from ..plausibility import plausible_volatilities
from . import values
from .conventions import OisTerms, SwapTerms
from .document import REFUSALS, Node
from .indexes import is_overnight, usual_name
from .quotes import Quote
from .rates_market import RatesMarket

_YEAR, _QUARTER = ql.Period(1, ql.Years), ql.Period(3, ql.Months)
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


class _Spec(IndexSpec):
    """The conventions of quoted options, which come from the folder instead of our own tables."""

    def __init__(
        self, name: str, index: ql.IborIndex, terms: SwapTerms | OisTerms, coupons: ql.Period
    ) -> None:
        self.name, self.overnight, self.bare = name, is_overnight(index), index
        self._terms, self._coupons = terms, coupons
        if isinstance(terms, SwapTerms):
            self.calendar, days, lag = terms.calendar, index.fixingDays(), 0
        else:
            self.calendar, days, lag = index.fixingCalendar(), terms.spot_lag, terms.payment_lag
        fixed = terms.tenor, terms.day_counter
        self.currency = Currency(name[:3], self.calendar, days, lag, *fixed, name)

    @property
    def fixed_tenor(self) -> ql.Period:
        return self._terms.tenor

    @property
    def fixed_day_counter(self) -> ql.DayCounter:
        return self._terms.day_counter

    @property
    def coupon_tenor(self) -> ql.Period:
        return self._coupons


class _WithOwnTerms(OptionQuote):
    """A cap or a short swaption, whose conventions are not those of its index's long swaps."""

    own: Index

    def target(self, index: Index, today: ql.Date, curve: ql.YieldTermStructureHandle) -> Target:
        return super().target(self.own, today, curve)


class Volatilities(NamedTuple):
    """The quotes of all of a currency's surfaces.

    Attributes:
        indexes: The conventions of the quotes, by each quote's `index_name`.
        refused: Why a surface was left out, by its name.
    """

    quotes: list[OptionQuote]
    indexes: dict[str, Index]
    refused: dict[str, str]


def read_volatilities(market: RatesMarket) -> Volatilities:
    found, seen = Volatilities([], {}, {}), set[tuple[str, str]]()
    for section, kind, read in (
        ("SwaptionVolatilities", "SwaptionVolatility", _swaptions),
        ("CapFloorVolatilities", "CapFloorVolatility", _caps),
    ):
        for key, entry in market.todays.section(section).items():
            if not key.startswith(market.currency):
                continue
            try:
                node = market.todays.definition(kind, entry)
                if (surface := (kind, node.get("CurveId", str))) in seen or node.child(
                    "ProxyConfig"
                ):
                    continue  # A proxy has no quotes of its own.
                seen.add(surface)
                node.pass_over(*_SURFACE)
                node.only("DayCounter", values.day_counter, ql.Actual365Fixed())
                quotes = [*read(node, market, found.indexes)]
                node.require_all_read()
                known = {quote.key for quote in found.quotes}
                new = [quote for quote in quotes if quote.key not in known]
                found.quotes.extend(plausible_volatilities(new, market.notices))
            except REFUSALS as error:
                found.refused[entry.text] = str(error)
    return found


def _swap_index(market: RatesMarket, name: str) -> Index:
    terms, _ = market.swap_terms(name)
    index = market.index(terms.index_name)
    coupons = _QUARTER if is_overnight(index) else index.tenor()
    return Index(_Spec(terms.index_name, index, terms, coupons), index)


def _tenor(period: ql.Period) -> str:
    return str(period.normalized())


def _under(market: RatesMarket, stem: str) -> Iterator[tuple[Quote, list[str]]]:
    """The quotes whose keys go on from the stem with a tenor, and those further parts."""
    for quote in market.quotes.matching(f"{stem}/*"):
        parts = quote.key.removeprefix(f"{stem}/").split("/")
        if values.is_period(parts[0]):
            yield quote, parts


def _swaptions(node: Node, market: RatesMarket, indexes: dict[str, Index]) -> Iterator[OptionQuote]:
    """A smile's volatilities are whole ones, and its strikes are distances from the forward."""
    base = _swap_index(market, node.get("SwapIndexBase", str))
    name, short_name = base.spec.name, node.get("ShortSwapIndexBase", str, "")
    indexes.setdefault(name, base)
    short = _swap_index(market, short_name) if short_name else base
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
        if market.today + values.period(tenor) > market.today + longest_short:
            yield OptionQuote(*terms, shift, quote.row)
        else:
            option = _WithOwnTerms(*terms, shift, quote.row)
            option.own = short
            yield option


def _caps(node: Node, market: RatesMarket, indexes: dict[str, Index]) -> Iterator[OptionQuote]:
    written = node.get("Index", str, "") or node.get("IborIndex", str)
    name = usual_name(written)
    index, kind = market.index(name), node.get("VolatilityType", _quote_type)
    node.only("InputType", str, "TermVolatilities")
    node.pass_over("OptionalQuotes")  # A model is fitted to whichever quotes there are.
    lag, calendar = node.get("SettlementDays", values.count, 0), index.fixingCalendar()
    coupons = node.get("RateComputationPeriod", values.period, _QUARTER)
    terms: SwapTerms | OisTerms
    # A cap has no fixed leg, so those terms are never used.
    if is_overnight(index):
        rule = ql.DateGeneration.Backward
        terms = OisTerms(
            name, lag, _YEAR, index.dayCounter(), False, rule, 0, calendar, ql.Following
        )
    else:
        terms = SwapTerms(name, calendar, _YEAR, index.businessDayConvention(), index.dayCounter())
        coupons = index.tenor()
    own = Index(_Spec(name, index, terms, coupons), index)
    indexes.setdefault(name, own)  # The swaptions have been read, and keep their conventions.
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
            option = _WithOwnTerms(
                "cap", name, "", *place, kind == "RATE_NVOL", quote.value, shift, quote.row
            )
            option.own = own
            yield option
