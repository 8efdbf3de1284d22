"""A quote that a curve is built on, whatever file it came from."""

from typing import Literal, NamedTuple

import QuantLib as ql

from ...adapters.day_counters import ACT365
from .conventions import IndexSpec
from .notices import Source

OVERNIGHT_CURVE = "overnight"
ONE_DAY_DEPOSITS = "ON", "TN", "SN"  # They start today, on the next business day, and at spot.


class CurveQuote(NamedTuple):
    """A quote for a curve.

    Its value is always a rate, even for a future's price or a discount factor.

    Attributes:
        end: A tenor or a date.
        start: An FRA's wait or first day, a future's first day, or "TN" or "SN" for such a deposit.
            A swap between two meetings of a central bank is an FRA on the overnight index.
        other: The index of a basis swap's flat leg. `spec` is that of the leg with the spread.
        convexity: By how much a future's rate exceeds the forward rate.
        compounding: That of a zero rate: its day counter, compounding and frequency.
        own_curve: Whether an overnight index stays apart from the curve that discounts.
        settlement_days: Those of a deposit, if they are not its index's.
        role: A "guess" gives way if it makes a forward wild. A "reserve" is a short swap, which
            is used only if the FRAs and futures have given way.
    """

    kind: str
    spec: IndexSpec
    end: ql.Period | ql.Date
    value: float
    row: Source
    start: ql.Period | ql.Date | str | None = None
    other: IndexSpec | None = None
    convexity: float = 0.0
    compounding: tuple[ql.DayCounter, int, int] = (ACT365, ql.Continuous, ql.Annual)
    own_curve: bool = False
    settlement_days: int | None = None
    role: Literal["firm", "guess", "reserve"] = "firm"

    @property
    def label(self) -> str:
        if isinstance(self.start, str):
            return f"{self.spec.name} {self.kind} {self.start}"
        start = "" if self.start is None else f"{_text(self.start)}x"
        kind = self.kind if self.other is None else f"{self.kind} to {self.other.name}"
        return f"{self.spec.name} {kind} {start}{_text(self.end)}"

    @property
    def curve(self) -> str:
        return OVERNIGHT_CURVE if self.spec.overnight and not self.own_curve else self.spec.name

    def rough_end(self, today: ql.Date) -> ql.Date:
        """The quote's last date to within a few days, which is enough to put quotes in order."""
        if isinstance(self.end, ql.Date):
            return self.end
        if isinstance(self.start, str):
            return today + 1 + ONE_DAY_DEPOSITS.index(self.start)
        if isinstance(self.start, ql.Period):
            return today + self.start + self.end
        return (today if self.start is None else self.start) + self.end


def _text(term: ql.Period | ql.Date) -> str:
    return str(term.ISO() if isinstance(term, ql.Date) else term)


def node_date(spec: IndexSpec, today: ql.Date, end: ql.Period | ql.Date) -> ql.Date:
    """The day to which a zero rate or a discount factor runs from today."""
    return end if isinstance(end, ql.Date) else spec.calendar.adjust(today + end)


def discount_quote(
    spec: IndexSpec, today: ql.Date, end: ql.Period | ql.Date, factor: float, row: Source
) -> CurveQuote | None:
    """The quote for a discount factor, or None for today's, which is 1 on any curve."""
    if (date := node_date(spec, today, end)) == today and factor == 1:
        return None
    if date <= today or factor <= 0:
        raise row.error("quote", "a discount factor must be positive, and for a date after today")
    rate = ql.InterestRate.impliedRate(1 / factor, ACT365, ql.Continuous, ql.Annual, today, date)
    return CurveQuote("discount", spec, end, rate.rate(), row)


def third_wednesday(day: ql.Date) -> ql.Date:
    """The third Wednesday of the date's month."""
    return ql.Date.nthWeekday(3, ql.Wednesday, day.month(), day.year())


class Fixing(NamedTuple):
    index: ql.InterestRateIndex
    date: ql.Date
    value: float
    row: Source
