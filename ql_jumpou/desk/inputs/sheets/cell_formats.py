"""What a workbook's cell shows, where its number format makes that differ from what it stores."""

import datetime as dt
import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta
"""The content of a filled cell. In a CSV file it is always text."""

RATE_POWERS = {"%": -2, "bp": -4, "bps": -4}
MULTIPLES = {"k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9}
# These are other ways in which a format spells those units.
_SPELLINGS = {
    **dict.fromkeys(("%p.a", "%pa", "pct", "percent"), "%"),
    **dict.fromkeys(("000", ",000", "'000", "thousand"), "k"),
    **dict.fromkeys(("mln", "million", "millions"), "mm"),
    "billion": "bn",
}
_TENOR_UNIT = re.compile(r"d|days?|w|wks?|weeks?|mos?|mths?|months?|y|yrs?|years?")
CURRENCY_CODES = "eur|usd|gbp|chf|jpy|aud|cad|sek|nok|dkk|pln"  # This is a regular expression.
_CURRENCY = re.compile(rf"(US|A|C)?\$|[€£¥]|\b({CURRENCY_CODES.upper()}|kr\.?|zł|Fr\.)")
# A format's literal text is in quotes or after a backslash. Its colours and its conditions are in
# brackets. Its padding shows nothing.
_PIECE = re.compile(r'"([^"]*)"|\\(.)|(\[[^\]]*\])|[_*].|(.)')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_CHOICE = re.compile(r"buy|sell|long|short|pay\w*|rec\w*|yes|no")
# Accountants show a negative number in brackets, or in Japan with a triangle. A dash after the
# decimal mark stands for no cents.
_MINUS = re.compile(r"(?<![.,])[-−–]|[(▲△]")
_COLOUR = re.compile(r"\[(red|colou?r ?\d+)\]")


class Percentage(float):
    """A decimal that the spreadsheet shows in percent or in basis points."""


class Scaled(float):
    """A whole amount that the spreadsheet shows in thousands or in millions.

    Attributes:
        divisor: By how much it is shown smaller, if its format adds no unit that says so.
    """

    divisor: float | None = None


class Month(dt.datetime):
    """The first of a month, shown without its day. A spreadsheet makes one of a typed 2025-09."""


class _Section(NamedTuple):
    """The part of a format for one sign: the codes that it obeys, the text that it adds, and its
    colour and condition.
    """

    codes: str
    text: str
    brackets: str = ""

    @property
    def unit(self) -> str:
        unit = re.sub(r"[\s()+−–▲△-]", "", _CURRENCY.sub("", self.text)).rstrip(".").lower()
        return _SPELLINGS.get(unit, unit)

    def applies_to(self, value: float) -> bool:
        condition = _CONDITION.search(self.brackets)
        return not condition or bool(_COMPARISONS[condition[1]](value, float(condition[2])))


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[_Section]:
    sections = [_Section("", "")]
    for quoted, escaped, bracket, code in _PIECE.findall(number_format):
        codes, text, brackets = sections[-1]
        if code == ";":
            sections.append(_Section("", ""))
        else:
            sections[-1] = _Section(
                codes + code.lower(), text + quoted + escaped, brackets + bracket.lower()
            )
    return sections


def _section(value: Cell, number_format: str) -> _Section:
    """A format may have a section each for positive numbers, negative ones, zero and text."""
    sections = _sections(number_format)
    if isinstance(value, str):
        return sections[3] if len(sections) > 3 else _Section("@", "")
    if not isinstance(value, int | float):
        return sections[0]
    if _CONDITION.search(number_format):
        return next((x for x in sections[:3] if x.applies_to(value)), _Section("general", ""))
    position = 1 if value < 0 else 2 if value == 0 else 0
    return sections[position if position < len(sections) else 0]


def shows_nothing(value: Cell, number_format: str) -> bool:
    """Whether the format blanks the cell, as `;;;` does."""
    return ";" in number_format and not "".join(_section(value, number_format)[:2]).strip()


def shows_another_number(value: Cell, number_format: str) -> bool:
    """Whether the format hides or adds a sign, or adds a text whose meaning is not known."""
    if number_format == "General" or isinstance(value, bool) or not isinstance(value, int | float):
        return False
    section, sections = _section(value, number_format), _sections(number_format)
    if not value or not re.search(r"[0#?]|general", section.codes):
        return False
    unit = section.unit
    if unit and not (unit in RATE_POWERS or unit in MULTIPLES or _TENOR_UNIT.fullmatch(unit)):
        return True
    signed = bool(_MINUS.search(section.codes.replace("e-", "") + section.text))
    if value > 0:
        return signed
    # Only a section of its own shows a negative number without a sign. Red stands in for one.
    own = any(section is other for other in sections[1:2]) and not _CONDITION.search(number_format)
    return own and not signed and not _COLOUR.search(section.brackets)


def as_shown(value: Cell, number_format: str) -> Cell:
    """The value, with the unit that its format gives it. Digits that are rounded away stay."""
    if number_format == "General" or isinstance(value, str | bool):
        return value
    codes, text, _ = section = _section(value, number_format)
    if isinstance(value, dt.datetime):
        is_month = value.day == 1 and "y" in codes and "d" not in codes
        return Month(value.year, value.month, 1) if is_month else value
    if not isinstance(value, int | float):
        return value
    unit, number = section.unit, Decimal(repr(value))
    if "%" in codes:
        return Percentage(value)
    if commas := re.search(r"[0#](,+)(?![0#?,])", codes):
        scaled = Scaled(value)  # Each comma after the digits divides by 1,000.
        scaled.divisor = None if unit else 1000.0 ** len(commas[1])
        return scaled
    if unit in RATE_POWERS:
        return Percentage(number.scaleb(RATE_POWERS[unit]))
    if unit in MULTIPLES or _TENOR_UNIT.fullmatch(unit):
        # Only the column tells whether m is millions or months, so this stays text. It has four
        # decimals or more, since three could be taken for thousands.
        digits = f"{number:.0f}" if value == int(value) else f"{number:f}000"
        return digits + (unit if unit in MULTIPLES else unit[0])
    # A zero that is shown as a dash or as "nil" is still a zero.
    is_label = not codes.strip() and (text.strip() if value else _CHOICE.fullmatch(unit))
    return text.strip() if is_label else value
