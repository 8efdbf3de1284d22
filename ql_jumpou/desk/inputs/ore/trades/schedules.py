"""A schedule by rule or by date, and the terms that step along it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import QuantLib as ql

from .. import values
from ..document import Node
from ..market.calendars import Calendars

_Value = TypeVar("_Value")
_MOST_DATES = 20_000  # This is over fifty years of daily periods.
_TOO_MANY = f"a schedule of more than {_MOST_DATES:,} dates is not supported"
# One unit of a tenor lasts at most so many days on average. A business day has its holidays.
_LONGEST_UNITS = {ql.Days: 1.6, ql.Weeks: 7.0, ql.Months: 31.0, ql.Years: 366.0}


def _tenor(text: str) -> ql.Period:
    return values.period("0D" if text == "1T" else text)  # 1T is one period for the whole term.


def read_schedule(
    node: Node, calendars: Calendars, daily: ql.Calendar | None = None
) -> ql.Schedule:
    """Its parts are joined. A rule with daily periods follows the `daily` calendar, if given."""
    parts = [_by_date(part, calendars) for part in node.children("Dates")]
    if sum(map(_fewest_dates, node.children("Rules"))) > _MOST_DATES:
        raise node.refusal(_TOO_MANY)
    parts += [_by_rule(part, calendars, daily) for part in node.children("Rules")]
    if not parts:
        node.require_all_read()
        raise node.error("it needs <Rules> or <Dates>")
    if sum(map(len, parts)) > _MOST_DATES:
        raise node.refusal(_TOO_MANY)
    if len(parts) == 1:
        return parts[0]
    parts.sort(key=lambda part: part[0])
    if any(one.dates()[-1] > other[0] for one, other in pairwise(parts)):
        raise node.error("its parts overlap")
    regular = {
        part[i]: part.hasIsRegular() and part.isRegular(i)
        for part in parts
        for i in range(1, len(part))
    }
    dates = sorted({date for part in parts for date in part.dates()})
    calendar = _shared([part.calendar() for part in parts], ql.NullCalendar())
    convention = _shared([part.businessDayConvention() for part in parts], ql.Unadjusted)
    tenor = _shared([part.tenor() if part.hasTenor() else None for part in parts], None)
    flags = [regular.get(date, False) for date in dates[1:]]
    month_end = all(part.hasEndOfMonth() and part.endOfMonth() for part in parts)
    return ql.Schedule(dates, calendar, convention, None, tenor, None, month_end, flags)


def _fewest_dates(rules: Node) -> float:
    """A bound that is known before QuantLib spends seconds on a schedule that is far too long."""
    start, tenor = rules.get("StartDate", values.date), rules.get("Tenor", _tenor)
    step = tenor.length() * _LONGEST_UNITS[tenor.units()]
    return float(step and max(rules.get("EndDate", values.date, start) - start, 0) / step)


def _shared(given: list[_Value], otherwise: _Value) -> _Value:
    same = all(value is not None and value == given[0] for value in given)
    return given[0] if same else otherwise


def _by_date(node: Node, calendars: Calendars) -> ql.Schedule:
    calendar = node.get("Calendar", calendars, ql.NullCalendar())
    convention = node.get("Convention", values.convention, ql.ModifiedFollowing)
    given = [entry.value(values.date) for entry in node.listed("Dates", "Date")]
    if not given:
        raise node.error("it needs at least one <Date>")
    if not node.child("Convention") and any(map(calendar.isHoliday, given)):
        raise node.refusal(
            "a <Date> on a holiday needs a <Convention>. Without it, ORE's code moves the date and "
            "its guide does not"
        )
    node.only("IncludeDuplicateDates", values.flag, False)
    dates = sorted({calendar.adjust(date, convention) for date in given})
    terms = node.get("Tenor", _tenor, None), None, node.get("EndOfMonth", values.flag, False)
    return ql.Schedule(dates, calendar, convention, None, *terms)


def _by_rule(node: Node, calendars: Calendars, daily: ql.Calendar | None) -> ql.Schedule:
    if node.child("EndDate") is None:
        raise node.refusal("a schedule without an <EndDate> is not supported")
    start, end = node.get("StartDate", values.date), node.get("EndDate", values.date)
    if node.get("AdjustEndDateToPreviousMonthEnd", values.flag, False):
        end = end if ql.Date.isEndOfMonth(end) else end - end.dayOfMonth()
    tenor, calendar = node.get("Tenor", _tenor), node.get("Calendar", calendars, ql.NullCalendar())
    convention = node.get("Convention", values.convention, ql.ModifiedFollowing)
    last_convention = node.get("TermConvention", values.convention, convention)
    if daily is not None and str(tenor) == "1D":
        calendar, convention, last_convention = daily, ql.Following, ql.Following
    rule = node.get("Rule", values.rule, ql.DateGeneration.Forward)
    stubs = [node.get(tag, values.date, ql.Date()) for tag in ("FirstDate", "LastDate")]
    terms = (
        tenor,
        calendar,
        convention,
        last_convention,
        rule,
        node.get("EndOfMonth", values.flag, False),
    )
    if rule in (ql.DateGeneration.CDS, ql.DateGeneration.CDS2015) and stubs != [ql.Date()] * 2:
        raise node.refusal("a first or a last date under a rule for CDS is not supported")
    try:
        made = (
            ql.Schedule([start], calendar)
            if start == end
            else ql.Schedule(start, end, *terms, *stubs)
        )
    except RuntimeError as error:
        raise node.error(str(error)) from None
    first, last = (node.get(x, values.flag, False) for x in ("RemoveFirstDate", "RemoveLastDate"))
    if first:
        made = made.after(made[1])
    return made.until(made[len(made) - 2]) if last else made


def stepped(
    entries: Sequence[Node],
    starts: Sequence[ql.Date],
    parse: Callable[[str], _Value],
    adjust: Callable[[ql.Date], ql.Date] = lambda date: date,
) -> list[_Value]:
    """A term's value for each of the `starts`, or an empty list if it has no entries.

    Entries either follow each other, and the last is repeated, or each has a `startDate`.
    """
    given = [entry.value(parse) for entry in entries]
    dates = [entry.attribute("startDate", values.date, None) for entry in entries]
    if len(given) < 2 or all(date is None for date in dates):
        if len(given) > len(starts):
            raise entries[-1].error(f"there are {len(given)} of these for {len(starts)} periods")
        return given + given[-1:] * (len(starts) - len(given))
    if dates[0] is not None or any(date is None for date in dates[1:]):
        raise entries[0].error("each entry but the first needs a startDate, or else none")
    changes = [adjust(date) for date in dates[1:]]
    if changes != sorted(changes):
        raise entries[0].error("the entries must be in the order of their startDate")
    return [given[bisect_right(changes, start)] for start in starts]


def by_period(node: Node, name: str, schedule: ql.Schedule, inner: str = "") -> list[float]:
    """The numbers in a list such as <Rates><Rate>, for each period of the schedule."""
    entries = node.listed(name, inner or name[:-1])
    # An empty one before the end is an error, since without it the later ones would come early.
    while entries and not entries[-1].text:
        entries.pop()

    def adjust(date: ql.Date) -> ql.Date:
        return schedule.calendar().adjust(date, schedule.businessDayConvention())

    return stepped(entries, schedule.dates()[:-1], values.number, adjust)
