"""The conventions file. Those that more than one kind of quote uses are read here."""

from collections.abc import Callable
from typing import NamedTuple

import QuantLib as ql

from . import values
from .calendars import Calendars
from .document import Node
from .indexes import Indexes, is_overnight

_INDEX_KINDS = "IborIndex", "OvernightIndex"
averages = values.one_of("kind of coupon", {"Compounding": False, "Averaging": True})


class SwapTerms(NamedTuple):
    """A quoted swap of a fixed rate against an IBOR index.

    Attributes:
        floating_tenor: It is longer than the index's where a coupon has several resets.
        averaged: Whether those are averaged, and not compounded.
    """

    index_name: str
    calendar: ql.Calendar
    tenor: ql.Period
    convention: int
    day_counter: ql.DayCounter
    floating_tenor: "ql.Period | None" = None
    averaged: bool = False


class OisTerms(NamedTuple):
    """A quoted swap of a fixed rate against a compounded overnight rate."""

    index_name: str
    spot_lag: int
    tenor: ql.Period
    day_counter: ql.DayCounter
    end_of_month: bool
    rule: int
    payment_lag: int
    payment_calendar: ql.Calendar
    payment_convention: int


class Conventions:
    """The conventions by their ids, with the calendars and the indexes that they name."""

    def __init__(self, root: Node | None, calendars: Calendars) -> None:
        self.calendar, self._nodes = calendars, dict[str, Node]()
        for node in root.children() if root else ():
            self._nodes[node.get("Id", str, "")] = node
        defined = {name: node for name, node in self._nodes.items() if node.tag in _INDEX_KINDS}
        self.index = Indexes(calendars, defined)

    def of_kind(self, *kinds: str) -> Callable[[str], Node]:
        """A parser of an id, whose convention must be of one of these kinds."""

        def find(name: str) -> Node:
            if (node := self._nodes.get(name)) is None or node.tag not in kinds:
                raise ValueError(f"there is no <{'> or <'.join(kinds)}> convention {name!r}")
            return node

        return find

    def named_by(self, user: Node, *kinds: str) -> Node:
        return user.get("Conventions", self.of_kind(*kinds))

    def all_of(self, kind: str) -> list[Node]:
        return [node for node in self._nodes.values() if node.tag == kind]

    def swap_terms(self, node: Node) -> SwapTerms:
        index = node.get("Index", self.index)
        terms = SwapTerms(
            node.get("Index", str),
            node.get("FixedCalendar", self.calendar, index.fixingCalendar()),
            node.get("FixedFrequency", values.tenor_of_frequency),
            node.get("FixedConvention", values.convention, index.businessDayConvention()),
            node.get("FixedDayCounter", values.day_counter),
            node.get("FloatFrequency", values.tenor_of_frequency, None),
            node.get("SubPeriodsCouponType", averages, False),
        )
        node.require_all_read()
        return terms

    def ois_terms(self, node: Node) -> OisTerms:
        index = node.get("Index", self.index)
        if not is_overnight(index):
            raise node.error("its index must be an overnight one")
        # ORE builds such a swap without these. Both legs follow the index's calendar.
        node.pass_over("FixedCalendar", "FixedConvention", "RateCutoff")
        terms = OisTerms(
            node.get("Index", str),
            node.get("SpotLag", values.count),
            node.get("FixedFrequency", values.tenor_of_frequency, ql.Period(1, ql.Years)),
            node.get("FixedDayCounter", values.day_counter),
            node.get("EOM", values.flag, False),
            node.get("Rule", values.rule, ql.DateGeneration.Backward),
            node.get("PaymentLag", values.count, 0),
            node.get("PaymentCalendar", self.calendar, index.fixingCalendar()),
            node.get("FixedPaymentConvention", values.convention, ql.Following),
        )
        node.require_all_read()
        return terms
