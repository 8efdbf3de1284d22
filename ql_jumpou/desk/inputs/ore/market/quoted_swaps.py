"""The swaps of a curve: against a fixed rate, on an average of daily rates, and basis swaps."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import QuantLib as ql

from .....core.checks import Floats
from ....market.conventions import YEAR, IndexSpec
from ....market.curves.instruments import Curves, Instrument, Leg, Swap, span_of
from ....market.curves.live import Curve
from ....market.curves.quoted_legs import Coupons, Resets
from ....market.legs import Payment, Periods, Rolling
from .. import values
from ..document import Node
from ..quotes.lines import Quote
from .conventions import averages
from .segments import Definition

_PAY_CURVE = "ProjectionCurvePay", "ProjectionCurveLong"  # Each second name is an older one.
_RECEIVE_CURVE = "ProjectionCurveReceive", "ProjectionCurveShort"


def _term(quote: Quote) -> ql.Period:
    """ORE takes the spot lag from the conventions, whatever the key says."""
    if not values.is_period(length := quote.fields("IR_SWAP", 6, 7)[-1]):
        raise quote.error("has dates, which only an overnight swap may have")
    return values.period(length)


def _maturity(quote: Quote) -> ql.Period:
    return values.period(quote.fields("BASIS_SWAP", 6, 7)[-1])


def _against_fixed(
    curve: Definition,
    spec: IndexSpec,
    periods: tuple[Periods, Periods],
    forwarding: Curve | None,
    resets: Resets = Resets.SINGLE,
) -> Swap:
    floating = curve.floating(spec, periods[1], forwarding, resets)
    return Swap(Leg(Coupons(curve.today, periods[0])), floating, curve.discounting())


def _from_spot(curve: Definition, spec: IndexSpec, length: ql.Period) -> tuple[Periods, Periods]:
    return spec.swap_periods(start := spec.spot(curve.today), start + length)


def ibor_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """With a frequency of its own, each floating coupon has several resets."""
    terms = curve.conventions.named_by(segment, "Swap")
    tenor = terms.get("FloatFrequency", values.tenor_of_frequency, None)
    resets = terms.get("SubPeriodsCouponType", averages, Resets.COMPOUNDED)
    spec = curve.conventions.swap_spec(terms)
    if curve.other(segment, "ProjectionCurve"):
        raise segment.error("swaps can only build the curve of their own index")
    for quote in curve.quotes.listed_in(segment):
        fixed, floating = _from_spot(curve, spec, _term(quote))
        if tenor is not None:
            own = spec.index.fixingCalendar()
            period = (start := curve.spot(own, spec.settlement_days)), start + _term(quote)
            payment = Payment(spec.calendar, spec.fixed_convention)
            fixed = spec.swap_periods(*period)[0]._replace(payment=payment)
            rolling = spec.rolling._replace(calendar=own)
            floating = replace(spec, coupon_tenor=tenor).coupon_periods(*period, rolling)
        swap = _against_fixed(
            curve, spec, (fixed, floating), None, Resets.SINGLE if tenor is None else resets
        )
        yield swap.instrument(quote, curve.live(quote))


def overnight_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """One with dates in its key runs between them, as from one policy meeting to the next."""
    usual = curve.conventions.swap_spec(curve.conventions.named_by(segment, "OIS"))
    calendar, forwarding = usual.calendar, curve.other(segment, "ProjectionCurve")
    for quote in curve.quotes.listed_in(segment):
        *_, first, _, last = quote.fields("IR_SWAP", 6, 7)
        if values.is_period(last):
            spec, start = usual, calendar.advance(curve.today, usual.settlement_days, ql.Days)
            end = start + (length := _term(quote))
            in_months = length.units() in (ql.Months, ql.Years)
            if spec.rolling.end_of_month and in_months and calendar.isEndOfMonth(start):
                end = calendar.endOfMonth(end)
        else:
            start, end = values.date(first), values.date(last)
            rolling = usual.rolling._replace(end_of_month=calendar.isEndOfMonth(start))
            spec = replace(usual, rolling=rolling)
        if end > curve.today:
            swap = _against_fixed(curve, spec, spec.swap_periods(start, end), forwarding)
            yield swap.instrument(quote, curve.live(quote))


def average_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """Each is quoted as an IBOR swap's rate, with the basis of that IBOR to the daily average."""
    conventions = curve.conventions
    terms = conventions.named_by(segment, "AverageOIS")
    spec = terms.get("Index", conventions.index.spec)
    spec = replace(spec, coupon_tenor=terms.get("OnTenor", values.period))
    rolling = Rolling(
        terms.get("FixedCalendar", conventions.calendar),
        terms.get("FixedConvention", values.convention),
    )
    payment = Payment(spec.calendar, terms.get("FixedPaymentConvention", values.convention))
    tenor = terms.get("FixedTenor", values.period)
    counter = terms.get("FixedDayCounter", values.day_counter)
    start = curve.spot(spec.calendar, terms.get("SpotLag", values.count))
    # ORE does not use the frequency. A cutoff only takes the forecast of a day or two before.
    terms.pass_over("FixedFrequency", "RateCutoff")
    terms.require_all_read()
    forwarding = curve.other(segment, "ProjectionCurve")
    for pair in segment.listed("Quotes", "CompositeQuote"):
        found = (curve.quotes.named_by(pair.needed(x)) for x in ("RateQuote", "SpreadQuote"))
        for rate, spread in zip(*found, strict=False):
            if _term(rate) != _maturity(spread):
                raise pair.error("its two quotes must have the same maturity")
            end = start + _term(rate)
            fixed = Periods(rolling.schedule(start, end, tenor), counter, payment)
            floating = spec.coupon_periods(start, end, Rolling(spec.calendar, ql.Following))
            swap = _against_fixed(curve, spec, (fixed, floating), forwarding, Resets.TAKADA)
            yield swap._replace(spread=curve.live(spread)).instrument(rate, curve.live(rate))


def swap_pairs(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """A basis that is quoted as the difference between the rates of two swaps."""
    terms = curve.conventions.named_by(segment, "TenorBasisTwoSwap")
    sides = [
        (curve.conventions.ibor_spec(terms, side, "Calendar"), curve.other(segment, *tags))
        for side, tags in (("Long", _PAY_CURVE), ("Short", _RECEIVE_CURVE))
    ]
    if not terms.get("LongMinusShort", values.flag, True):
        sides.reverse()
    terms.require_all_read()
    for quote in curve.quotes.listed_in(segment):
        higher, lower = (
            _against_fixed(curve, spec, _from_spot(curve, spec, _maturity(quote)), forwarding)
            for spec, forwarding in sides
        )
        span = span_of(higher.quoted, higher.other, lower.quoted, lower.other)
        yield Instrument(quote, curve.live(quote), *span, partial(_difference, higher, lower))


def _difference(higher: Swap, lower: Swap, curves: Curves) -> Floats:
    return np.asarray(higher.implied(curves) - lower.implied(curves))


def _basis_side(curve: Definition, terms: Node, side: str, older: str) -> IndexSpec:
    name = terms.get(f"{side}Index", str, "") or terms.get(f"{older}Index", str)
    spec = curve.conventions.index.spec(name)
    usual = terms.get(
        f"{older}PayTenor", values.period, YEAR if spec.overnight else spec.coupon_tenor
    )
    rolling = Rolling(spec.calendar, spec.index.businessDayConvention())
    return replace(
        spec,
        coupon_tenor=terms.get(f"{side}Frequency", values.period, usual),
        rolling=rolling._replace(end_of_month=spec.index.endOfMonth()),
    )


def basis_swaps(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """Either leg's curve may be the one that is built, even an overnight one."""
    terms = curve.conventions.named_by(segment, "TenorBasisSwap")
    pay, receive = (
        _basis_side(curve, terms, "Pay", "Long"),
        _basis_side(curve, terms, "Receive", "Short"),
    )
    curves = {
        pay: curve.other(segment, *_PAY_CURVE),
        receive: curve.other(segment, *_RECEIVE_CURVE),
    }
    on_short = terms.get("SpreadOnShort", values.flag, True)
    sides = (receive, pay) if terms.get("SpreadOnRec", values.flag, on_short) else (pay, receive)
    resets = terms.get("SubPeriodsCouponType", averages, Resets.COMPOUNDED)
    terms.only("IncludeSpread", values.flag, False)
    terms.require_all_read()
    discounting, known = curve.discounting(), [spec for spec in curves if curves[spec]]
    if not known:
        raise segment.error("it needs the projection curve of one of its indexes")
    if (
        discounting is None
        and known == [spec for spec in curves if spec.overnight]
        and len(known) == 1
    ):
        discounting = curves[known[0]]  # ORE prefers the overnight curve for discounting.
    start = curve.spot(pay.calendar, pay.settlement_days)

    def leg(spec: IndexSpec, length: ql.Period) -> Leg:
        divided = not spec.overnight and spec.coupon_tenor != spec.index.tenor()
        periods = spec.coupon_periods(start, start + length, spec.rolling)
        return curve.floating(spec, periods, curves[spec], resets if divided else Resets.SINGLE)

    for quote in curve.quotes.listed_in(segment):
        with_spread, flat = (leg(spec, _maturity(quote)) for spec in sides)
        yield Swap(with_spread, flat, discounting).instrument(quote, curve.live(quote))
