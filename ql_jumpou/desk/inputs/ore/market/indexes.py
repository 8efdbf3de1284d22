"""IBOR and overnight indexes by ORE's names, without their curves."""

import QuantLib as ql

from .....adapters.native import UnsupportedError
from ....market.conventions import DAY, IndexSpec
from ....market.families import IBOR, LONDON, OVERNIGHT, Family
from .. import values
from ..document import Node
from .calendars import Calendars

_OVERNIGHT, _IBOR = ({x.ore_name: x for x in families} for families in (OVERNIGHT, IBOR))
_USUAL = {name: x.ore_name for x in (*OVERNIGHT, *IBOR) for name in x.ore_names.split("|")}


def usual_name(name: str) -> str:
    """The one name by which an index goes, of those that ORE accepts."""
    parts = name.split("-")
    family, tenor = "-".join(parts[:2]), parts[2:]
    family = _USUAL.get(family, family)
    return family if tenor == ["1D"] and family in _OVERNIGHT else "-".join([family, *tenor])


class Indexes:
    """A definition among the conventions takes the place of ORE's own."""

    def __init__(self, calendars: Calendars, defined: dict[str, Node]) -> None:
        self._calendars, self._defined = calendars, defined

    def __call__(self, name: str, mark: str = "") -> ql.IborIndex:
        """A `mark` is added to its name in QuantLib."""
        family, tenor = self._family(usual_name(name))
        return family.make(tenor, family.ore_name + mark, self._calendars)

    def spec(self, name: str) -> IndexSpec:
        """With the conventions that follow from the index alone."""
        calendar = self._family(usual_name(name))[0].payment_calendar(self._calendars)
        return IndexSpec.of(usual_name(name), self(name), calendar)

    def _family(self, name: str) -> "tuple[Family, ql.Period | None]":
        stem, rest = "-".join(name.split("-")[:2]), name.split("-")[2:]
        tenor = values.period(rest[0]) if rest and values.is_period(rest[0]) else None
        if name in self._defined:
            return _defined(self._defined[name], stem, tenor is not None), tenor
        family = (_IBOR if rest else _OVERNIGHT).get(stem)
        if family is None or len(rest) != (tenor is not None) or (rest and tenor == DAY):
            raise UnsupportedError(f"the index {name!r} is not supported")
        if family.is_libor and self._calendars.is_adjusted(LONDON):
            raise UnsupportedError(f"{name} cannot take adjustments to {LONDON}")
        return family, tenor


def _defined(node: Node, name: str, has_tenor: bool) -> Family:
    node.get("Id", str)
    if has_tenor != (node.tag == "IborIndex"):
        raise node.error("the name of an IBOR index, and of no other, must end in a tenor")
    fixing = node.get("SettlementDays", values.count), node.get("FixingCalendar", str)
    family = Family(name, "", *fixing, node.get("DayCounter", values.day_counter))
    if has_tenor:
        family = family._replace(
            convention=node.get("BusinessDayConvention", values.convention),
            end_of_month=node.get("EndOfMonth", values.flag),
        )
    node.require_all_read()
    return family
