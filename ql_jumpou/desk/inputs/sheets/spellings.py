"""Numbers and dates as people spell them, with each reading that a spelling allows."""

import datetime as dt
import re
from decimal import Decimal
from functools import lru_cache

from ...messages import plain

_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d{1,3})?(%|bps?)?", re.ASCII)
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\{mark}\d*)?"
    )
    for mark, group in (".,", ",.")
}
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_MIDNIGHT = re.compile(r"[ t]+(0?0:00(:00(\.0+)?)?(z|\+00:?00)?|12:00(:00)? ?am)$")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
# Three words or numbers, with nothing around them that could mean more, as "+" or "on" would.
_WORD = r"(?:[a-z]{3,9}\.?|\d{1,4}(?:st|nd|rd|th|\.)?(?: of)?)"
_SPELLED = re.compile(r"[\s,/'’‐–-]{0,3}".join([_WORD] * 3))
_MONTHS = "january february march april may june july august september october november december"


@lru_cache(maxsize=4096)  # A cell is read several times, and a book repeats its numbers.
def number_readings(text: str) -> tuple[dict[str, Decimal], str | None]:
    """The value of a number under each decimal mark that fits it, and its unit."""
    text = re.sub(r"^\((.*)\)$", r"-\1", plain(text).replace("−", "-").replace("–", "-"))
    if text.endswith("-") and text[0].isdigit():  # Accounting systems put the sign last.
        text = f"-{text[:-1]}"
    text = re.sub(r"(?<=[+-])\s+|\s+(?=[%b])", "", _SPACED_GROUP.sub("", text))
    match = _NUMBER.fullmatch(text)
    if match is None:
        return {}, None
    sign, digits, exponent, unit = match.groups()
    values = {
        mark: Decimal(sign + digits.replace(group, "").replace(mark, ".") + (exponent or ""))
        for mark, group in (".,", ",.")
        if _GROUPED[mark].fullmatch(digits) and digits.count(mark) <= 1
    }
    if (unit == "%" or exponent) and len(set(values.values())) > 1:  # These have no thousands.
        values = {mark: value for mark, value in values.items() if mark in digits}
    return values, unit


def date_readings(text: str) -> dict[str, dt.date]:
    """The date under each order of day and month that fits it."""
    match = _DAY_AND_MONTH.fullmatch(text)
    if match is None:
        return {}
    first, second, year = (int(match[i]) for i in (1, 3, 4))
    dates = {"dmy": _date(year, second, first), "mdy": _date(year, first, second)}
    return {order: date for order, date in dates.items() if date}


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year + 2000 if year < 100 else year, month, day)
    except ValueError:
        return None


def unmistakable_date(text: str) -> dt.date | None:
    """A date that starts with its year, spells its month, or is a spreadsheet's serial number."""
    if match := re.fullmatch(r"(\d{4})([/.-])(\d{1,2})\2(\d{1,2})|(\d{4})()(\d\d)(\d\d)", text):
        return _date(*(int(part) for part in match.groups() if part and part.isdigit()))
    if re.fullmatch(r"[3-9]\d{4}", text):
        return dt.date(1899, 12, 30) + dt.timedelta(int(text))
    if not _SPELLED.fullmatch(text := re.sub(r"^[a-z]+day,? ", "", text)):
        return None
    parts = re.findall(r"[a-z]{3,}|\d+", text)
    numbers = [part for part in parts if part.isdigit()]
    names = [part for part in parts if not part.isdigit()]
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if names and name.startswith(names[0])]
    if len(parts) != 3 or len(numbers) != 2 or not months:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(int(year), months[0], int(day)) if len(year) in (2, 4) and len(day) < 3 else None


def date_text(cell: object) -> str:
    return _MIDNIGHT.sub("", plain(cell))
