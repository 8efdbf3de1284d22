"""CSV and xlsx files, however they were saved, as numbered rows of cells under a header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice, zip_longest
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import chardet

from ....core.notices import doubt, warn
from ...messages import plain, word
from . import FileError
from .cell_formats import CURRENCY_CODES, MULTIPLES, Cell
from .cell_formats import Percentage as Percentage
from .headings import HeadingUnit, split_unit
from .out_of_sight import OutOfSight
from .packed_rows import PackedRows
from .workbooks import Line, Unsaved, Workbook

_Table = TypeVar("_Table")
MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_ROWS = 500_000
MOST_COLUMNS = 200
MOST_ROW_CHARACTERS = 1_000_000  # Parsed into cells, a longer row would take much memory.
WORKBOOK_MARK = b"PK\x03\x04"
TITLE_ROWS = 50
_MARKED = "utf-8-sig", "utf-16", "utf-32"
# A table has too few letters to tell one code page from another, so only the usual one is tried.
_ENCODINGS = *_MARKED, "ascii", "utf-8", "utf-16-le", "utf-16-be", "cp1252"
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_LINE = re.compile(r"([^\r\n]*)(\r\n?|\n|$)")
_TOTAL = re.compile(r"((grand|book|net)_|sub_?)?(totals?|sum)(?![a-z0-9]).*|.+_(sub_?)?total:?")
# A sum may have a currency or a unit. A date, a tenor in years or a side is a trade's term.
_FIGURE = re.compile(
    r"(?!\d+([-/.])\d+\1\d{1,2}$|\d\d?([-/.])\d\d?\2\d{4}$)"
    rf"(?:{CURRENCY_CODES})?[\W\d]*"
    rf"(?:(?<=[\d\s])(?:{'|'.join(MULTIPLES)}|bps?|{CURRENCY_CODES}|trades|deals)\W*)?"
)
_UNIT_IN_TITLE = re.compile(
    r"\b(thousands|millions|billions|in (%|percent|bps?\b|basis points))|(?<!\d)['’(]000|\b000s\b"
    r"|\((?:[a-z]{3} ?)?(k|m|mm|mn|mio|bn|%|bps?)\)"
)


class Sheet(NamedTuple):
    """A table.

    Attributes:
        rows: Each is its number in the file, and its filled cells by column name.
        units: Those that the headings give, by column.
        unseen: By row number, why its author may not have meant it to count.
        warnings: What the user must be told about cells that are out of sight.
    """

    columns: list[str]
    rows: PackedRows[tuple[int, dict[str, Cell]]]
    units: Mapping[str, HeadingUnit]
    unseen: Mapping[int, str]
    warnings: list[str]


class Header(NamedTuple):
    """What a table's headings may be.

    Attributes:
        required: The columns that mark a row as the header.
        aliases: Other names by which columns go.
        measured: The columns whose heading may end in a unit.
        ignored: The headings that the user has set aside.
    """

    required: set[str]
    aliases: Mapping[str, str] = MappingProxyType({})
    measured: Collection[str] = ()
    ignored: Collection[str] = ()

    def _with_unit(self, cell: Cell | None) -> tuple[str | None, HeadingUnit | None]:
        name = None if cell is None else word(cell)
        found = split_unit(name) if name and name not in self.ignored else None
        if found and self.aliases.get(found[0], found[0]) in self.measured:
            return found
        return name, None

    def names(self, cells: list[Cell | None]) -> list[str | None]:
        """An alias counts only where its column is not also there under its own name."""
        names = [self._with_unit(cell)[0] for cell in cells]
        for position, name in enumerate(names):
            if (
                name not in self.ignored
                and (known := self.aliases.get(name or ""))
                and known not in names
            ):
                names[position] = known
        return names

    def units(self, cells: list[Cell | None]) -> dict[str, HeadingUnit]:
        units = (self._with_unit(cell)[1] for cell in cells)
        return {
            name: unit for name, unit in zip(self.names(cells), units, strict=True) if name and unit
        }


def content_of(path: Path) -> bytes:
    if not path.is_file():
        raise FileError(f"{path}: no such file")
    if path.stat().st_size > MOST_BYTES:
        raise FileError(f"{path}: the file is over the limit of {MOST_BYTES:,} bytes")
    return path.read_bytes()


def read_sheet(path: Path, header: Header, encoding: str | None, sheet: str | None) -> Sheet:
    nearest = _NearestHeader(header)
    found = find_table(path, encoding, sheet, lambda lines: _under_header(path, lines, nearest))
    if found is None:
        raise nearest.error(path)
    for message in found.warnings:
        warn(doubt("out_of_sight", message))
    return found


def find_table(
    path: Path,
    encoding: str | None,
    sheet: str | None,
    read: Callable[[Iterator[Line]], _Table | None],
) -> _Table | None:
    """What `read` makes of the filled rows, on the worksheet or with the separator that fits."""
    content = content_of(path)
    if not content:
        raise FileError(f"{path}: the file is empty, so it has no header row")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or CSV")
    if content.startswith(WORKBOOK_MARK):
        return _in_workbook(path, content, sheet, read)
    text = text_of(path, content, encoding)
    del content  # A file at the limit is large enough to matter.
    tables = (read(_filled(path, _csv_lines(path, text, delimiter))) for delimiter in ",;\t|")
    return next((table for table in tables if table is not None), None)


def text_of(path: Path, content: bytes, encoding: str | None) -> str:
    text = _decoded(path, content, encoding)
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS + 1:  # The header is not counted.
        raise _too_many_rows(path)
    for number, line in enumerate(_LINE.finditer(text), start=1):
        if line.end() - line.start() > MOST_ROW_CHARACTERS:
            raise _too_long(path, number)
    return text


def _too_long(path: Path, number: int) -> FileError:
    limit = f"{MOST_ROW_CHARACTERS:,} characters"
    return FileError(f"{path}, row {number}: the row is over the limit of {limit}")


def _too_many_rows(path: Path) -> FileError:
    return FileError(f"{path}: the file is over the limit of {MOST_ROWS:,} rows")


class _NearestHeader:
    """It remembers the row that came closest to being the header, to say what that one lacks."""

    def __init__(self, header: Header) -> None:
        self.header, self._lacking, self._number = header, header.required, 0

    def is_header(self, number: int, names: list[str | None]) -> bool:
        lacking = self.header.required.difference(names)
        if len(lacking) < len(self._lacking):
            self._lacking, self._number = lacking, number
        return not lacking

    def error(self, path: Path) -> FileError:
        required, lacking = (", ".join(sorted(x)) for x in (self.header.required, self._lacking))
        nearest = f". In row {self._number} these are missing: {lacking}" if self._number else ""
        return FileError(f"{path}: found no header row with the columns {required}{nearest}")


def _decoded(path: Path, content: bytes, encoding: str | None) -> str:
    found = chardet.detect(content, max_bytes=MOST_BYTES, include_encodings=_ENCODINGS)["encoding"]
    # One option serves all of a run's files, so it yields to a file's own byte-order mark.
    name = (found if str(found).lower() in _MARKED else encoding or found) or "utf-8"
    if not encoding and name == "Windows-1252":
        advice = "if its names look wrong, name the code page with --encoding"
        warn(doubt("assumed_encoding", f"{path} is not UTF-8, so it was read as {name}; {advice}"))
    try:
        return content.decode(name)
    except (LookupError, UnicodeDecodeError):
        raise FileError(
            f"{path}: cannot decode it as {name}; name its code page with --encoding"
        ) from None


def _csv_lines(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    number = start = widest = 0
    ended = False

    def lines() -> Iterator[str]:
        """Quoted line breaks join lines into one row, which must stay within the limit too."""
        nonlocal start, ended
        counted = number
        for line in _LINE.finditer(text):
            if counted != number:
                counted, start = number, line.start()
            if line.end() - start > MOST_ROW_CHARACTERS:
                raise _too_long(path, number + 1)
            yield line[1] + "\n" * bool(line[2])
        ended = True

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            number += 1
            # Only a row whose quotation is never closed comes after the last line has been taken.
            unclosed = ended and "\n" in cells[-1].rstrip()
            if unclosed or (widest >= len(cells) > 2 and _holds_a_row(cells, delimiter)):
                raise FileError(
                    f"{path}, row {number}: a quotation mark opens a cell that runs on into the "
                    "next rows. Remove it, or close it in its own row"
                )
            widest = max(widest, len(cells))
            # A spreadsheet may pad each row with thousands of empty cells.
            padded = len(cells) > MOST_COLUMNS and not any(cells[MOST_COLUMNS:])
            if any(cells := cells[:MOST_COLUMNS] if padded else cells):
                yield Line(number, [*cells])
    except csv.Error as error:
        raise FileError(f"{path}, row {number + 1}: {error}") from None


def _holds_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has a row's worth of separators, as between ditto marks.

    Those of a sentence, of a function's arguments and of thousands do not count.
    """
    texts = (re.sub(r"\([^()]*\)|, |(?<=\d),(?=\d{3}\b)", "", x) for x in cells if "\n" in x)
    return any(text.count(delimiter) >= len(cells) - 1 for text in texts)


def _in_workbook(
    path: Path, content: bytes, sheet: str | None, read: Callable[[Iterator[Line]], _Table | None]
) -> _Table | None:
    """A hidden worksheet counts only if it is asked for, or if no other fits."""
    tables: dict[str, _Table] = {}
    try:
        items = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(item.file_size for item in items) > MOST_UNPACKED_BYTES:
            limit = f"{MOST_UNPACKED_BYTES:,} bytes"
            raise FileError(f"{path}: it unpacks to over the limit of {limit}")
        with warnings.catch_warnings():
            # The warnings concern styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            book = Workbook(content)
            names = [sheet] if sheet and sheet in book.hidden else [*book.hidden]
            for name in sorted(names, key=book.hidden.__getitem__):
                if book.hidden[name] and not all(book.hidden[own] for own in tables):
                    break
                if (table := read(_filled(path, book.lines(name)))) is not None:
                    tables[name] = table
    except FileError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer.
        raise FileError(f"{path}: cannot read it as an xlsx workbook ({error})") from None
    if len(tables) > 1:
        raise FileError(f"{path}: the sheets {', '.join(tables)} all fit; choose one with --sheet")
    for name in tables:
        if book.hidden[name] and name != sheet:
            warn(
                doubt(
                    "out_of_sight",
                    f"{path}: the hidden sheet {name} was read, since no other sheet fits",
                )
            )
    return next(iter(tables.values()), None)


def _filled(path: Path, lines: Iterable[Line]) -> Iterator[Line]:
    for line in lines:
        cells = [
            (cell.translate(INVISIBLE).strip() or None) if type(cell) is str else cell
            for cell in line.cells
        ]
        while cells and cells[-1] is None:
            cells.pop()
        if cells and line.number > MOST_ROWS + 1:
            raise _too_many_rows(path)
        if cells:
            yield Line(line.number, cells, line.unseen, line.merges)


def check_saved(path: Path, line: Line) -> None:
    for cell in line.cells:
        if isinstance(cell, Unsaved):
            raise FileError(
                f"{path}, row {line.number}, cell {cell}: the formula has no saved value; open "
                "the workbook in a spreadsheet and save it again"
            )


def _under_header(path: Path, lines: Iterator[Line], nearest: _NearestHeader) -> Sheet | None:
    header, titles = nearest.header, list[Line]()
    for line in islice(lines, TITLE_ROWS):
        names = header.names(line.cells)
        if nearest.is_header(line.number, names):
            check_saved(path, line)
            columns = [name for name in names if name]
            if len(columns) > MOST_COLUMNS:
                raise FileError(f"{path}: the file is over the limit of {MOST_COLUMNS} columns")
            for name in (name for name in columns if columns.count(name) > 1):
                raise FileError(f"{path}, row {line.number}: the column {name!r} appears twice")
            unseen = OutOfSight()
            rows = PackedRows(_rows(path, line, lines, header, unseen))
            units = header.units(line.cells)
            messages = unseen.warnings(path) + ([] if units else _units_in_titles(path, titles))
            return Sheet(columns, rows, units, unseen.rows, messages)
        titles.append(line)
    return None


def _units_in_titles(path: Path, titles: list[Line]) -> list[str]:
    """A title cannot be trusted to say to which columns its unit belongs."""
    texts = ((line.number, x) for line in titles for x in line.cells if isinstance(x, str))
    return [
        f"{path}, row {number}: {text[:80]!r} seems to give a unit, but a title is not read. Put "
        "the unit in its column's heading, as in notional (m) or rate (%)"
        for number, text in texts
        if _UNIT_IN_TITLE.search(plain(text))
    ][:1]


def _rows(
    path: Path, top: Line, lines: Iterator[Line], header: Header, unseen: OutOfSight
) -> Iterator[tuple[int, dict[str, Cell]]]:
    """The rows under the header `top`, without its repeats and without totals."""
    names = header.names(top.cells)
    counted = {k: name for k, name in enumerate(names) if name and name not in header.ignored}
    for line in lines:
        if line.cells == top.cells or _is_total(line, names, header.required):
            continue
        check_saved(path, line)
        for merge in line.merges:
            place = f"{path}, row {line.number}: the merged cells {merge.name}"
            if merge.top <= top.number:
                raise FileError(f"{place} join it to the header; keep the headings in one row")
            if len(covered := [counted[k] for k in counted if k in merge.columns]) > 1:
                advice = "unmerge them, and give each column its own value"
                raise FileError(f"{place} span the columns {', '.join(covered)}; {advice}")
        unseen.add(line, counted)
        yield line.number, _named(path, line.number, names, line.cells)


def _is_total(line: Line, names: list[str | None], required: set[str]) -> bool:
    """A row of sums has its label, then only figures, and lacks something that other rows need."""
    (column, label), *others = (x for x in zip_longest(names, line.cells) if x[1] is not None)
    figures = (
        isinstance(x, Unsaved | int | float) or _FIGURE.fullmatch(plain(x)) for _, x in others
    )
    return required != {column} and bool(_TOTAL.fullmatch(word(label))) and all(figures)


def _named(
    path: Path, number: int, names: list[str | None], cells: list[Cell | None]
) -> dict[str, Cell]:
    row = {}
    for position, (name, cell) in enumerate(zip_longest(names, cells), start=1):
        if cell is not None and name is None:
            raise FileError(
                f"{path}, row {number}, column {position}: {cell!r} has no heading; if it is part "
                "of a number with a comma, put that number in quotes"
            )
        if cell is not None and name:
            row[name] = cell
    return row
