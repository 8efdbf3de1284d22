"""Changes that move prices, but of which QuantLib tells no observer.

Holidays and the settings about today can be changed only through Python, so wrappers announce them.
"""

from collections.abc import Callable
from typing import Any

import QuantLib as ql

from .observers import Signal
from .wrapping import Function, kept, wrap

ANY_CHANGE = kept("any_change", Signal())
"""Fires when a setting, a calendar or a coupon's pricer changes."""
TERMS_CHANGE = kept("terms_change", Signal())
"""Fires only for the changes after which coupons must be read again."""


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


def install() -> None:
    for name in ("addHoliday", "removeHoliday", "resetAddedAndRemovedHolidays"):
        wrap(ql.Calendar, name, _followed_by(announce_new_terms))
    wrap(ql.BespokeCalendar, "addWeekend", _followed_by(announce_new_terms))
    for name in (
        "includeReferenceDateEvents",
        "includeTodaysCashFlows",
        "enforcesTodaysHistoricFixings",
        "setEnforcesTodaysHistoricFixings",
    ):
        wrap(ql.Settings, name, _followed_by(ANY_CHANGE))
    wrap(ql.SavedSettings, "__exit__", _followed_by(ANY_CHANGE))
