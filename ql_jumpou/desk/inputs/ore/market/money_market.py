"""The deposits, FRAs and futures of a curve."""

import re
from collections.abc import Iterator
from functools import partial

import QuantLib as ql

from ....market.conventions import fra_start
from ....market.curve_quotes import third_wednesday
from ....market.curves.instruments import Instrument, period_rate
from ....market.curves.quoted_legs import Interest, Resets
from ....market.legs import is_overnight
from .. import values
from ..document import Node
from ..quotes.futures import UNCLEAR_MONTH, starting_month
from .conventions import averages
from .segments import Definition

_PAR = 100.0  # A future's price is this, less its rate in percent.
_on_imm_dates = values.one_of("rule for futures", {"IMM": True, "FirstDayOfMonth": False})


def deposits(curve: Definition, segment: Node) -> Iterator[Instrument]:
    conventions = curve.conventions
    terms = conventions.named_by(segment, "Deposit")
    segment.pass_over("ProjectionCurve")  # As in ORE, these instruments use their own curve alone.
    terms.pass_over("SettlementDays")  # The quote's key holds them.
    for quote in curve.quotes.listed_in(segment):
        *_, wait, length = quote.fields("MM", 5, 6)
        if terms.get("IndexBased", values.flag):
            family = terms.get("Index", str)
            try:
                index = conventions.index(family)
            except ValueError:  # An IBOR index takes its tenor from the quote.
                index = conventions.index(f"{family}-{length}")
            calendar, counter = index.fixingCalendar(), index.dayCounter()
            rolling = index.businessDayConvention(), index.endOfMonth()
        else:
            calendar = terms.get("Calendar", conventions.calendar)
            counter = terms.get("DayCounter", values.day_counter)
            rolling = terms.get("Convention", values.convention), terms.get("EOM", values.flag)
        terms.require_all_read()
        start = curve.spot(calendar, values.days(wait))
        end = calendar.advance(start, values.period(length), *rolling)
        yield period_rate(curve.today, quote, curve.live(quote), (start, end), counter)


def fras(curve: Definition, segment: Node) -> Iterator[Instrument]:
    terms = curve.conventions.named_by(segment, "FRA")
    index = terms.get("Index", curve.conventions.index)
    terms.require_all_read()
    segment.pass_over("ProjectionCurve")
    calendar = index.fixingCalendar()
    spot = curve.spot(calendar, index.fixingDays())
    for quote in curve.quotes.listed_in(segment):
        if quote.parts[0] == "IMM_FRA":
            start = spot
            for _ in range(values.count(quote.fields("IMM_FRA", 5)[3])):
                start = ql.IMM.nextDate(start, True)
            start = index.valueDate(index.fixingDate(calendar.adjust(start)))
        else:
            start = fra_start(index, curve.today, values.period(quote.fields("FRA", 5)[3]))
        period = start, index.maturityDate(start)
        yield period_rate(curve.today, quote, curve.live(quote), period, index.dayCounter())


def futures(curve: Definition, segment: Node) -> Iterator[Instrument]:
    """ORE gives them no convexity, and leaves out those that have expired."""
    terms = curve.conventions.named_by(segment, "Future")
    name, index = terms.get("Index", str), terms.get("Index", curve.conventions.index)
    calendar = terms.get("Calendar", curve.conventions.calendar, index.fixingCalendar())
    on_imm_dates = terms.get("DateGenerationRule", _on_imm_dates, True)
    resets = terms.get("OvernightIndexFutureNettingType", averages, Resets.COMPOUNDED)
    terms.pass_over("OvernightIndexTenor")  # The quote's key holds it.
    terms.require_all_read()
    segment.pass_over("ProjectionCurve")
    if not (on_imm_dates or is_overnight(index)):
        raise terms.refusal("a future on an IBOR index must start on an IMM date")
    for quote in curve.quotes.listed_in(segment):
        *_, expiry, _, length = quote.fields("OI_FUTURE" if is_overnight(index) else "MM_FUTURE", 6)
        if not re.fullmatch(r"\d{4}-\d\d", expiry):
            raise quote.error("should name its month as 2025-03")
        month, tenor, rate = (
            values.date(f"{expiry}-01"),
            values.period(length),
            1 - quote.value / _PAR,
        )
        if not is_overnight(index):
            if (start := third_wednesday(month)) >= curve.today:
                end = index.fixingCalendar().advance(
                    start, index.tenor(), index.businessDayConvention()
                )
                live = curve.live(quote, rate)
                yield period_rate(curve.today, quote, live, (start, end), index.dayCounter())
            continue
        # A key names the month in which a future starts, or else that of its last day.
        earlier = tenor if on_imm_dates else tenor - ql.Period(1, ql.Months)
        if (meaning := curve.quotes.futures_month) is None and earlier.length():
            raise terms.refusal(UNCLEAR_MONTH)
        first = starting_month(month, earlier, meaning)
        start, end = map(
            third_wednesday if on_imm_dates else calendar.adjust, (first, first + tenor)
        )
        if end > curve.today:
            published = partial(curve.quotes.fixing, name)
            interest = Interest(curve.today, (start, end), index, published, resets)
            yield period_rate(curve.today, quote, curve.live(quote, rate), (start, end), interest)
