"""What a workbook's cell shows, where its number format makes that differ from what it stores."""

import datetime as dt
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta
"""The content of a filled cell. In a CSV file it is always text."""

RATE_POWERS = {"%": -2, "bp": -4, "bps": -4}
MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9}
_TENOR_UNIT = re.compile(r"d|days?|w|wks?|weeks?|mo|months?|y|yrs?|years?")
_CURRENCY = re.compile(r"[€$£¥]|\b(EUR|USD|GBP|CHF|JPY|AUD|CAD|SEK|NOK|DKK|PLN)")
# A format's literal text is in quotes or after a backslash. Its colours, its conditions and its
# padding show nothing.
_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)')


class Percentage(float):
    """A decimal that the spreadsheet shows in percent or in basis points."""


class Scaled(float):
    """A whole amount that the spreadsheet shows in thousands or in millions."""


class Month(dt.datetime):
    """The first of a month, shown without its day. A spreadsheet makes one of a typed 2025-09."""


class _Section(NamedTuple):
    """The part of a format for one sign: the codes that it obeys, and the text that it adds."""

    codes: str
    text: str


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    sections = [_Section("", "")]
    for quoted, escaped, code in _PIECE.findall(number_format):
        codes, text = sections[-1]
        if code == ";":
            sections.append(_Section("", ""))
        else:
            sections[-1] = _Section(codes + code.lower(), text + quoted + escaped)
    return sections


def _section(value: Cell, number_format: str) -> _Section:
    """A format may have a section each for positive numbers, negative ones, zero and text."""
    sections = _sections(number_format)
    if isinstance(value, str):
        return sections[3] if len(sections) > 3 else _Section("@", "")
    negative = isinstance(value, int | float) and value < 0
    return sections[1 if negative and len(sections) > 1 else 0]


def shows_nothing(value: Cell, number_format: str) -> bool:
    """Whether the format blanks the cell, as `;;;` does."""
    return ";" in number_format and not "".join(_section(value, number_format)).strip()


def as_shown(value: Cell, number_format: str) -> Cell:
    """The value, with the unit that its format gives it. Digits that are rounded away stay."""
    if number_format == "General" or isinstance(value, str | bool):
        return value
    codes, text = _section(value, number_format)
    if isinstance(value, dt.datetime):
        is_month = value.day == 1 and "y" in codes and "d" not in codes
        return Month(value.year, value.month, 1) if is_month else value
    if not isinstance(value, int | float):
        return value
    unit, number = _CURRENCY.sub("", text).strip(" ()+-").lower(), Decimal(repr(value))
    if "%" in codes:
        return Percentage(value)
    if re.search(r"[0#],+(?![0#?,])", codes):  # Each comma after the digits divides by 1,000.
        return Scaled(value)
    if unit in RATE_POWERS:
        return Percentage(number.scaleb(RATE_POWERS[unit]))
    if unit in MULTIPLES or _TENOR_UNIT.fullmatch(unit):
        # Only the column tells whether m is millions or months, so this stays text. It has four
        # decimals or more, since three could be taken for thousands.
        digits = f"{number:.0f}" if value == int(value) else f"{number:f}000"
        return digits + (unit if unit in MULTIPLES else unit[0])
    return text.strip() if text.strip() and not codes.strip() and value else value
