"""The FX forwards and cross-currency swaps of a curve for collateral in another currency."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from .....core.checks import Floats
from ....market.conventions import DAY
from ....market.curves.instruments import Curves, Instrument, Leg, span_of
from ....market.curves.live import Curve
from ....market.curves.quoted_legs import Resets, days_after
from ....market.curves.shapes import Days, Discounts
from ....market.legs import Payment, Periods, Rolling
from .. import values
from ..document import Node
from ..quotes.lines import Quote
from .segments import Definition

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
    return quote.with_value(1 / quote.value)._replace(label=node.text)


def fx_forwards(curve: Definition, segment: Node) -> Iterator[Instrument]:
    pair, spot = _pair(curve, curve.conventions.named_by(segment, "FX")), _spot_rate(curve, segment)
    foreign = curve.foreign(segment, currencies := spot.fields("FX", 4)[2:])
    segment.pass_over("ProjectionCurveDomestic", "ProjectionCurveForeign")  # There are no coupons.
    unit, priced_in = (None, foreign) if currencies[0] == curve.currency else (foreign, None)
    quotes = {quote.parts[-1]: quote for quote in curve.quotes.listed_in(segment)}
    for term, quote in quotes.items():
        if quote.fields("FXFWD/RATE", 5)[2:4] != currencies:
            raise quote.error(f"is not for the currencies of {spot.label}")
        waits = {"ON": 0, "TN": 1, "SN": pair.spot_days}
        wait = waits.get(term, pair.spot_days * pair.spot_relative)
        # A swap that starts before spot begins at the spot rate, less the points until then.
        earlier = ("ON", "TN")[wait : pair.spot_days] if term in waits else ()
        if any(name not in quotes for name in earlier):
            continue  # ORE leaves it out too.
        near = spot.value - sum(quotes[name].value for name in earlier) / pair.points
        start, length = (
            curve.spot(pair.calendar, wait),
            DAY if term in waits else values.period(term),
        )
        end = pair.calendar.advance(start, length, pair.convention, pair.end_of_month)
        days = days_after(curve.today, [start, end])
        (first, last), growth = days.tolist(), 1 + quote.value / pair.points / near
        # The forward is set against the two curves as a yearly rate, like every other quote.
        rate = partial(float, np.log(growth) * _DAYS_A_YEAR / (last - first))
        yield Instrument(quote, rate, first, last, last, partial(_carry, unit, priced_in, days))


def _carry(unit: Curve | None, priced_in: Curve | None, days: Days, curves: Curves) -> Floats:
    logs = np.log(curves(unit)(days) / curves(priced_in)(days))
    return np.asarray((logs[..., 1] - logs[..., 0]) * _DAYS_A_YEAR / (days[1] - days[0]))


class _Side(NamedTuple):
    """One currency's leg, with its notional's exchanges. It may be `reset` to the FX rate."""

    leg: Leg
    discounting: Curve | None
    reset: bool

    def worth(self, curves: Curves, other: Discounts, spot: Days) -> tuple[Floats, Floats]:
        """Its value and its annuity on the spot date, when both notionals are worth 1."""
        coupons, own, interest = self.leg.coupons, curves(self.discounting), self.leg.interest
        assert interest is not None
        edges, paid = own(coupons.edges), own(coupons.payments)
        periods = interest(curves(self.leg.forwarding)) * paid + np.diff(edges)
        sizes = (
            other(coupons.edges[:-1]) / other(spot) / edges[..., :-1]
            if self.reset
            else 1 / own(spot)
        )
        return (sizes * periods).sum(axis=-1), (sizes * paid) @ coupons.accruals


def currency_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    conventions = curve.conventions
    terms = conventions.named_by(segment, "CrossCurrencyBasis")
    calendar = terms.get("SettlementCalendar", conventions.calendar)
    start = curve.spot(calendar, terms.get("SettlementDays", values.count))
    convention = terms.get("RollConvention", values.convention)
    foreign = curve.foreign(segment, _spot_rate(curve, segment).fields("FX", 4)[2:])
    domestic_curves = curve.other(segment, "ProjectionCurveDomestic"), curve.discounting()
    foreign_curves = curve.other(segment, "ProjectionCurveForeign") or foreign, foreign
    resettable = terms.get("IsResettable", values.flag, False)
    flat_resets = terms.get("FlatIndexIsResettable", values.flag, True)
    spot = _spot_day(curve, segment)

    def side(which: str, end: ql.Date) -> _Side:
        spec = terms.get(f"{which}Index", conventions.index.spec)
        rolling = Rolling(calendar, convention, end_of_month=terms.get("EOM", values.flag, False))
        schedule = rolling.schedule(
            start, end, terms.get(f"{which}Tenor", values.period, spec.coupon_tenor)
        )
        payment = Payment(calendar, lag=terms.get(f"{which}PaymentLag", values.count, 0))
        terms.only(f"{which}IncludeSpread", values.flag, False)
        for lag in ("Lookback", "FixingDays", "RateCutoff"):
            terms.only(f"{which}{lag}", values.days, 0)
        terms.pass_over(f"{which}ObservationShift")  # Without a lookback nothing is shifted.
        averaged = terms.get(f"{which}IsAveraged", values.flag, False)
        resets = Resets.TAKADA if averaged and spec.overnight else Resets.SINGLE
        forwarding, discounting = (
            domestic_curves if spec.currency == curve.currency else foreign_curves
        )
        periods = Periods(schedule, spec.index.dayCounter(), payment)
        leg = curve.floating(spec, periods, forwarding, resets)
        return _Side(leg, discounting, resettable and flat_resets == (which == "Flat"))

    for quote in curve.quotes.listed_in(segment):
        end = start + values.period(quote.fields("CC_BASIS_SWAP", 7)[-1])
        with_spread, flat = side("Spread", end), side("Flat", end)
        terms.require_all_read()
        implied = partial(_fair_spread, with_spread, flat, spot)
        yield Instrument(quote, curve.live(quote), *span_of(with_spread.leg, flat.leg), implied)


def _spot_day(curve: Definition, segment: Node) -> Days:
    wanted = set(_spot_rate(curve, segment).fields("FX", 4)[2:])
    for node in curve.conventions.all_of("FX"):
        if {*node.texts_below("SourceCurrency", "TargetCurrency")} == wanted:
            pair = _pair(curve, node)
            return days_after(curve.today, [curve.spot(pair.calendar, pair.spot_days)])
    raise segment.error(f"there is no <FX> convention for {' and '.join(sorted(wanted))}")


def _fair_spread(with_spread: _Side, flat: _Side, spot: Days, curves: Curves) -> Floats:
    value, annuity = with_spread.worth(curves, curves(flat.discounting), spot)
    return np.asarray(
        (flat.worth(curves, curves(with_spread.discounting), spot)[0] - value) / annuity
    )
