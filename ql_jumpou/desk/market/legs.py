"""The schedules, legs and swaps of an index. Quotes and trades are both built from these."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import QuantLib as ql

from .conventions import IndexSpec


class Rolling(NamedTuple):
    """How a schedule's dates are made. By default they roll back, so any stub comes first."""

    calendar: ql.Calendar
    convention: int
    rule: int = ql.DateGeneration.Backward
    end_of_month: bool = False

    def schedule(self, start: ql.Date, end: ql.Date, tenor: ql.Period) -> ql.Schedule:
        conventions = self.convention, self.convention, self.rule, self.end_of_month
        return ql.Schedule(start, end, tenor, self.calendar, *conventions)


class Index(NamedTuple):
    """An index on its forwarding curve."""

    spec: IndexSpec
    index: ql.IborIndex

    def leg(
        self, schedule: ql.Schedule, nominals: Sequence[float] = (1.0,), **terms: Any
    ) -> Sequence[ql.CashFlow]:
        """`terms` are those of `ql.OvernightLeg` or `ql.IborLeg`."""
        make = ql.OvernightLeg if self.spec.overnight else ql.IborLeg
        usual = {
            "paymentDayCounter": self.index.dayCounter(),
            "paymentConvention": ql.ModifiedFollowing,
        }
        leg: Sequence[ql.CashFlow] = make(nominals, schedule, self.index, **usual | terms)
        return leg

    def standard_swap(self, start: ql.Date, end: ql.Date, rate: float) -> ql.Swap:
        """The payer swap on a unit of notional that the market quotes."""
        spec, rolling = self.spec, Rolling(self.spec.calendar, self.spec.convention)
        fixed = rolling.schedule(start, end, spec.fixed_tenor), rate, spec.fixed_day_counter
        if spec.overnight:
            lag = spec.currency.ois_payment_lag
            return ql.OvernightIndexedSwap(ql.Swap.Payer, 1.0, *fixed, self.index, 0.0, lag)
        floating = rolling.schedule(start, end, self.index.tenor()), self.index, 0.0
        return ql.VanillaSwap(ql.Swap.Payer, 1.0, *fixed, *floating, self.index.dayCounter())


def basis_leader(one: IndexSpec, other: IndexSpec) -> IndexSpec:
    """The index whose spot date and calendar a basis swap follows: an IBOR one if it has any."""
    return other if one.overnight and not other.overnight else one
