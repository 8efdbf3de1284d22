"""Changes that move prices, but of which QuantLib tells no observer.

Holidays and the settings about today and about par coupons can be changed only through Python, so
wrappers announce them.
"""

from collections.abc import Callable
from typing import Any

import QuantLib as ql

from .observers import Signal
from .wrapping import Function, kept, wrap

LONGEST_CLOSURE = 15
"""No calendar is closed for more days than this."""
ANY_CHANGE = kept("any_change", Signal())
"""Fires when a setting, a calendar or a coupon's pricer changes."""
TERMS_CHANGE = kept("terms_change", Signal())
"""Fires only for the changes after which coupons must be read again."""


class History:
    """What has been changed since the import. A coupon may be older than any of these changes.

    Attributes:
        days: The dates that have become holidays or have ceased to be, on any calendar.
        weekends: Whether any calendar has been given a weekend.
        pricers: Whether any coupon has been given a pricer.
    """

    def __init__(self) -> None:
        self.days: set[int] = set()
        self.weekends = self.pricers = False

    def has_moved_near(self, *dates: int) -> bool:
        """Whether a coupon's dates near these might come out differently if it were built now."""
        return bool(self.days) and any(
            not self.days.isdisjoint(range(date - LONGEST_CLOSURE, date + LONGEST_CLOSURE))
            for date in dates
        )


HISTORY = kept("history", History())


def announce_new_terms() -> None:
    TERMS_CHANGE()
    ANY_CHANGE()


def _followed_by(announce: Callable[[], None]) -> Callable[[Function], Function]:
    def wrapper_for(change: Function) -> Function:
        def announcing(*arguments: Any, **keywords: Any) -> Any:
            result = change(*arguments, **keywords)
            announce()
            return result

        return announcing

    return wrapper_for


def _noting_the_day(change: Function) -> Function:
    def call(calendar: ql.Calendar, *arguments: Any, **keywords: Any) -> None:
        change(calendar, *arguments, **keywords)
        HISTORY.days.update(day.serialNumber() for day in (*arguments, *keywords.values()))
        announce_new_terms()

    return call


def _note_a_weekend() -> None:
    HISTORY.weekends = True
    announce_new_terms()


def install() -> None:
    for name in ("addHoliday", "removeHoliday"):
        wrap(ql.Calendar, name, _noting_the_day)
    wrap(ql.Calendar, "resetAddedAndRemovedHolidays", _followed_by(announce_new_terms))
    wrap(ql.BespokeCalendar, "addWeekend", _followed_by(_note_a_weekend))
    for name in ("createAtParCoupons", "createIndexedCoupons"):
        wrap(ql.IborCoupon, name, _followed_by(announce_new_terms))
    for name in (
        "includeReferenceDateEvents",
        "includeTodaysCashFlows",
        "enforcesTodaysHistoricFixings",
        "setEnforcesTodaysHistoricFixings",
    ):
        wrap(ql.Settings, name, _followed_by(ANY_CHANGE))
    wrap(ql.SavedSettings, "__exit__", _followed_by(ANY_CHANGE))
