"""The FX forwards and cross-currency swaps of a curve for collateral in another currency."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import QuantLib as ql

from . import values
from .document import Node
from .indexes import is_overnight
from .live_curves import Curve
from .quoted_legs import Floating, Rolling
from .quotes import Quote
from .segments import Definition, Instrument, Shapes
from .shapes import Shape

_DAY, _QUARTER = ql.Period(1, ql.Days), ql.Period(3, ql.Months)
_DAYS_A_YEAR = 365


class _Pair(NamedTuple):
    """The conventions of an FX rate."""

    spot_days: int
    calendar: ql.Calendar
    points: float
    spot_relative: bool
    convention: int
    end_of_month: bool


def _pair(curve: Definition, node: Node) -> _Pair:
    node.pass_over("SourceCurrency", "TargetCurrency")  # The spot rate's key holds them.
    found = _Pair(
        node.get("SpotDays", values.count),
        node.get("AdvanceCalendar", curve.conventions.calendar, ql.NullCalendar()),
        node.get("PointsFactor", values.number),
        node.get("SpotRelative", values.flag, True),
        node.get("Convention", values.convention, ql.Following),
        node.get("EOM", values.flag, False),
    )
    node.require_all_read()
    return found


def _spot_rate(curve: Definition, segment: Node) -> Quote:
    node = segment.needed("SpotRate")
    if (quote := curve.quotes.get(node.text)) is not None:
        return quote
    *kind, unit, other = node.text.split("/")
    if (quote := curve.quotes.get("/".join([*kind, other, unit]))) is None or quote.value <= 0:
        raise node.error(f"there is no quote {node.text!r}")
    return quote._replace(key=node.text, value=1 / quote.value)


def fx_forwards(curve: Definition, segment: Node) -> Iterator[Instrument]:
    pair, spot = _pair(curve, curve.conventions.named_by(segment, "FX")), _spot_rate(curve, segment)
    foreign = curve.foreign(segment, currencies := spot.fields("FX", 4)[2:])
    segment.pass_over("ProjectionCurveDomestic", "ProjectionCurveForeign")  # There are no coupons.
    unit, priced_in = (None, foreign) if currencies[0] == curve.currency else (foreign, None)
    quotes = {quote.parts[-1]: quote for quote in curve.quotes.listed_in(segment)}
    for term, quote in quotes.items():
        if quote.fields("FXFWD/RATE", 5)[2:4] != currencies:
            raise quote.error(f"is not for the currencies of {spot.key}")
        waits = {"ON": 0, "TN": 1, "SN": pair.spot_days}
        wait = waits.get(term, pair.spot_days * pair.spot_relative)
        # A swap that starts before spot begins at the spot rate, less the points until then.
        earlier = ("ON", "TN")[wait : pair.spot_days] if term in waits else ()
        if any(name not in quotes for name in earlier):
            continue  # ORE leaves it out too.
        near = spot.value - sum(quotes[name].value for name in earlier) / pair.points
        start, length = (
            curve.spot(pair.calendar, wait),
            _DAY if term in waits else values.period(term),
        )
        end = pair.calendar.advance(start, length, pair.convention, pair.end_of_month)
        days, growth = (curve.day(start), curve.day(end)), 1 + quote.value / pair.points / near
        yield Instrument(quote, *days, days[1], _forward_error(unit, priced_in, *days, growth))


def _forward_error(
    unit: Curve | None, priced_in: Curve | None, start: int, end: int, growth: float
) -> Callable[[Shapes], float]:
    def error(shapes: Shapes) -> float:
        one, other = (shapes(x).on(end) / shapes(x).on(start) for x in (unit, priced_in))
        return (one / other / growth - 1) * _DAYS_A_YEAR / (end - start)

    return error


class _Side(NamedTuple):
    """One currency's leg, with its notional's exchanges. It may be `reset` to the FX rate."""

    leg: Floating
    forwarding: Curve | None
    discounting: Curve | None
    reset: bool

    def worth(self, shapes: Shapes, spread: float, other: Shape, spot: int) -> float:
        """Its value on the FX rate's spot date, when both notionals are worth 1."""
        coupons, own = self.leg.coupons, shapes(self.discounting)
        earned = self.leg.interest(shapes(self.forwarding)) + spread * coupons.accruals
        edges = own(coupons.edges)
        periods = earned * own(coupons.payments) + edges[1:] - edges[:-1]
        if self.reset:
            periods *= other(coupons.edges[:-1]) / other.on(spot) * own.on(spot) / edges[:-1]
        return float(periods.sum() / own.on(spot))


def currency_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    conventions = curve.conventions
    terms = conventions.named_by(segment, "CrossCurrencyBasis")
    calendar = terms.get("SettlementCalendar", conventions.calendar)
    start = curve.spot(calendar, terms.get("SettlementDays", values.count))
    convention = terms.get("RollConvention", values.convention)
    foreign = curve.foreign(segment, _spot_rate(curve, segment).fields("FX", 4)[2:])
    domestic_curves = curve.other(segment, "ProjectionCurveDomestic"), curve.discounting()
    foreign_curves = curve.other(segment, "ProjectionCurveForeign") or foreign, foreign
    resets = terms.get("IsResettable", values.flag, False)
    flat_resets = terms.get("FlatIndexIsResettable", values.flag, True)
    spot = _spot_day(curve, segment)

    def side(which: str, end: ql.Date) -> _Side:
        name, index = terms.get(f"{which}Index", str), terms.get(f"{which}Index", conventions.index)
        usual = _QUARTER if is_overnight(index) else index.tenor()
        rolling = Rolling(
            *(calendar, terms.get(f"{which}Tenor", values.period, usual), convention, ql.Following),
            end_of_month=terms.get("EOM", values.flag, False),
            payment_lag=terms.get(f"{which}PaymentLag", values.count, 0),
        )
        terms.only(f"{which}IncludeSpread", values.flag, False)
        for lag in ("Lookback", "FixingDays", "RateCutoff"):
            terms.only(f"{which}{lag}", values.days, 0)
        terms.pass_over(f"{which}ObservationShift")  # Without a lookback nothing is shifted.
        averaged = terms.get(f"{which}IsAveraged", values.flag, False)
        curves = domestic_curves if name.startswith(curve.currency) else foreign_curves
        reset = resets and flat_resets == (which == "Flat")
        return _Side(curve.floating(name, start, end, rolling, averaged), *curves, reset)

    for quote in curve.quotes.listed_in(segment):
        end = start + values.period(quote.fields("CC_BASIS_SWAP", 7)[-1])
        with_spread, flat = side("Spread", end), side("Flat", end)
        terms.require_all_read()
        yield _currency_swap(quote, with_spread, flat, spot, curve.live(quote))


def _spot_day(curve: Definition, segment: Node) -> int:
    wanted = set(_spot_rate(curve, segment).fields("FX", 4)[2:])
    for node in curve.conventions.all_of("FX"):
        if {*node.texts_below("SourceCurrency", "TargetCurrency")} == wanted:
            pair = _pair(curve, node)
            return curve.day(curve.spot(pair.calendar, pair.spot_days))
    raise segment.error(f"there is no <FX> convention for {' and '.join(sorted(wanted))}")


def _currency_swap(
    quote: Quote, with_spread: _Side, flat: _Side, spot: int, spread: Callable[[], float]
) -> Instrument:
    def error(shapes: Shapes) -> float:
        one, other = shapes(with_spread.discounting), shapes(flat.discounting)
        gap = with_spread.worth(shapes, spread(), other, spot) - flat.worth(shapes, 0.0, one, spot)
        return gap / with_spread.leg.coupons.annuity(one)

    edges = with_spread.leg.coupons.edges
    last = max(side.leg.last(side.forwarding is None) for side in (with_spread, flat))
    return Instrument(quote, int(edges[0]), int(edges[-1]), last, error)
