"""From rates and amounts to rows: what a fixed or a floating payment is, as flows."""

from collections.abc import Callable, Sequence
from itertools import chain, pairwise

import numpy as np

from ..native.casts import date_of
from .contract import PeriodRate, Rate
from .overnight import Observation, OvernightTerms, Resets, observation
from .rows import COLUMNS, NO_ROWS, Ask, Feed, Row, Rows

# An average of overnight rates is the sum of its parts. Over so many days, compounding a part in
# place of averaging it changes an option's price by under 0.2%.
_DAYS_IN_A_PART = 15


def published(rate: Rate, today: int) -> float | None:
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

    __slots__ = ("_curve", "_today", "amounts", "asks", "feeds")

    def __init__(self, today: int, curve: Feed | None = None) -> None:
        self._today, self._curve = today, curve.number if curve else 0
        self.amounts: dict[Row, float] = {}
        self.asks: list[tuple[Row, float, Callable[[], float]]] = []
        self.feeds: dict[Feed, None] = {curve: None} if curve else {}

    def start_from(self, other: "Ledger") -> None:
        self.amounts, self.asks, self.feeds = {**other.amounts}, [*other.asks], {**other.feeds}

    def _add(self, row: Row, amount: float) -> None:
        self.amounts[row] = self.amounts.get(row, 0.0) + amount

    def pay(self, date: int, amount: float) -> Row:
        row = date, date, date, date, date, 0, 0, self._curve
        self.amounts[row] = self.amounts.get(row, 0.0) + amount
        return row

    def pay_asked(self, date: int, ask: Callable[[], float]) -> None:
        self.asks.append((self.pay(date, 0.0), 1.0, ask))

    def pay_forward(self, date: int, amount: float, due: int, curve: Feed) -> None:
        """Pay on `date` what an amount that is `due` on another date is worth on today's curve."""
        self.feeds[curve] = None
        self._add((due, date, due, date, self._today, 0, curve.number, self._curve), amount)

    def pay_rate(self, rate: PeriodRate, multiple: float, exercise: int = 0) -> None:
        """Pay a multiple of the rate, as a flow that grows with its index and then a fixed one.

        `exercise` is the last date on which a right can deliver it, if one must.
        """
        feed, fixing, start, end, span, date, source, daily, telescopes = rate
        today, unit = self._today, multiple / span
        if fixing <= today and (known := published(rate, today)) is not None:
            self._add((date - 1, date, date, date, date, 0, 0, self._curve), multiple * known)
            return
        fixed, amounts = (date, date, date, date, date, 0, 0, self._curve), self.amounts
        amounts[fixed] = amounts.get(fixed, 0.0) - unit
        if source is None or (telescopes and start > today):
            self.feeds[feed] = None
            row = date + start - end, date, start, end, fixing, feed.ibor, feed.number, self._curve
            amounts[row] = amounts.get(row, 0.0) + unit
            return
        if (start <= today or isinstance(daily, Resets)) and (rest := still_to_fix(rate, today)):
            unpublished = 0 if feed.is_published(today, today) else rest.days_then
            start, end = max(rest.start - unpublished, today), rest.end
            fixing = today if rest.profile is None else fixing
        averaged = isinstance(daily, OvernightTerms) and daily.averaged
        count = max(-((start - end) // _DAYS_IN_A_PART), 1) if averaged and exercise else 1
        # A lookback reaches before the exercise. Those fixings are taken as made just after it.
        delay = max(exercise - start, 0) if daily else 0
        edges = [round(start + delay + (end - start) * i / count) for i in range(count + 1)]
        for first, last in pairwise(edges):
            order = min(date + first - last, date - 1)
            row = order, date, first, last, fixing + delay, feed.ibor, 0, self._curve
            self._add(row, unit)
        self.pay(date, (1 - count) * unit)
        # An average earns no interest on its interest, so only the fixed flow has that.
        self.asks.append((fixed if averaged else row, multiple, source))


def rows_of(runs: Sequence[tuple[Ledger, int]]) -> Rows:
    """The runs one after another, each times its sign. Flows that move together are neighbours."""
    table: list[Row] = []
    amounts: list[float] = []
    asks: list[Ask] = []
    feeds: dict[Feed, None] = {}
    for ledger, sign in runs:
        rows = sorted(own := ledger.amounts)
        if ledger.asks:
            places = {row: len(table) + i for i, row in enumerate(rows)}
            asks += [(places[row], sign * multiple, ask) for row, multiple, ask in ledger.asks]
        table += rows
        amounts += [sign * own[row] for row in rows]
        feeds |= ledger.feeds
    if not table:
        return NO_ROWS
    numbers = np.fromiter(chain.from_iterable(table), np.int32, len(table) * len(COLUMNS))
    return Rows(numbers.reshape(-1, len(COLUMNS)), np.array(amounts), tuple(feeds), tuple(asks))
