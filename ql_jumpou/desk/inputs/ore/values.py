"""Numbers, dates and the names of conventions, as ORE spells them."""

import math
import re
from collections.abc import Callable, Mapping
from typing import TypeVar

import QuantLib as ql

from ....adapters.day_counters import ACT365, ACT_ACT_ISDA, DAY_COUNTERS, THIRTY_US
from ....adapters.native import UnsupportedError
from ...market.calendars import CONVENTIONS
from ...messages import chosen, spelled

_Value = TypeVar("_Value")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LAST_SHORT_YEAR = 80  # ORE reads a year of two digits up to this as one of this century.
_MOST_DAYS = 366  # No lag is longer than a year.


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{text!r} is not a number such as 0.025")
    return float(text)


def count(text: str) -> int:
    if not re.fullmatch(r"\+?\d{1,3}", text, re.ASCII) or int(text) > _MOST_DAYS:
        raise ValueError(f"{text!r} is not a whole number from 0 to {_MOST_DAYS}")
    return int(text)


def is_period(text: str) -> bool:
    return bool(re.fullmatch(r"(\d{1,5}[DWMY])+", text, re.ASCII | re.IGNORECASE))


def period(text: str) -> ql.Period:
    if not is_period(text):
        raise ValueError(f"{text!r} is not a period such as 6M")
    return ql.Period(text.upper())


def days(text: str) -> int:
    """A lag, which may be written as 2 or as 2D."""
    return count(text.upper().removesuffix("D"))


def date(text: str) -> ql.Date:
    """A date that does not begin with its year begins with its day."""
    mark = "[-/.:]"
    try:
        if re.fullmatch(r"\d{5,6}", text):
            return ql.Date(int(text))
        if match := re.fullmatch(rf"(\d{{4}})({mark}?)(\d\d)\2(\d\d)", text):
            return ql.Date(int(match[4]), int(match[3]), int(match[1]))
        if match := re.fullmatch(rf"(\d\d){mark}(\d\d){mark}(\d\d|\d{{4}})", text):
            day, month, year = map(int, match.groups())
            if len(match[3]) == 2:
                year += 2000 if year <= _LAST_SHORT_YEAR else 1900
            return ql.Date(day, month, year)
    except RuntimeError:
        pass
    raise ValueError(f"{text!r} is not a date such as 2025-02-10")


def date_or_period(text: str) -> "ql.Date | ql.Period":
    return period(text) if is_period(text) else date(text)


def list_of(parse: Callable[[str], _Value]) -> Callable[[str], list[_Value]]:
    """A parser of values with commas between them."""
    return lambda text: [parse(part.strip()) for part in text.split(",") if part.strip()]


def one_of(what: str, choices: Mapping[str, _Value]) -> Callable[[str], _Value]:
    """A parser of names. In a key of `choices`, a | stands between spellings of one name."""
    table = {name: value for names, value in choices.items() for name in names.split("|")}

    def parse(text: str) -> _Value:
        if text not in table:
            raise UnsupportedError(f"the {what} {text!r} is not supported")
        return table[text]

    return parse


def named(what: str, choices: Mapping[str, _Value]) -> Callable[[str], _Value]:
    """A parser of the names that our tables have too."""

    def parse(text: str) -> _Value:
        try:
            return chosen(choices, text)
        except KeyError:
            raise UnsupportedError(f"the {what} {text!r} is not supported") from None

    return parse


flag = one_of("flag", {"Y|YES|TRUE|True|true|1": True, "N|NO|FALSE|False|false|0": False})
position = one_of("position", {"Long|L": 1.0, "Short|S": -1.0})
convention = named("business day convention", CONVENTIONS)
frequency: Callable[[str], int] = one_of(
    "frequency",
    {
        "Z|Once": ql.Once,
        "A|Annual": ql.Annual,
        "S|Semiannual": ql.Semiannual,
        "Q|Quarterly": ql.Quarterly,
        "B|Bimonthly": ql.Bimonthly,
        "M|Monthly": ql.Monthly,
        "L|Lunarmonth": ql.EveryFourthWeek,
        "W|Weekly": ql.Weekly,
        "D|Daily": ql.Daily,
    },
)
_RULES = "Backward Forward Zero ThirdWednesday Twentieth TwentiethIMM OldCDS CDS CDS2015"
rule: Callable[[str], int] = one_of(
    "rule for dates", {name: getattr(ql.DateGeneration, name) for name in _RULES.split()}
)
compounding: Callable[[str], int] = one_of(
    "compounding",
    {name: getattr(ql, name) for name in ("Simple", "Compounded", "Continuous")},
)
# ORE means other counts by these names than our tables do, and gives 365L the fixed year.
_OWN_COUNTS = {"30/360": THIRTY_US, "Act/Act|Act": ACT_ACT_ISDA, "Act/365L": ACT365}
day_counter = named("day counter", spelled(DAY_COUNTERS) | spelled(_OWN_COUNTS))


def tenor_of_frequency(text: str) -> ql.Period:
    return ql.Period(frequency(text))
