"""Numbers, rates and dates as people write them. What could be read two ways is an error.

A file's own unmistakable cells settle its decimal mark and its order of day and month.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import QuantLib as ql

from .sheets import FileError, Percentage, plain, read_sheet, word

_Choice = TypeVar("_Choice")
_UNITS = {"decimal": 0, "percent": -2, "bp": -4}
_SUFFIXES = {"%": -2, "bp": -4, "bps": -4}
_NUMBER = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d{1,3})?(%|bps?)?", re.ASCII)
_GROUPED = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\{mark}\d*)?"
    )
    for mark, group in (".,", ",.")
}
_SPACED_GROUP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_TENOR = re.compile(r"(?:\d{1,4}[dwmy])+", re.ASCII)
_MIDNIGHT = re.compile(r"[ t]+(0?0:00(:00(\.0+)?)?(z|\+00:?00)?|12:00(:00)? ?am)$")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_MONTHS = "january february march april may june july august september october november december"


@dataclass(frozen=True)
class Reading:
    """Ways to settle what a file leaves ambiguous. `read_market` explains each."""

    date_order: str | None = None
    decimal: str | None = None
    rate_unit: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        allowed = {"date_order": ("dmy", "mdy"), "decimal": (".", ","), "rate_unit": tuple(_UNITS)}
        for name, choices in allowed.items():
            if getattr(self, name) not in (None, *choices):
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")


def _readings(text: str) -> tuple[dict[str, Decimal], str | None]:
    """The value of a number under each decimal mark that fits it, and its unit."""
    text = re.sub(r"^\((.*)\)$", r"-\1", plain(text).replace("−", "-").replace("–", "-"))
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


def _orders(text: str) -> dict[str, dt.date]:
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
    parts = re.findall(r"[a-z]{3,}|\d+", re.sub(r"^[a-z]+day,? ", "", text))
    numbers = [part for part in parts if part.isdigit()]
    names = [part for part in parts if not part.isdigit()]
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if names and name.startswith(names[0])]
    if len(parts) != 3 or len(numbers) != 2 or not months:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(int(year), months[0], int(day)) if len(year) in (2, 4) and len(day) < 3 else None


def _date_text(cell: object) -> str:
    return _MIDNIGHT.sub("", plain(cell))


def _sole(candidates: Iterable[Mapping[str, object]]) -> str | None:
    """The convention shown by every cell that fits only one."""
    shown = {next(iter(candidate)) for candidate in candidates if len(candidate) == 1}
    return shown.pop() if len(shown) == 1 else None


def read_rows(
    path: Path, reading: Reading, required: set[str], numeric: set[str], dated: set[str]
) -> list["Row"]:
    sheet = read_sheet(path, required, reading.encoding, reading.sheet)

    def texts(columns: set[str]) -> set[str]:
        cells = (cell for _, row in sheet.rows for name, cell in row.items() if name in columns)
        return {part for cell in cells if isinstance(cell, str) for part in cell.split("|")}

    settled = Reading(
        reading.date_order or _sole(_orders(_date_text(t.rstrip("+ "))) for t in texts(dated)),
        reading.decimal or _sole(_readings(text)[0] for text in texts(numeric)),
        reading.rate_unit,
    )
    return [Row(path, number, cells, settled) for number, cells in sheet.rows]


class Row:
    """One row's filled cells. It remembers which were read, so that none is ignored."""

    def __init__(self, path: Path, number: int, cells: dict[str, Any], reading: Reading) -> None:
        self.path, self.position, self._cells, self._reading = path, number, cells, reading
        self.unread = set(cells)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def error(self, column: str, problem: str) -> FileError:
        return FileError(f"{self.path}, row {self.position}, column {column}: {problem}")

    def cell(self, column: str) -> Any:
        if column not in self._cells:
            raise self.error(column, "a value is needed")
        self.unread.discard(column)
        return self._cells[column]

    def text(self, column: str) -> str:
        cell = self.cell(column)
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)

    def choice(
        self, column: str, choices: Mapping[str, _Choice], default: str | None = None
    ) -> _Choice:
        key = default if default and column not in self else word(self.text(column))
        if key not in choices:
            raise self.error(column, f"{self.text(column)!r} is not one of {', '.join(choices)}")
        return choices[key]

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and column not in self:
            return default
        value, power = self.parsed(column, self.cell(column))
        if power is not None:
            raise self.error(column, f"{self.text(column)!r} must be a plain number, with no unit")
        return float(value)

    def rate(self, column: str, default: float | None = None, largest: float = 0.2) -> float:
        """A bare number above `largest` may well be in percent or basis points."""
        if default is not None and column not in self:
            return default
        value, power = self.parsed(column, self.cell(column))
        if power is None and self._reading.rate_unit is None and abs(float(value)) > largest:
            raise self.error(
                column,
                f"{value} has no unit and is large for a decimal; write {value}% or {value}bp, or "
                "pass --rate-unit percent, bp or decimal",
            )
        return float(
            value.scaleb(_UNITS[self._reading.rate_unit or "decimal"] if power is None else power)
        )

    def parsed(self, column: str, cell: object) -> tuple[Decimal, int | None]:
        """A number, and the power of ten of its unit if it has one."""
        if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
            return Decimal(repr(float(cell))), 0 if isinstance(cell, Percentage) else None
        values, unit = _readings(str(cell))
        if not values or not all(math.isfinite(value) for value in values.values()):
            raise self.error(column, f"{str(cell)!r} is not a number")
        advice = "pass --decimal . or --decimal ,"
        return self._settled(column, cell, values, self._reading.decimal, advice), _SUFFIXES.get(
            unit or ""
        )

    def tenor(self, column: str) -> ql.Period:
        tenor = self._tenor(column, self.cell(column))
        if tenor is None:
            raise self.error(column, f"{self.text(column)!r} is not a tenor such as 6M or 10Y")
        return tenor

    def date(self, column: str) -> ql.Date:
        return self._date(column, self.cell(column))

    def moment(self, column: str, cell: object = None) -> ql.Date | ql.Period:
        """A date or a tenor."""
        cell = self.cell(column) if cell is None else cell
        tenor = self._tenor(column, cell)
        return self._date(column, cell) if tenor is None else tenor

    def _tenor(self, column: str, cell: object) -> ql.Period | None:
        text = re.sub(r"\s", "", plain(cell))
        try:
            return ql.Period(text.upper()) if _TENOR.fullmatch(text) else None
        except RuntimeError:
            raise self.error(column, f"the tenor {text!r} mixes days with months") from None

    def _date(self, column: str, cell: object) -> ql.Date:
        text = _date_text(cell)
        date = unmistakable_date(text)
        if date is None and (dates := _orders(text)):
            order = self._reading.date_order or ("dmy" if "." in text else None)
            advice = "write it as year-month-day, or pass --date-order dmy or mdy"
            date = self._settled(column, cell, dates, order, advice)
        if date is None or not 1901 <= date.year <= 2199:
            raise self.error(column, f"{str(cell)!r} is not a date such as 2026-04-03")
        return ql.Date(date.day, date.month, date.year)

    def _settled(
        self,
        column: str,
        cell: object,
        values: dict[str, _Choice],
        convention: str | None,
        advice: str,
    ) -> _Choice:
        if convention in values:
            return values[convention]
        if len(set(values.values())) > 1:
            raise self.error(
                column, f"{cell!r} could be {' or '.join(map(str, values.values()))}; {advice}"
            )
        return next(iter(values.values()))
