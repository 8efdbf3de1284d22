"""The terms of a leg, whatever file they came from."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import QuantLib as ql

from ...adapters.day_counters import ACT365
from ...adapters.formulas import Operand, RateFormula, expression_of
from ..market.legs import Payment, Periods


class Fixed(NamedTuple):
    """As in QuantLib, the last of a short list is repeated, here and in the other terms."""

    rates: Sequence[float]

    @classmethod
    def paying(cls, periods: Periods, interest: float) -> "Fixed":
        """The simple rate at which a single period pays so much on a unit of notional."""
        (flow,) = periods.fixed([1.0], [1.0])
        return cls([interest / flow.amount()])


class Limits(NamedTuple):
    """The caps and floors of each period. A `naked` coupon pays only their options."""

    caps: Sequence[float] = ()
    floors: Sequence[float] = ()
    naked: bool = False

    def check(self) -> None:
        if any(cap < floor for cap, floor in zip(self.caps, self.floors, strict=False)):
            raise ValueError("its cap is below its floor")

    def on(self, rates: Sequence[Operand]) -> list[RateFormula]:
        """As in QuantLib, a lone naked option is held, and a naked collar holds the floor."""
        self.check()
        found = []
        for i, plain in enumerate(RateFormula(expression_of(rate)) for rate in rates):
            cap, floor = (own[min(i, len(own) - 1)] if own else None for own in self[:2])
            within = plain if cap is None and floor is None else plain.clip(floor, cap)
            if self.naked:
                within = plain - within if floor is None else within - plain
            found.append(within)
        return found


class Daily(NamedTuple):
    """How an overnight coupon takes its rates. Its days are business days.

    Attributes:
        lookback: By default, that is the index's own fixing days.
        shifted: Whether each rate's weight is looked back too.
        limited: Whether the limits are on each day's rate, and not on the coupon's.
    """

    averaged: bool = False
    lookback: int | None = None
    lockout: int = 0
    shifted: bool = False
    in_advance: bool = False
    limited: bool = False

    @property
    def is_lagged_average(self) -> bool:
        return self.averaged and bool(self.lookback is not None or self.lockout)


class Floating(NamedTuple):
    """Coupons on an IBOR index, an overnight one or a swap rate.

    Attributes:
        fixing_days: By default they are the index's own. An overnight coupon has none.
        compounded: Whether an IBOR resets at its own tenor within each coupon, and compounds.
    """

    source: ql.InterestRateIndex
    gearings: Sequence[float] = (1.0,)
    spreads: Sequence[float] = (0.0,)
    limits: Limits = Limits()
    fixing_days: int | None = None
    in_arrears: bool = False
    daily: Daily = Daily()
    compounded: bool = False


class Formulas(NamedTuple):
    """Coupons that QuantLib has no class for. `FormulaLeg` explains each term."""

    rates: Sequence[Operand]
    fixing_days: int | None = None
    in_arrears: bool = False
    observed: "ql.Period | None" = None


class Exchanges(NamedTuple):
    """Which payments of the notional a leg has. The holder of its coupons is the lender."""

    payment: Payment
    initial: bool
    between: bool
    final: bool


class Leg(NamedTuple):
    """One leg.

    Attributes:
        notionals: One for each period.
        payments: Any fixed amounts that it pays besides.
    """

    periods: Periods
    notionals: Sequence[float]
    coupons: Fixed | Floating | Formulas
    payer: bool = False
    exchanges: Exchanges | None = None
    payments: Sequence[ql.CashFlow] = ()

    @classmethod
    def of_payments(cls, payments: Sequence[ql.CashFlow]) -> "Leg":
        periods = Periods(ql.Schedule([ql.Date.minDate()]), ACT365, Payment(ql.NullCalendar()))
        return cls(periods, [], Fixed([]), payments=payments)

    @property
    def starts(self) -> list[ql.Date]:
        return [*self.periods.schedule.dates()[:-1]]

    @property
    def paid(self) -> list[ql.Date]:
        """The date on which each coupon is paid."""
        return [*map(self.periods.payment.date, self.periods.schedule.dates()[1:])]

    def for_each(self, given: Sequence[float]) -> list[float]:
        """A term of each period, from a list that may be short."""
        return [*given, *[given[-1]] * (len(self.notionals) - len(given))]

    def amounts(self) -> list[ql.CashFlow]:
        """All that it pays but its coupons."""
        if self.exchanges is None:
            return [*self.payments]
        (payment, initial, between, final), sizes = self.exchanges, self.notionals
        steps = [before - after if between else 0.0 for before, after in pairwise(sizes)]
        amounts = [-sizes[0] if initial else 0.0, *steps, sizes[-1] if final else 0.0]
        dated = zip(amounts, self.periods.schedule.dates(), strict=True)
        return [*self.payments, *(ql.SimpleCashFlow(x, payment.date(day)) for x, day in dated if x)]
