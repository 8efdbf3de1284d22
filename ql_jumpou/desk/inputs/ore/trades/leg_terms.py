"""What all kinds of leg share: their dates, their notionals and their limits."""

from collections.abc import Sequence

import QuantLib as ql

from .....adapters.native.casts import owned
from ....market.legs import Payment, Periods, is_overnight
from ....trades.legs import Limits
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .notionals import read_notionals
from .schedules import by_period, read_schedule


class LegTerms:
    """A <LegData>.

    Attributes:
        data: The block of its own kind.
    """

    def __init__(self, node: Node, market: RatesMarket) -> None:
        """A leg on an overnight index pays by that index's calendar, unless it names another."""
        self.node, self.market = node, market
        self.data = data = node.needed(f"{node.get('LegType', str)}LegData")
        index = (
            data.get("Index", market.conventions.index) if data.tag == "FloatingLegData" else None
        )
        overnight = index.fixingCalendar() if index and is_overnight(index) else None
        self.schedule = read_schedule(node.needed("ScheduleData"), market.calendar, overnight)
        if len(self.schedule) < 2:
            raise node.error("its schedule has no period")
        payment = Payment(
            node.get(
                "PaymentCalendar", market.calendar, overnight or owned(self.schedule.calendar())
            ),
            node.get("PaymentConvention", values.convention, ql.Following),
            node.get("PaymentLag", values.days, 0),
        )
        ends = self.schedule.dates()[1:]
        if not node.child("PaymentConvention") and any(map(payment.calendar.isHoliday, ends)):
            raise node.error("it needs a <PaymentConvention>, since a period ends on a holiday")
        self.periods = Periods(self.schedule, node.get("DayCounter", values.day_counter), payment)
        node.only("StrictNotionalDates", values.flag, False)

    def notionals(self, interest: Sequence[float] = ()) -> list[float]:
        return read_notionals(self.node, self.schedule, interest)

    def scaled(self, node: Node) -> tuple[list[float], list[float]]:
        """The gearing and the spread of each period."""
        periods = len(self.schedule) - 1
        gearings = by_period(node, "Gearings", self.schedule) or [1.0] * periods
        return gearings, by_period(node, "Spreads", self.schedule) or [0.0] * periods

    def limits(self, node: Node) -> Limits:
        caps, floors = (by_period(node, name, self.schedule) for name in ("Caps", "Floors"))
        if naked := node.get("NakedOption", values.flag, False) and bool(caps or floors):
            self.require_positive_gearings(node)
        return Limits(caps, floors, naked)

    def require_positive_gearings(self, node: Node) -> None:
        """With a negative one, ORE gives an option without its coupon another sign."""
        if min(self.scaled(node)[0]) <= 0:
            raise node.refusal(
                "an option on a coupon whose gearing is not positive is not supported"
            )
