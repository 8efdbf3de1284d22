"""All the flows of a book as one array, which a scenario moves."""

from collections.abc import Mapping

import numpy as np

from ...adapters.contracts.plan import TimedPlan
from ...adapters.contracts.rows import TimedRows, joined_rows
from ...adapters.native import TRADE_ERRORS
from ...core.checks import Floats
from ...core.notices import Notice
from .trades import Book, failure_of


class BookFlows:
    """The flows of a book's payoffs, each in the order of its `present_values`.

    Attributes:
        today: The flows before any scenario.
        places: Where each trade's flows stand.
        certain: Marks the flows that are paid whatever happens, and whose value needs no model.
    """

    def __init__(self, book: Book) -> None:
        self._book, self._context = book, book.context
        self._plans = {i: book.trades[i].plan(self._context) for i in book.payoffs}
        everything = joined_rows([rows for plan in self._plans.values() for rows in plan.rows()])
        self._rows = TimedRows(everything, self._context)
        self.today, self.places, first = self._rows.flows(), dict[int, slice](), 0
        self._owners = np.zeros(len(everything.amounts), int)
        self.certain, self._hidden = np.zeros((2, len(everything.amounts)), bool)
        for i, plan in self._plans.items():
            own = self.places[i] = slice(
                first, first := first + sum(len(r.amounts) for r in plan.rows())
            )
            self._owners[own], self._hidden[own] = i, book.trades[i].contract().hidden
            self.certain[own][: len(plan.certain.amounts)] = not plan.certain.lacks_convexity

    def joined(self, by_trade: Mapping[int, Floats]) -> Floats:
        """A number for each flow, from each trade's own. A trade that has none gets zeros."""
        numbers = np.zeros(len(self._owners))
        for i, own in by_trade.items():
            numbers[self.places[i]] = own
        return numbers

    def sums(self, numbers: Floats) -> Floats:
        """The sum of each trade's numbers."""
        return np.bincount(self._owners, numbers, len(self._book.ids)).astype(float)

    def scaled(self, scales: Floats) -> Floats:
        """Today's values times these. Where a trade's terms are hidden, they are NaN."""
        return np.where(self._hidden, np.nan, self.today.values * scales)

    def now(self) -> tuple[Floats, dict[int, Notice]]:
        """The values on the curves as they now stand. If one fails, each trade on it says why."""
        try:
            return self._rows.flows().values, {}
        except TRADE_ERRORS:
            values, failures = np.full(len(self._owners), np.nan), {}
        for i, plan in self._plans.items():
            try:
                values[self.places[i]] = TimedPlan(plan, self._context).payoff().present_values()
            except TRADE_ERRORS as error:
                failures[i] = failure_of(error, "no_risk")
        return values, failures
