"""The conventions file. Those that more than one kind of quote uses are read here."""

from collections.abc import Callable
from dataclasses import replace

import QuantLib as ql

from ....market.conventions import YEAR, IndexSpec
from ....market.curves.quoted_legs import Resets
from ....market.legs import Payment
from .. import values
from ..document import Node
from .calendars import Calendars
from .indexes import Indexes

_INDEX_KINDS = "IborIndex", "OvernightIndex"
_RESETS = {"Compounding": Resets.COMPOUNDED, "Averaging": Resets.AVERAGED}
averages = values.one_of("kind of coupon", _RESETS)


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

    def swap_spec(self, node: Node) -> IndexSpec:
        """From a <Swap> or an <OIS>."""
        spec = self._ois_spec(node) if node.tag == "OIS" else self.ibor_spec(node)
        node.pass_over("SubPeriodsCouponType")  # It counts only with a <FloatFrequency>.
        node.require_all_read()
        return spec

    def ibor_spec(
        self, node: Node, side: str = "", calendar_tag: str = "FixedCalendar"
    ) -> IndexSpec:
        """Both legs follow the fixed one's calendar."""
        spec = node.get(f"{side}Index", self.index.spec)
        calendar = node.get(calendar_tag, self.calendar, spec.index.fixingCalendar())
        return replace(
            spec,
            rolling=spec.rolling._replace(calendar=calendar),
            payment=spec.payment._replace(calendar=calendar),
            fixed_tenor=node.get(f"{side}FixedFrequency", values.tenor_of_frequency),
            fixed_convention=node.get(
                f"{side}FixedConvention", values.convention, spec.fixed_convention
            ),
            fixed_day_counter=node.get(f"{side}FixedDayCounter", values.day_counter),
        )

    def _ois_spec(self, node: Node) -> IndexSpec:
        if not (spec := node.get("Index", self.index.spec)).overnight:
            raise node.error("its index must be an overnight one")
        # ORE builds such a swap without these. Both legs follow the index's calendar.
        node.pass_over("FixedCalendar", "FixedConvention", "RateCutoff")
        return replace(
            spec,
            settlement_days=node.get("SpotLag", values.count),
            rolling=spec.rolling._replace(
                rule=node.get("Rule", values.rule, ql.DateGeneration.Backward),
                end_of_month=node.get("EOM", values.flag, False),
            ),
            payment=Payment(
                node.get("PaymentCalendar", self.calendar, spec.calendar),
                node.get("FixedPaymentConvention", values.convention, ql.Following),
                node.get("PaymentLag", values.count, 0),
            ),
            fixed_tenor=node.get("FixedFrequency", values.tenor_of_frequency, YEAR),
            fixed_day_counter=node.get("FixedDayCounter", values.day_counter),
        )
