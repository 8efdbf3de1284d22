"""A calendar on serial numbers, which asks QuantLib about each day only once."""

import QuantLib as ql

from .casts import date_of


class OpenDays(dict[int, bool]):
    """Whether each day is a business day. It must be dropped when a holiday changes."""

    def __init__(self, calendar: ql.Calendar) -> None:
        super().__init__()
        self._calendar = calendar

    def __missing__(self, day: int) -> bool:
        return self.setdefault(day, self._calendar.isBusinessDay(date_of(day)))

    def advance(self, day: int, count: int, rule: int = ql.Following) -> int:
        """As `ql.Calendar.advance` by so many business days."""
        if not count and not self[day]:
            return int(self._calendar.adjust(date_of(day), rule).serialNumber())
        step = 1 if count > 0 else -1
        while count:
            if self[day := day + step]:
                count -= step
        return day
