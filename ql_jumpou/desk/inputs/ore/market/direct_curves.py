"""Curves that need no bootstrap: given rates, spreads on another curve, and ratios of curves."""

import math
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ....market.curves.bootstrap import Bootstrapped
from ....market.curves.instruments import ZeroRate
from ....market.curves.live import Curve
from ....market.curves.shapes import Shape
from .. import values
from ..document import Node
from ..quotes.lines import Quote
from .fallbacks import raised
from .segments import Definition

_INTERPOLATION = (
    *("InterpolationVariable", "InterpolationMethod", "MixedInterpolationCutoff"),
    *("Extrapolation", "ExtrapolationMethod", "ExcludeT0FromInterpolation"),
)


class _ZeroTerms(NamedTuple):
    day_counter: ql.DayCounter
    compounding: int
    frequency: int
    calendar: ql.Calendar
    spot: ql.Date
    convention: int
    end_of_month: bool


def _zero_terms(curve: Definition, segment: Node) -> _ZeroTerms:
    node, calendars = curve.conventions.named_by(segment, "Zero"), curve.conventions.calendar
    node.pass_over("TenorBased")  # Each quote's key shows whether it has a tenor or a date.
    spot_calendar = node.get("SpotCalendar", calendars, ql.NullCalendar())
    lag = node.get("SpotLag", values.count, 0)
    terms = _ZeroTerms(
        node.get("DayCounter", values.day_counter),
        node.get("Compounding", values.compounding, ql.Continuous),
        node.get("CompoundingFrequency", values.frequency, ql.Annual),
        node.get("TenorCalendar", calendars, ql.NullCalendar()),
        spot_calendar.advance(curve.today, lag, ql.Days) if lag else curve.today,
        node.get("RollConvention", values.convention, ql.Following),
        node.get("EOM", values.flag, False),
    )
    node.require_all_read()
    return terms


def _through(curve: Definition, rates: dict[int, ZeroRate]) -> Curve:
    if not any(rates):
        raise curve.node.error("the market has none of its quotes for a date after today")
    if (interpolation := curve.interpolation()).variable == "Forward":
        raise curve.node.error("given rates cannot be interpolated as forward rates")
    pillars = {day: rate.quote for day, rate in rates.items()}
    return Bootstrapped([*rates.values()], pillars, interpolation, (), curve.live_quotes)


def _later_day(curve: Definition, quote: Quote, date: ql.Date) -> int:
    if date <= curve.today:
        raise quote.error("is not for a date after the market's")
    return curve.day(date)


def zero_rates(curve: Definition, segment: Node) -> Curve:
    terms, rates = _zero_terms(curve, segment), {}
    for quote in curve.quotes.listed_in(segment):
        *_, counter, end = quote.fields("ZERO/RATE", 6)
        if values.day_counter(counter) != terms.day_counter:
            raise quote.error("has another day counter than its conventions")
        if isinstance(date := values.date_or_period(end), ql.Period):
            date = terms.calendar.advance(terms.spot, date, terms.convention, terms.end_of_month)
        day = 0 if date == curve.today else _later_day(curve, quote, date)
        rates[day] = ZeroRate(quote, curve.live(quote), day, terms[:3])
    return _through(curve, rates)


def discount_factors(curve: Definition, segment: Node) -> Curve:
    rates = {}
    segment.pass_over("Conventions")  # Only a quote with a tenor needs them.
    for quote in curve.quotes.listed_in(segment):
        if isinstance(date := values.date_or_period(quote.fields("DISCOUNT", 5)[-1]), ql.Period):
            terms = _zero_terms(curve, segment)
            start = terms.calendar.adjust(curve.today, terms.convention)
            date = terms.calendar.adjust(start + date, terms.convention)
        if quote.value <= 0:
            raise quote.error("must be positive")
        if date != curve.today or quote.value != 1:
            day = _later_day(curve, quote, date)
            rate = curve.live(quote, -math.log(quote.value) / curve.timeline(day))
            rates[day] = ZeroRate(
                quote, rate, day, (curve.timeline.day_counter, ql.Continuous, ql.Annual)
            )
    return _through(curve, rates)


def zero_spreads(curve: Definition, segment: Node) -> Curve:
    """The spread is linear between its dates, and flat outside them."""
    terms, base = _zero_terms(curve, segment), curve.needed(segment, "ReferenceCurve")
    curve.node.pass_over(*_INTERPOLATION)  # ORE does not use them for such a curve.
    timeline, spreads, pillars = base.timeline, {}, {}
    for quote in curve.quotes.listed_in(segment):
        end = values.date_or_period(quote.fields("ZERO/YIELD_SPREAD", 6)[-1])
        date = curve.today + end if isinstance(end, ql.Period) else end
        spreads[timeline(curve.day(date))] = curve.live(quote)
        pillars[curve.day(date)] = quote
    if not (times := sorted(spreads)):
        raise curve.node.error("none of its quotes is in the market")
    quoting = timeline.day_counter, terms.compounding, terms.frequency

    def build() -> Shape:
        reference, levels = base.shape().discount, [spreads[t]() for t in times]

        def discount(t: float) -> float:
            if not t:
                return 1.0
            rate = ql.InterestRate.impliedRate(1 / reference(t), *quoting, t).rate()
            spread = float(np.interp(t, times, levels))
            return float(ql.InterestRate(rate + spread, *quoting).discountFactor(t))

        return Shape(timeline, discount)

    return Curve(timeline, build, [base], curve.live_quotes, pillars)


def discount_ratio(curve: Definition, segment: Node) -> Curve:
    tags = "BaseCurve", "NumeratorCurve", "DenominatorCurve"
    parts = [curve.needed(segment, tag) for tag in tags]
    segment.pass_over(*tags)  # Their attributes only repeat each curve's currency.
    curve.node.pass_over(*_INTERPOLATION)

    def build() -> Shape:
        base, above, below = (part.shape().discount for part in parts)
        return Shape(parts[0].timeline, lambda t: base(t) * above(t) / below(t))

    return Curve(parts[0].timeline, build, parts)


def fallback(curve: Definition, segment: Node) -> Curve:
    """An overnight curve, raised by the spread that stands in for a discontinued index."""
    usual = curve.fallbacks.terms(segment.get("IborIndex", str))
    if (spread := segment.get("Spread", values.number, usual.spread if usual else None)) is None:
        raise segment.refusal("this fallback curve needs a <Spread> of its own")
    segment.pass_over("RfrIndex")  # Only its curve counts.
    curve.node.pass_over(*_INTERPOLATION)
    index = segment.get("IborIndex", curve.conventions.index)
    return raised(curve.needed(segment, "RfrCurve"), index, spread)


BUILDERS = {
    "Zero": zero_rates,
    "Discount": discount_factors,
    "Zero Spread": zero_spreads,
    "Discount Ratio": discount_ratio,
    "Ibor Fallback": fallback,
}
