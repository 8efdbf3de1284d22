"""From rates and amounts to rows: what a fixed or a floating payment is, as flows."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

import numpy as np
import QuantLib as ql

from ..native.casts import date_of
from ..native.curve_quotes import ON_ITS_OWN_DATE, quoted_as
from .contract import PeriodRate, SwapRate
from .overnight import Observation, Resets, observation
from .rows import COLUMNS, NO_ROWS, Ask, Feed, Quoted, Remark, Row, Rows

_AS_PAID = Quoted(False, 0)  # The forecast needs no convexity.


def published(rate: PeriodRate | SwapRate, today: int) -> float | None:
    """The rate if it is known for good. A missing past fixing raises QuantLib's error."""
    if rate.fixing > today or rate.feed is None or not rate.feed.is_published(rate.fixing, today):
        return None
    if isinstance(rate, PeriodRate) and rate.daily and rate.source:
        return rate.source()
    fixing = float(rate.feed.index.fixing(date_of(rate.fixing)))
    if isinstance(rate, PeriodRate) and rate.span < 0:
        return fixing / (1 - fixing * rate.span)
    return fixing


def still_to_fix(rate: PeriodRate, today: int) -> Observation | None:
    """The fixings after today of a rate that has several."""
    if rate.daily is None or isinstance(rate.daily, Resets):
        return rate.daily and rate.daily.after(today)
    return rate.feed.remembered(observation, rate.daily, today if rate.start <= today else 0)


class Ledger:
    """A run of flows as it is added up. They are discounted on `curve`, or else on the model's."""

    __slots__ = ("_curve", "_today", "amounts", "asks", "feeds", "remarks")

    def __init__(self, today: int, curve: Feed | None = None) -> None:
        self._today, self._curve = today, curve.number if curve else 0
        self.amounts: dict[Row, float] = {}
        self.asks: list[tuple[Row, float, Callable[[], float]]] = []
        self.remarks: dict[Row, Remark] = {}
        self.feeds: dict[Feed, None] = {curve: None} if curve else {}

    def _add(self, row: Row, amount: float) -> None:
        self.amounts[row] = self.amounts.get(row, 0.0) + amount

    def pay(self, date: int, amount: float) -> Row:
        row = date, date, date, date, date, 0, 0, self._curve
        self.amounts[row] = self.amounts.get(row, 0.0) + amount
        return row

    def take_back(self, date: int) -> float:
        """Remove the fixed payment on this date, and give its amount."""
        return self.amounts.pop(self.pay(date, 0.0))

    def pay_asked(self, date: int, ask: Callable[[], float]) -> None:
        self.asks.append((self.pay(date, 0.0), 1.0, ask))

    def pay_forward(self, date: int, amount: float, due: int, curve: Feed) -> None:
        """Pay on `date` what an amount that is `due` on another date is worth on today's curve."""
        self.feeds[curve] = None
        self._add((due, date, due, date, self._today, 0, curve.number, self._curve), amount)

    def pay_rate(self, rate: PeriodRate, multiple: float, date: int, exercise: int = 0) -> None:
        """Pay a multiple of the rate, as a flow that grows with its index and then a fixed one.

        `exercise` is the last date on which a right can deliver it, if one must.
        """
        feed, fixing, start, end, span, own_date, source, daily, telescopes, averaged = rate
        today, unit, power, step = self._today, multiple / span, 1.0, 0.0
        if fixing <= today and (known := published(rate, today)) is not None:
            self._add((date - 1, date, date, date, date, 0, 0, self._curve), multiple * known)
            return
        if source is None or (telescopes and start > today and start >= exercise):
            self.feeds[feed] = None
            row = date + start - end, date, start, end, fixing, feed.ibor, feed.number, self._curve
        else:
            moved = start <= today or start < exercise or averaged or isinstance(daily, Resets)
            if moved and (rest := still_to_fix(rate, today)):
                unpublished = 0 if feed.is_published(today, today) else rest.days_then
                start, end, step = max(rest.start - unpublished, today), rest.end, rest.step
                fixing = today if rest.profile is None else fixing
                power = step / (end - start) if averaged and step else 1.0
            row = (
                min(date + start - end, date - 1),
                date,
                start,
                end,
                fixing,
                feed.ibor,
                0,
                self._curve,
            )
            self.asks.append((row, multiple, source))
        fixed, amounts = (date, date, date, date, date, 0, 0, self._curve), self.amounts
        amounts[row] = amounts.get(row, 0.0) + unit / power
        amounts[fixed] = amounts.get(fixed, 0.0) - unit / power
        if step or date != own_date:
            quoted = partial(_as_quoted, rate, date) if rate.has_convexity(date) else None
            self.remarks[row] = Remark(power, step, quoted)


def _as_quoted(rate: PeriodRate, payment: int) -> Quoted:
    """How the curve that is linked now forecasts this rate, by the swaps that built it."""
    quotes = quoted_as(rate.feed.curve.handle)
    delay = quotes.delay if rate.end <= quotes.delayed_until else 0
    is_quoted = rate.end <= quotes.averages_until if rate.averaged else delay > 0
    if not is_quoted:
        return Quoted(False, rate.payment)
    if rate.averaged and rate.daily is None:  # One rate alone does not show its coupon's end.
        return _AS_PAID
    earliest = -ON_ITS_OWN_DATE if rate.averaged else 0
    if earliest <= business_days_late(rate, payment) <= max(delay, ON_ITS_OWN_DATE):
        return _AS_PAID
    quoted = rate.feed.index.fixingCalendar().advance(date_of(rate.end), delay, ql.Days)
    return Quoted(rate.averaged, quoted.serialNumber() if delay else rate.payment)


def business_days_late(rate: PeriodRate, payment: int) -> int:
    """From the rate's own end to this payment, on its index's calendar."""
    calendar = rate.feed.index.fixingCalendar()
    return int(calendar.businessDaysBetween(date_of(rate.end), date_of(payment)))


def rows_of(runs: Sequence[tuple[Ledger, int]]) -> Rows:
    """The runs one after another, each times its sign. Flows that move together are neighbours."""
    table: list[Row] = []
    amounts: list[float] = []
    asks: list[Ask] = []
    remarks: list[tuple[int, Remark]] = []
    feeds: dict[Feed, None] = {}
    for ledger, sign in runs:
        rows = sorted(own := ledger.amounts)
        if ledger.asks or ledger.remarks:
            places = {row: len(table) + i for i, row in enumerate(rows)}
            asks += [(places[row], sign * multiple, ask) for row, multiple, ask in ledger.asks]
            remarks += [(places[row], remark) for row, remark in ledger.remarks.items()]
        table += rows
        amounts += [sign * own[row] for row in rows]
        feeds |= ledger.feeds
    if not table:
        return NO_ROWS
    numbers = np.fromiter(chain.from_iterable(table), np.int32, len(table) * len(COLUMNS))
    extras = tuple(feeds), tuple(asks), tuple(remarks)
    return Rows(numbers.reshape(-1, len(COLUMNS)), np.array(amounts), *extras)
