"""A schedule's dates as serial numbers, without a Python object for each date.

Making those objects would take an eighth of a swaption's first price. So the dates are copied from
the schedule's C++ vector, whose place is found once by looking for it in two known schedules. Where
it is not found, QuantLib is asked in the usual way.
"""

import ctypes
from functools import cache

import QuantLib as ql

_WORD = ctypes.sizeof(ctypes.c_ssize_t)  # On Linux a date is one word, its serial number.
_WORDS_SEARCHED = 16  # A schedule is larger than this, and holds the vector within them.
_Ends = ctypes.c_ssize_t * 2  # A vector starts with the addresses of its two ends.
_WordPointer = ctypes.POINTER(ctypes.c_ssize_t)


def serials(schedule: ql.Schedule) -> list[int]:
    if (offset := _offset_of_dates()) is None:
        return _asked(schedule)
    return _copied(int(schedule.this) + offset)


def _asked(schedule: ql.Schedule) -> list[int]:
    return [date.serialNumber() for date in schedule.dates()]


def _length(vector: int) -> int:
    begin, end = _Ends.from_address(vector)
    return int(end - begin) // _WORD


def _copied(vector: int) -> list[int]:
    return _WordPointer.from_address(vector)[: _length(vector)]


@cache
def _offset_of_dates() -> int | None:
    """Where a schedule keeps its dates, or None.

    An address is followed only if the vector there has the right length in both known schedules.
    """
    start = ql.Date(2, 1, 2020)
    known = [ql.MakeSchedule(start, start + days, ql.Period("1W")) for days in (70, 119)]
    for offset in range(0, (_WORDS_SEARCHED - 1) * _WORD, _WORD):
        pairs = [(int(schedule.this) + offset, _asked(schedule)) for schedule in known]
        if all(_length(vector) == len(dates) for vector, dates in pairs):
            return offset if all(_copied(vector) == dates for vector, dates in pairs) else None
    return None
