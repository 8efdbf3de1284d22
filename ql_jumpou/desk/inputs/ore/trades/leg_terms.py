"""What all kinds of leg share: their dates, their notionals and their limits."""

from collections.abc import Sequence
from typing import NamedTuple

import QuantLib as ql

from .....adapters.formula_leg import FormulaLeg
from .....adapters.formulas import Operand
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .notionals import read_notionals
from .schedules import by_period, read_schedule


class Limits(NamedTuple):
    """The caps and floors of each period. A `naked` coupon pays only their options."""

    caps: list[float]
    floors: list[float]
    naked: bool = False


def read_limits(node: Node, schedule: ql.Schedule) -> Limits:
    caps, floors = (by_period(node, name, schedule) for name in ("Caps", "Floors"))
    naked = node.get("NakedOption", values.flag, False)
    return Limits(caps, floors, naked and bool(caps or floors))


class LegTerms:
    """The terms of a <LegData> outside its own kind's block."""

    def __init__(
        self, node: Node, market: RatesMarket, overnight: ql.Calendar | None = None
    ) -> None:
        """A leg on an overnight index pays by that index's calendar, unless it names another."""
        self.node, self.market = node, market
        self.schedule = read_schedule(node.needed("ScheduleData"), market.calendar, overnight)
        if len(self.schedule) < 2:
            raise node.error("its schedule has no period")
        self.day_counter = node.get("DayCounter", values.day_counter)
        self.convention = node.get("PaymentConvention", values.convention, ql.Following)
        self.lag = node.get("PaymentLag", values.days, 0)
        usual = overnight or self.schedule.calendar()
        self.calendar = node.get("PaymentCalendar", market.calendar, usual)
        node.only("StrictNotionalDates", values.flag, False)

    def notionals(self, interest: Sequence[float] = ()) -> list[float]:
        return read_notionals(self.node, self.schedule, interest)

    def scaled(self, node: Node) -> tuple[list[float], list[float]]:
        """The gearing and the spread of each period."""
        periods = len(self.schedule) - 1
        gearings = by_period(node, "Gearings", self.schedule) or [1.0] * periods
        return gearings, by_period(node, "Spreads", self.schedule) or [0.0] * periods

    def fixed_coupons(self, notionals: list[float], rates: list[float]) -> list[ql.CashFlow]:
        terms = self.schedule, self.day_counter, notionals, rates, self.convention
        return [*ql.FixedRateLeg(*terms, paymentCalendar=self.calendar, paymentLag=self.lag)]


class Formulas(NamedTuple):
    """The rate of each coupon, where QuantLib has no coupon for it that shows its terms."""

    terms: LegTerms
    rates: Sequence[Operand]
    in_arrears: bool
    fixing_days: int | None

    def leg(self, sign: float = 1.0) -> FormulaLeg:
        terms, schedule = self.terms, self.terms.schedule
        # A FormulaLeg pays by its schedule's calendar. Among listed dates it would also look for
        # stubs by the tenor, which ORE does only on a fixed leg.
        if terms.calendar != schedule.calendar() or not schedule.hasIsRegular():
            regular = [*schedule.isRegular()] if schedule.hasIsRegular() else []
            tenor = schedule.tenor() if regular and schedule.hasTenor() else None
            month_end = schedule.hasEndOfMonth() and schedule.endOfMonth()
            rules = schedule.businessDayConvention(), None, tenor, None, month_end, regular
            schedule = ql.Schedule(schedule.dates(), terms.calendar, *rules)
        return FormulaLeg(
            *(schedule, [sign * x for x in terms.notionals()], terms.day_counter, self.rates),
            in_arrears=self.in_arrears,
            fixing_days=self.fixing_days,
            payment_lag=terms.lag,
            payment_convention=terms.convention,
        )


class Leg(NamedTuple):
    """One leg.

    Attributes:
        flows: QuantLib's flows. With `formulas`, they give only the dates and the notionals.
        exchanges: The payments of its notional.
        plain: A fixed, IBOR or overnight leg without limits has its terms here.
        ibor: The index of an IBOR or overnight leg.
    """

    payer: bool
    flows: list[ql.CashFlow]
    formulas: Formulas | None = None
    exchanges: Sequence[ql.CashFlow] = ()
    plain: LegTerms | None = None
    ibor: "ql.IborIndex | None" = None

    @property
    def coupons(self) -> list[ql.Coupon]:
        return [coupon for coupon in map(ql.as_coupon, self.flows) if coupon is not None]
