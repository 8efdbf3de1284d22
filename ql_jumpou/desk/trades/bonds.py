"""Bonds and notes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import QuantLib as ql

from ...adapters.native import UnsupportedError
from ...adapters.note import Call, Note
from .coupons import PAID_EARLY, flows_of, is_paid_early
from .legs import Formulas, Leg


class BondTerms(NamedTuple):
    """A bond repays its notional as that falls.

    Attributes:
        legs: Its coupons. One leg may follow another, as in a fixed-to-floating bond.
        days: The business days of the `calendar` until a purchase settles.
    """

    legs: Sequence[Leg]
    calendar: ql.Calendar
    days: int = 0
    issue: ql.Date = ql.Date()

    @property
    def has_formulas(self) -> bool:
        return any(isinstance(leg.coupons, Formulas) for leg in self.legs)

    def check(self) -> None:
        if any(not leg.notionals for leg in self.legs):
            raise UnsupportedError("a bond with a leg of single payments is not supported")
        if any(map(is_paid_early, self.legs)):
            raise UnsupportedError(PAID_EARLY)
        spans = sorted(
            (x.periods.schedule.startDate(), x.periods.schedule.endDate()) for x in self.legs
        )
        if any(end > start for (_, end), (start, _) in pairwise(spans)):
            raise UnsupportedError("a bond whose legs overlap is not supported")

    def bond(self, payments: Sequence[ql.CashFlow] = ()) -> ql.Bond:
        """It has these `payments` besides its own."""
        self.check()
        if self.has_formulas:
            raise UnsupportedError("this trade is not supported on a bond that pays a formula")
        flows = [*payments, *(flow for leg in self.legs for flow in flows_of(leg))]
        flows.sort(key=lambda flow: flow.date())
        issue = self.issue if self.issue < flows[0].date() or not payments else ql.Date()
        return ql.Bond(self.days, self.calendar, issue, flows)

    def note(self, calls: Sequence[Call], **terms: Any) -> Note:
        """The `terms` are those of `Note`."""
        if not self.has_formulas:
            return Note(self.bond(), calls, **terms)
        self.check()
        coupons = [flow for leg in self.legs for flow in flows_of(leg)]
        return Note(coupons, calls, settlement_days=self.days, calendar=self.calendar, **terms)
