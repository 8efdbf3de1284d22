"""The swaps of a curve: against a fixed rate, on an average of daily rates, and basis swaps."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import QuantLib as ql

from . import values
from .conventions import SwapTerms, averages
from .document import Node
from .indexes import is_overnight
from .live_curves import Curve
from .quoted_legs import Coupons, Floating, Rolling
from .quotes import Quote
from .segments import Definition, Instrument, Shapes

_YEAR = ql.Period(1, ql.Years)
_PAY_CURVE = "ProjectionCurvePay", "ProjectionCurveLong"  # Each second name is an older one.
_RECEIVE_CURVE = "ProjectionCurveReceive", "ProjectionCurveShort"


class _Swap(NamedTuple):
    """A fixed leg against a floating one, and their curves."""

    fixed: Coupons
    floating: Floating
    forwarding: Curve | None
    discounting: Curve | None

    def rate(self, shapes: Shapes, spread: float = 0.0) -> float:
        """The fair fixed rate, with a spread on the floating leg."""
        discounting = shapes(self.discounting)
        value = self.floating.value(shapes(self.forwarding), discounting)
        if spread:
            value += spread * self.floating.coupons.annuity(discounting)
        return value / self.fixed.annuity(discounting)

    def days(self) -> tuple[int, int, int]:
        edges = self.fixed.edges, self.floating.coupons.edges
        last = max(self.fixed.last, self.floating.last(self.forwarding is None))
        return int(min(x[0] for x in edges)), int(max(x[-1] for x in edges)), last

    def quoted(
        self, quote: Quote, rate: Callable[[], float], spread: Callable[[], float] = float
    ) -> Instrument:
        return Instrument(quote, *self.days(), lambda shapes: self.rate(shapes, spread()) - rate())


def _term(quote: Quote) -> ql.Period:
    """ORE takes the spot lag from the conventions, whatever the key says."""
    if not values.is_period(length := quote.fields("IR_SWAP", 6, 7)[-1]):
        raise quote.error("has dates, which only an overnight swap may have")
    return values.period(length)


def _maturity(quote: Quote) -> ql.Period:
    return values.period(quote.fields("BASIS_SWAP", 6, 7)[-1])


def _ibor_legs(curve: Definition, terms: SwapTerms, length: ql.Period) -> tuple[Coupons, Floating]:
    index = curve.conventions.index(terms.index_name)
    own, convention = index.fixingCalendar(), index.businessDayConvention()
    if terms.floating_tenor is None:
        start = index.valueDate(own.adjust(curve.today))
        fixed = Rolling(terms.calendar, terms.tenor, terms.convention, convention)
        rolling = Rolling(terms.calendar, index.tenor(), convention, convention)
    else:
        start = curve.spot(own, index.fixingDays())
        fixed = Rolling(terms.calendar, terms.tenor, terms.convention, terms.convention)
        rolling = Rolling(own, terms.floating_tenor, convention, convention)
    period, resets = (start, start + length), (terms.averaged, terms.floating_tenor is not None)
    floating = curve.floating(terms.index_name, *period, rolling, *resets)
    return curve.coupons(*period, fixed, terms.day_counter), floating


def ibor_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    terms = curve.conventions.swap_terms(curve.conventions.named_by(segment, "Swap"))
    if curve.other(segment, "ProjectionCurve"):
        raise segment.error("swaps can only build the curve of their own index")
    for quote in curve.quotes.listed_in(segment):
        swap = _Swap(*_ibor_legs(curve, terms, _term(quote)), None, curve.discounting())
        yield swap.quoted(quote, curve.live(quote))


def overnight_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """One with dates in its key runs between them, as from one policy meeting to the next."""
    terms = curve.conventions.ois_terms(curve.conventions.named_by(segment, "OIS"))
    calendar = curve.conventions.index(terms.index_name).fixingCalendar()
    curves = curve.other(segment, "ProjectionCurve"), curve.discounting()
    for quote in curve.quotes.listed_in(segment):
        *_, first, _, last = quote.fields("IR_SWAP", 6, 7)
        if values.is_period(last):
            start = calendar.advance(curve.today, terms.spot_lag, ql.Days)
            end, end_of_month = start + (length := _term(quote)), terms.end_of_month
            in_months = length.units() in (ql.Months, ql.Years)
            if end_of_month and in_months and calendar.isEndOfMonth(start):
                end = calendar.endOfMonth(end)
        else:
            start, end = values.date(first), values.date(last)
            end_of_month = calendar.isEndOfMonth(start)
            if end <= curve.today:
                continue
        rolling = Rolling(
            *(calendar, terms.tenor, ql.ModifiedFollowing, terms.payment_convention),
            *(end_of_month, terms.rule, terms.payment_lag, terms.payment_calendar),
        )
        fixed = curve.coupons(start, end, rolling, terms.day_counter)
        swap = _Swap(fixed, curve.floating(terms.index_name, start, end, rolling), *curves)
        yield swap.quoted(quote, curve.live(quote))


def average_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """Each is quoted as an IBOR swap's rate, with the basis of that IBOR to the daily average."""
    conventions = curve.conventions
    terms = conventions.named_by(segment, "AverageOIS")
    name, own = terms.get("Index", str), terms.get("Index", conventions.index).fixingCalendar()
    fixed = Rolling(
        terms.get("FixedCalendar", conventions.calendar),
        terms.get("FixedTenor", values.period),
        terms.get("FixedConvention", values.convention),
        terms.get("FixedPaymentConvention", values.convention),
        payment_calendar=own,
    )
    rolling = Rolling(own, terms.get("OnTenor", values.period), ql.Following, ql.Following)
    counter = terms.get("FixedDayCounter", values.day_counter)
    start = curve.spot(own, terms.get("SpotLag", values.count))
    # ORE does not use the frequency. A cutoff only takes the forecast of a day or two before.
    terms.pass_over("FixedFrequency", "RateCutoff")
    terms.require_all_read()
    curves = curve.other(segment, "ProjectionCurve"), curve.discounting()
    for pair in segment.listed("Quotes", "CompositeQuote"):
        found = (curve.quotes.named_by(pair.needed(x)) for x in ("RateQuote", "SpreadQuote"))
        for rate, spread in zip(*found, strict=False):
            if _term(rate) != _maturity(spread):
                raise pair.error("its two quotes must have the same maturity")
            period = start, start + _term(rate)
            floating = curve.floating(name, *period, rolling, averaged=True)
            swap = _Swap(curve.coupons(*period, fixed, counter), floating, *curves)
            yield swap.quoted(rate, curve.live(rate), curve.live(spread))


def swap_pairs(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """A basis that is quoted as the difference between the rates of two swaps."""
    conventions = curve.conventions
    terms = conventions.named_by(segment, "TenorBasisTwoSwap")
    sides = [
        (
            SwapTerms(
                terms.get(f"{side}Index", str),
                terms.get("Calendar", conventions.calendar),
                terms.get(f"{side}FixedFrequency", values.tenor_of_frequency),
                terms.get(f"{side}FixedConvention", values.convention),
                terms.get(f"{side}FixedDayCounter", values.day_counter),
            ),
            curve.other(segment, *tags),
        )
        for side, tags in (("Long", _PAY_CURVE), ("Short", _RECEIVE_CURVE))
    ]
    if not terms.get("LongMinusShort", values.flag, True):
        sides.reverse()
    terms.require_all_read()
    for quote in curve.quotes.listed_in(segment):
        higher, lower = (
            _Swap(*_ibor_legs(curve, own, _maturity(quote)), forwarding, curve.discounting())
            for own, forwarding in sides
        )
        yield _difference(quote, higher, lower, curve.live(quote))


def _difference(
    quote: Quote, higher: _Swap, lower: _Swap, basis: Callable[[], float]
) -> Instrument:
    def error(shapes: Shapes) -> float:
        return higher.rate(shapes) - lower.rate(shapes) - basis()

    starts, maturities, lasts = zip(higher.days(), lower.days(), strict=True)
    return Instrument(quote, min(starts), max(maturities), max(lasts), error)


class _BasisLeg(NamedTuple):
    name: str
    index: ql.IborIndex
    tenor: ql.Period
    forwarding: Curve | None


def _basis_leg(
    curve: Definition, terms: Node, side: str, older: str, forwarding: Curve | None
) -> _BasisLeg:
    name = terms.get(f"{side}Index", str, "") or terms.get(f"{older}Index", str)
    index = curve.conventions.index(name)
    usual = terms.get(
        f"{older}PayTenor", values.period, _YEAR if is_overnight(index) else index.tenor()
    )
    return _BasisLeg(name, index, terms.get(f"{side}Frequency", values.period, usual), forwarding)


def basis_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """Either leg's curve may be the one that is built, even an overnight one."""
    indexes, terms = curve.conventions.index, curve.conventions.named_by(segment, "TenorBasisSwap")
    pay = _basis_leg(curve, terms, "Pay", "Long", curve.other(segment, *_PAY_CURVE))
    receive = _basis_leg(curve, terms, "Receive", "Short", curve.other(segment, *_RECEIVE_CURVE))
    on_receive = terms.get(
        "SpreadOnRec", values.flag, terms.get("SpreadOnShort", values.flag, True)
    )
    averaged = terms.get("SubPeriodsCouponType", averages, False)
    terms.only("IncludeSpread", values.flag, False)
    terms.require_all_read()
    discounting, known = curve.discounting(), [leg for leg in (pay, receive) if leg.forwarding]
    if not known:
        raise segment.error("it needs the projection curve of one of its indexes")
    if discounting is None and len(known) == 1:
        wanted = receive if known[0] is pay else pay
        if is_overnight(known[0].index) and not is_overnight(wanted.index):
            discounting = known[0].forwarding  # ORE prefers the overnight curve for discounting.
    start = curve.spot(indexes.payment_calendar(pay.name), pay.index.fixingDays())

    def floating(leg: _BasisLeg, length: ql.Period) -> tuple[Floating, Curve | None]:
        convention, calendar = leg.index.businessDayConvention(), indexes.payment_calendar(leg.name)
        rolling = Rolling(calendar, leg.tenor, convention, convention, leg.index.endOfMonth())
        divided = not is_overnight(leg.index) and leg.tenor != leg.index.tenor()
        period = start, start + length
        made = curve.floating(leg.name, *period, rolling, averaged and divided, divided)
        return made, leg.forwarding

    for quote in curve.quotes.listed_in(segment):
        legs = (receive, pay) if on_receive else (pay, receive)
        with_spread, flat = (floating(leg, _maturity(quote)) for leg in legs)
        yield _basis_swap(quote, with_spread, flat, discounting, curve.live(quote))


def _basis_swap(
    quote: Quote,
    with_spread: tuple[Floating, Curve | None],
    flat: tuple[Floating, Curve | None],
    discounting: Curve | None,
    spread: Callable[[], float],
) -> Instrument:
    legs = with_spread, flat

    def error(shapes: Shapes) -> float:
        discounts = shapes(discounting)
        lower, higher = (leg.value(shapes(forwarding), discounts) for leg, forwarding in legs)
        return (higher - lower) / with_spread[0].coupons.annuity(discounts) - spread()

    edges = [leg.coupons.edges for leg, _ in legs]
    last = max(leg.last(forwarding is None) for leg, forwarding in legs)
    start, maturity = int(min(x[0] for x in edges)), int(max(x[-1] for x in edges))
    return Instrument(quote, start, maturity, last, error)
