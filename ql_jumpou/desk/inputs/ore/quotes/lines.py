"""The market data and fixings files of the Open Source Risk Engine: date, key and value."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import QuantLib as ql

from ....market.conventions import CURRENCIES, INDEXES, find_index
from ....market.curve_quotes import Fixing
from ....market.notices import MarketNotices
from ...sheets import FileError
from ...sheets.cells import Reading, Row
from ...sheets.sheet import INVISIBLE, WORKBOOK_MARK, content_of, text_of
from ...sheets.spellings import date_readings, date_text, number_readings

_SEPARATORS = re.compile(r"""(?:[,;\s"]|(?<!\w)'|'(?!\w))+""")  # A key may hold an apostrophe.
_COMMENT = re.compile(r"""(^["']?|\s)#.*""")  # A key may hold a # too, but never after a space.
_DATE = r"\d[\d./-]{4,9}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}"
_FIRST_LINE = re.compile(rf"""["']?({_DATE})["']?[,;\s]+["']?[A-Z_]+/""")
_MOST_HEADINGS = 5  # So many lines that are not comments may stand above the first quote.
_OPENING_BYTES = 2_000_000  # The first quote lies within so many, whatever comments precede it.
_READING = Reading(decimal=".", rate_unit="decimal")
_RATE_KEYS = "MM FRA IMM_FRA IR_SWAP MM_FUTURE OI_FUTURE ZERO DISCOUNT SWAPTION CAPFLOOR"
_CURRENCY_PLACES = {"BASIS_SWAP": 4} | dict.fromkeys(_RATE_KEYS.split(), 2)


class Line(NamedTuple):
    """One quote. `parts` are those of its key."""

    row: Row
    parts: list[str]

    @property
    def key(self) -> str:
        return "/".join(self.parts)

    @property
    def value(self) -> float:
        return self.row.number("value")


def is_ore_market(path: Path) -> bool:
    content = content_of(path)
    if content.startswith(WORKBOOK_MARK):
        return False
    text = content[:_OPENING_BYTES].replace(b"\0", b"").decode("ascii", "ignore")
    lines = (line.strip() for line in text.splitlines())
    quotes = [line for line in lines if line.strip(",;") and not line.startswith("#")]
    return any(map(_FIRST_LINE.match, quotes[:_MOST_HEADINGS]))


def _cells(line: str) -> list[str]:
    """A line's fields. A spreadsheet may have given its date spaces, or its value a comma."""
    cells = [cell for cell in _SEPARATORS.split(line) if cell]
    for delimiter in ";\t," if len(cells) > 3 else "":
        with suppress(csv.Error):
            fields = [field.strip() for field in next(csv.reader([line], delimiter=delimiter))]
            if len(fields := [*filter(None, fields)]) == 3 and " " not in fields[1]:
                # No value is large enough to need a separator of thousands.
                return [*fields[:2], fields[2].replace(",", ".")]
    return cells


def _is_heading(cells: list[str]) -> bool:
    """A line of three fields that ends in a number is meant as a quote, however it begins."""
    has_key = any("/" in x or "-" in x for x in cells[:2])
    is_quote = len(cells) == 3 and has_key and number_readings(cells[-1])[0]
    return not (is_quote or cells[0][0].isdigit())


def cells_by_line(path: Path, encoding: str | None) -> list[tuple[int, list[str], str]]:
    """The number, the fields and the text of each line, but for headings, comments and a total."""
    texts = text_of(path, content_of(path), encoding).translate(INVISIBLE).splitlines()
    lines = ((number, _cells(_COMMENT.sub("", x))) for number, x in enumerate(texts, start=1))
    filled = (line for line in lines if line[1])
    rows = [*dropwhile(lambda line: _is_heading(line[1]), filled)]
    if rows and rows[-1][1][0].lower() == "total":
        del rows[-1]
    return [(number, cells, texts[number - 1].strip()) for number, cells in rows]


def _rows(path: Path, encoding: str | None, date_order: str | None) -> Iterator[Row]:
    rows = cells_by_line(path, encoding)
    dates = {cells[0]: number for number, cells, _ in reversed(rows)}
    reading = replace(_READING, date_order=date_order or _date_order(path, dates))
    for number, cells, text in rows:
        row = Row(path, number, dict(zip(("date", "key", "value"), cells, strict=False)), reading)
        if len(cells) != 3:
            raise row.error("", f"it should hold a date, a key and a value, but is {text!r}")
        yield row


def _date_order(path: Path, dates: dict[str, int]) -> str:
    """ORE puts the day first. A spreadsheet may have swapped that, which a day above 12 shows."""
    shown = {}
    for text, number in dates.items():
        if len(readings := date_readings(date_text(text))) == 1:
            shown[next(iter(readings))] = f"{text} in row {number}"
    if len(shown) > 1:
        raise FileError(
            f"{path}: {shown['dmy']} has its day first, but {shown['mdy']} its month; write the "
            "dates as year-month-day"
        )
    return next(iter(shown), "dmy")


def read_lines(
    path: Path,
    encoding: str | None,
    date: ql.Date | None,
    currency: str | None,
    notices: MarketNotices,
    date_order: str | None = None,
) -> tuple[ql.Date, str, list[Line]]:
    """The date, the currency, and their interest rate quotes. Each key counts once."""
    dated: dict[int, list[Line]] = {}
    serials: dict[str, int] = {}
    for row in _rows(path, encoding, date_order):
        if (text := row.text("date")) not in serials:
            serials[text] = row.date("date").serialNumber()
        dated.setdefault(serials[text], []).append(Line(row, row.text("key").split("/")))
    days = {ql.Date(serial).ISO(): lines for serial, lines in dated.items()}
    day = _chosen(path, days, date and date.ISO(), "date")
    currencies: dict[str, list[Line]] = {}
    for line in days[day]:
        place = _CURRENCY_PLACES.get(line.parts[0], len(line.parts))
        if place < len(line.parts) and line.parts[place] in CURRENCIES:
            currencies.setdefault(line.parts[place], []).append(line)
    if not currencies:
        problem = f"neither {days[day][0].key} nor any later key is an interest rate quote"
        raise days[day][0].row.error("", f"{problem} in {', '.join(CURRENCIES)}")
    currency = _chosen(path, currencies, currency, "currency")
    firsts: dict[str, Line] = {}
    for line in currencies[currency]:
        if firsts.setdefault(line.key, line).value != line.value:
            notices.skip(
                line.key, line.row, "an earlier row has the same key with another value", "repeated"
            )
    return ql.DateParser.parseISO(day), currency, list(firsts.values())


def _chosen(path: Path, groups: dict[str, list[Line]], wanted: str | None, what: str) -> str:
    if wanted in groups or (wanted is None and len(groups) == 1):
        return wanted or next(iter(groups))
    found = ", ".join(
        f"{name} (from row {lines[0].row.position})" for name, lines in groups.items()
    )
    problem = f"it has no rate quotes for {wanted}, but" if wanted else "it has rate quotes"
    raise FileError(f"{path}: {problem} for {found}; choose one with --{what}")


def read_fixings(
    path: Path,
    encoding: str | None,
    today: ql.Date,
    currency: str,
    notices: MarketNotices,
    date_order: str | None = None,
) -> list[Fixing]:
    """The fixings up to today on the currency's indexes. Of two for one day, the first counts."""
    fixings: dict[tuple[str, int], Fixing] = {}
    indexes: dict[str, ql.InterestRateIndex | None] = {}
    for row in _rows(path, encoding, date_order):
        if (name := row.text("key")) not in indexes:
            indexes[name] = _fixing_index(name, currency)
        if (index := indexes[name]) is None or (date := row.date("date")) > today:
            continue
        fixing, label = Fixing(index, date, row.number("value"), row), f"{name} {date.ISO()}"
        if not index.isValidFixingDate(date):
            notices.skip(label, row, "the index does not fix on that day", "fixing")
        elif fixings.setdefault((index.name(), date.serialNumber()), fixing).value != fixing.value:
            notices.skip(label, row, "an earlier row has another value for that day", "fixing")
    if not fixings:
        notices.doubt(
            "no_fixings", f"{path.name} holds no fixing of a {currency} index up to {today.ISO()}"
        )
    return list(fixings.values())


def _fixing_index(name: str, currency: str) -> "ql.InterestRateIndex | None":
    if swap := re.fullmatch(rf"{currency}-CMS-(\d+Y)", name):
        return INDEXES[CURRENCIES[currency].usual_index.lower()].swap_index(ql.Period(swap[1]))
    spec = find_index(name)
    return spec.index if spec and spec.currency == currency else None
