"""Flows in dates and amounts, and their present values on the curves as they stand."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...core.checks import Floats, Integers
from ...core.pricing.flows import Flows
from ..native.feeds import CurveFeed, IndexFeed, PricingContext, Serials

_DAYS_A_YEAR = 365  # No day count is far enough from this to matter within a fixing's step.
Feed = CurveFeed | IndexFeed
Row = tuple[int, int, int, int, int, int, int, int]
"""A flow's columns, which the constants below name.

It pays its amount times the growth of money from START to END on the curve whose feed has the
number in GROWTH, or times 1 if that is 0. It is discounted on the curve in DISCOUNT, or on the
model's if that is 0. FIXING and IBOR are as in `Flows`. Flows that move together have one ORDER.
"""
ORDER, PAYMENT, START, END, FIXING, IBOR, GROWTH, DISCOUNT = COLUMNS = range(8)
Ask = tuple[int, float, Callable[[], float]]
"""The flow at a position also pays a multiple of a number for which QuantLib is asked."""


class Quoted(NamedTuple):
    """How a curve's forecast of a flow is meant.

    Attributes:
        averaging: Whether it holds the convexity of an average.
        own_date: The payment for which it is the expected value, or 0 if that is the flow's own.
    """

    averaging: bool
    own_date: int


class Remark(NamedTuple):
    """What only a few growing flows need said of them. `Flows` explains the first two.

    Attributes:
        step: In days.
        quoted: If the flow has convexity, this asks the curve that is linked now.
    """

    power: float
    step: float
    quoted: Callable[[], Quoted] | None


class Rows(NamedTuple):
    """`table` has a `Row` for each amount, and `feeds` holds those whose numbers stand in it."""

    table: Serials
    amounts: Floats
    feeds: tuple[Feed, ...] = ()
    asks: tuple[Ask, ...] = ()
    remarks: tuple[tuple[int, Remark], ...] = ()

    @property
    def lacks_convexity(self) -> bool:
        return any(remark.quoted for _, remark in self.remarks)


NO_ROWS = Rows(np.zeros((0, len(COLUMNS)), np.int32), np.zeros(0))


def joined_rows(batch: Sequence[Rows]) -> Rows:
    amounts, firsts = [rows.amounts for rows in batch], []
    if any(rows.asks or rows.remarks for rows in batch):
        firsts = [*zip(accumulate(map(len, amounts), initial=0), batch, strict=False)]
    feeds = dict.fromkeys([rows.feeds for rows in batch])
    return Rows(
        np.concatenate([NO_ROWS.table, *[rows.table for rows in batch]]),
        np.concatenate([NO_ROWS.amounts, *amounts]),
        tuple(dict.fromkeys(feed for own in feeds for feed in own)),
        tuple((first + i, multiple, ask) for first, own in firsts for i, multiple, ask in own.asks),
        tuple((first + i, remark) for first, own in firsts for i, remark in own.remarks),
    )


class TimedRows:
    """Rows in one context, with all that does not change when a quote moves."""

    __slots__ = ("_context", "_discounted", "_flows", "_growing", "_rows")

    def __init__(self, rows: Rows, context: PricingContext) -> None:
        self._context = context
        columns, self._rows = np.ascontiguousarray(rows.table.T), rows
        times, ibor = context.times(columns[PAYMENT:IBOR]), columns[IBOR] > 0
        self._flows = Flows.plain(rows.amounts, times, ibor)
        if rows.remarks:
            places, remarks = map(list, zip(*rows.remarks, strict=True))
            self._flows.powers[places], steps, _ = zip(*remarks, strict=True)
            self._flows.steps[places] = np.divide(steps, _DAYS_A_YEAR)
        self._growing: list[tuple[Feed, Integers, Serials]] = []
        self._discounted: list[tuple[Feed, Integers | slice, Serials]] = []
        for feed in rows.feeds:
            if len(chosen := (columns[GROWTH] == feed.number).nonzero()[0]):
                self._growing.append((feed, chosen, columns[START:FIXING].take(chosen, axis=1)))
        if not np.count_nonzero(columns[DISCOUNT]):
            self._discounted.append((context.curve, slice(None), columns[PAYMENT].copy()))
            return
        for number, feed in [(0, context.curve), *((feed.number, feed) for feed in rows.feeds)]:
            if len(chosen := (columns[DISCOUNT] == number).nonzero()[0]):
                self._discounted.append((feed, chosen, columns[PAYMENT, chosen]))

    def flows(self) -> Flows:
        values = self._rows.amounts.copy()
        for feed, chosen, periods in self._growing:
            discounts = feed.discounts(periods)
            values[chosen] *= discounts[0] / discounts[1]
        for position, multiple, ask in self._rows.asks:
            values[position] += multiple * ask()
        for feed, where, dates in self._discounted:
            values[where] *= feed.payment_discounts(dates)
        _, times, ibor, powers, steps, own_dates, quoted = self._flows
        if asked := {i: x.quoted() for i, x in self._rows.remarks if x.quoted}:
            own_dates, quoted = own_dates.copy(), quoted.copy()
            quoted[[*asked]], dates = np.array([*asked.values()], np.int32).T
            own_dates[[*asked]] = self._context.times(np.maximum(dates, self._context.today))
        return Flows(values, times, ibor, powers, steps, own_dates, quoted)
