"""ORE's files of quotes and of fixings, which have a date, a key and a value on each line."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import QuantLib as ql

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


class Quote(NamedTuple):
    """One line. Its `label` is its key, and its `date` is a serial number."""

    date: int
    label: str
    row: Row

    @property
    def parts(self) -> list[str]:
        return self.label.split("/")

    @property
    def value(self) -> float:
        return self.row.number("value")

    def with_value(self, value: float) -> "Quote":
        row = self.row
        return self._replace(row=Row(row.path, row.position, {"value": value}, row.reading))

    def error(self, problem: str) -> FileError:
        return self.row.error("", f"{self.label!r} {problem}")

    def fields(self, kind: str, *sizes: int) -> list[str]:
        """The parts of a key, which must begin with this kind and have one of these sizes."""
        if not self.label.startswith(f"{kind}/") or len(self.parts) not in sizes:
            wanted = " or ".join(map(str, sizes))
            raise self.error(f"should be a {kind} quote, with {wanted} parts in its key")
        return self.parts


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


def quotes_in(path: Path, encoding: str | None, date_order: str | None = None) -> Iterator[Quote]:
    """Each line but for headings, comments and a total."""
    texts = text_of(path, content_of(path), encoding).translate(INVISIBLE).splitlines()
    lines = ((number, _cells(_COMMENT.sub("", x))) for number, x in enumerate(texts, start=1))
    rows = [*dropwhile(lambda line: _is_heading(line[1]), (line for line in lines if line[1]))]
    if rows and rows[-1][1][0].lower() == "total":
        del rows[-1]
    dates, serials = {cells[0]: number for number, cells in reversed(rows)}, dict[str, int]()
    reading = Reading(date_order or _date_order(path, dates), decimal=".", rate_unit="decimal")
    for number, cells in rows:
        row = Row(path, number, {"date": cells[0], "value": cells[-1]}, reading)
        if len(cells) != 3 or not cells[1].isprintable():
            text = texts[number - 1].strip()
            raise row.error("", f"it should hold a date, a key and a value, but is {text!r}")
        if cells[0] not in serials:
            serials[cells[0]] = row.date("date").serialNumber()
        yield Quote(serials[cells[0]], cells[1], row)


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


def first_of(quotes: Iterable[Quote], notices: MarketNotices) -> Quote:
    """Of lines with one key and one date the first counts, as in ORE."""
    first, *others = quotes
    for other in (other for other in others if other.value != first.value):
        reason = "an earlier row has the same key with another value"
        notices.skip(other.label, other.row, reason, "repeated")
    return first


def fixings_of(
    index: ql.InterestRateIndex, quotes: Iterable[Quote], notices: MarketNotices
) -> Iterator[Fixing]:
    by_date: dict[int, list[Quote]] = {}
    for quote in quotes:
        by_date.setdefault(quote.date, []).append(quote)
    for day, own in by_date.items():
        quote = first_of(own, notices)
        if index.isValidFixingDate(date := ql.Date(day)):
            yield Fixing(index, date, quote.value, quote.row)
        else:
            reason = "the index does not fix on that day"
            notices.skip(f"{quote.label} {date.ISO()}", quote.row, reason, "fixing")
