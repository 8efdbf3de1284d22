"""Calendars by ORE's names, with a folder's own holidays."""

import re
from collections import defaultdict

import QuantLib as ql

from ....market.calendars import CALENDARS
from .. import values
from ..document import Node

# In a table these two would be mistaken for France and Saudi Arabia.
_known = values.named("calendar", CALENDARS | {"fra": CALENDARS["de"], "sa": CALENDARS["za"]})
_COPIED_YEARS = 1970, 2150  # An adjusted calendar is a copy, which has holidays in these years.


class Calendars:
    """An adjusted calendar is a private copy, since QuantLib's own serve the whole process."""

    def __init__(self, adjustments: Node | None) -> None:
        self._made: dict[str, ql.Calendar] = {}
        self._changes: dict[str, list[Node]] = defaultdict(list)
        self._own: dict[str, Node] = {}
        for node in adjustments.children("Calendar") if adjustments else ():
            name = node.attribute("name", str, "")
            if node.child("BaseCalendar"):
                self._own[name] = node
                continue
            try:
                self._changes[_known(name).name()].append(node)
            except ValueError:
                continue  # Whatever uses a calendar that is not known is refused anyway.

    def __call__(self, text: str) -> ql.Calendar:
        """The calendar with this name, or the joint one of several with commas between them."""
        if text not in self._made:
            names = re.sub(r"^JoinHolidays\((.*)\)$", r"\1", text).split(",")
            joint, *others = (self._single(name.strip()) for name in names)
            for other in others:
                joint = ql.JointCalendar(joint, other)
            self._made[text] = joint
        return self._made[text]

    def is_adjusted(self, name: str) -> bool:
        return _known(name).name() in self._changes

    def _single(self, name: str) -> ql.Calendar:
        if name in self._own:
            node = self._own[name]
            return _adjusted(name, self._built_in(node.get("BaseCalendar", str)), [node])
        return self._built_in(name)

    def _built_in(self, name: str) -> ql.Calendar:
        base = _known(name)
        if not self.is_adjusted(name):
            return base
        if (key := f"{base.name()} (adjusted)") not in self._made:
            self._made[key] = _adjusted(key, base, self._changes[base.name()])
        return self._made[key]


def _adjusted(name: str, base: ql.Calendar, changes: list[Node]) -> ql.Calendar:
    copy, (first, last) = ql.BespokeCalendar(name), _COPIED_YEARS
    for weekday in filter(base.isWeekend, range(ql.Sunday, ql.Saturday + 1)):
        copy.addWeekend(weekday)
    for holiday in base.holidayList(ql.Date(1, 1, first), ql.Date(31, 12, last)):
        copy.addHoliday(holiday)
    for node in changes:
        for day in node.listed("AdditionalHolidays", "Date"):
            copy.addHoliday(day.value(values.date))
        for day in node.listed("AdditionalBusinessDays", "Date"):
            copy.removeHoliday(day.value(values.date))
        node.require_all_read()
    return copy
