"""Calendars by ORE's names, with a folder's own holidays."""

import re
from collections import defaultdict

import QuantLib as ql

from . import values
from .document import Node

_US, _UK = ql.UnitedStates, ql.UnitedKingdom
_known = values.one_of(
    "calendar",
    {
        "TARGET|TGT|EUR|EUTA": ql.TARGET(),
        "US|USA|USD|USNY|NYB|US-SET|US settlement": _US(_US.Settlement),
        "US-FED|Federal Reserve Bankwire System": _US(_US.FederalReserve),
        "US-GOV|US government bond market": _US(_US.GovernmentBond),
        "US-NYSE|XNYS|New York stock exchange": _US(_US.NYSE),
        "US-SOFR|SOFR fixing calendar": _US(_US.SOFR),
        "US with Libor impact": _US(_US.LiborImpact),
        "UK|GB|GBR|GBP|GBLO|LNB|UK settlement": _UK(),
        "XLON|London stock exchange": _UK(_UK.Exchange),
        "CH|CHE|CHF|CHZU|ZUB|Switzerland": ql.Switzerland(),
        "JP|JPN|JPY|JPTO|TKB|Japan": ql.Japan(),
        "AU|AUS|AUD|SYB|Australia|Australia settlement": ql.Australia(),
        "CA|CAN|CAD|CATO|TRB|Canada": ql.Canada(),
        "SE|SWE|SEK|SEST|SS|Sweden": ql.Sweden(),
        "NO|NOR|NOK|Norway": ql.Norway(),
        "DK|DNK|DKK|DEN|Denmark": ql.Denmark(),
        "PL|POL|PLN|Poland": ql.Poland(),
        "CZ|CZE|CZK": ql.CzechRepublic(),
        "HU|HUN|HUF|Hungary": ql.Hungary(),
        "DE|DEU|FRA|German settlement": ql.Germany(ql.Germany.Settlement),
        "IT|ITA|ITL": ql.Italy(),
        "FI|FIN": ql.Finland(),
        "HK|HKG|HKD": ql.HongKong(),
        "SG|SGP|SGD": ql.Singapore(),
        "MX|MEX|MXN": ql.Mexico(),
        "ZA|ZAF|ZAR|SA": ql.SouthAfrica(),
        "RU|RUS|RUB": ql.Russia(),
        "CN|CHN|CNY|CNH": ql.China(),
        "CN-IB": ql.China(ql.China.IB),
        "WeekendsOnly|weekends only|UNMAPPED": ql.WeekendsOnly(),
        "NullCalendar|Null": ql.NullCalendar(),
    },
)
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
