"""CSV and xlsx files, however they were saved, as numbered rows of cells under a header."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, zip_longest
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_ROWS = 500_000
MOST_COLUMNS = 200
WORKBOOK_MARK = b"PK\x03\x04"
_TITLE_ROWS = 50
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
Lines = Iterable[tuple[int, list[Any]]]


class FileError(ValueError):
    """A fault in an input file. The message names the file, and the row and column if any."""


class Sheet(NamedTuple):
    """Each row is its number in the file, and its filled cells by column name."""

    columns: list[str]
    rows: list[tuple[int, dict[str, Any]]]


def plain(text: object) -> str:
    """The text in lower case, with full-width and other compatibility characters made ordinary."""
    return unicodedata.normalize("NFKC", str(text)).strip().lower()


def word(text: object) -> str:
    """A name or keyword without regard to case, spaces or hyphens."""
    return re.sub(r"[\s_-]+", "_", plain(text))


class Header(NamedTuple):
    """The columns that mark a row as the header, and other names by which columns go."""

    required: set[str]
    aliases: Mapping[str, str] = MappingProxyType({})

    def names(self, cells: list[Any]) -> list[str | None]:
        """An alias counts only where its column is not also there under its own name."""
        names = [None if cell is None else word(cell) for cell in cells]
        for position, name in enumerate(names):
            if (known := self.aliases.get(name or "")) and known not in names:
                names[position] = known
        return names


def content_of(path: Path) -> bytes:
    if not path.is_file():
        raise FileError(f"{path}: no such file")
    if path.stat().st_size > MOST_BYTES:
        raise FileError(f"{path}: the file is over the limit of {MOST_BYTES:,} bytes")
    return path.read_bytes()


def read_sheet(path: Path, header: Header, encoding: str | None, sheet: str | None) -> Sheet:
    content = content_of(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path}: an old or encrypted Excel file; save it as plain xlsx or CSV")
    if content.startswith(WORKBOOK_MARK):
        return _workbook(path, content, header, sheet)
    text, nearest = text_of(path, content, encoding), _NearestHeader(header)
    for delimiter in ",;\t|":
        found = _under_header(path, _csv_lines(path, text, delimiter), nearest)
        if found is not None:
            return found
    raise nearest.error(path)


def text_of(path: Path, content: bytes, encoding: str | None) -> str:
    text = _decoded(path, content, encoding)
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise _too_many_rows(path)
    return text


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
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:200].count(0) > 4:
        even, odd = content[:200:2].count(0), content[1:200:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    for name in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise FileError(f"{path}: the encoding {name!r} is not known") from None
        if name == "cp1252" and not encoding:
            advice = "if its names look wrong, name the code page with --encoding"
            warnings.warn(
                f"{path} is not UTF-8, so it was read as Windows-1252; {advice}", stacklevel=2
            )
        return text
    raise FileError(f"{path}: cannot decode the text; name its code page with --encoding")


def _csv_lines(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[Any]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error as error:
        raise FileError(f"{path}, row {number + 1}: {error}") from None


def _workbook(path: Path, content: bytes, header: Header, sheet: str | None) -> Sheet:
    import openpyxl

    nearest = _NearestHeader(header)
    try:
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > MOST_UNPACKED_BYTES
        ):
            raise FileError(
                f"{path}: it unpacks to over the limit of {MOST_UNPACKED_BYTES:,} bytes"
            )
        with warnings.catch_warnings():
            # The warnings concern styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
                for cached in (True, False)
            )
            names = [tab.title for tab in values.worksheets]
            found = {
                name: _under_header(path, _tab_lines(path, values[name], formulas[name]), nearest)
                for name in ([sheet] if sheet in names else names)
            }
    except FileError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer.
        raise FileError(f"{path}: cannot read it as an xlsx workbook ({error})") from None
    tables = {name: table for name, table in found.items() if table is not None}
    if len(tables) > 1:
        raise FileError(f"{path}: the sheets {', '.join(tables)} all fit; choose one with --sheet")
    if not tables:
        raise nearest.error(path)
    return tables.popitem()[1]


def _tab_lines(path: Path, values: Any, formulas: Any) -> Iterator[tuple[int, list[Any]]]:
    for tab in (values, formulas):
        tab.reset_dimensions()  # Some programs record a size that cuts the data short.
    for number, (cached, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        for cell, source in zip(cached, typed, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise FileError(
                    f"{path}, row {number}, cell {source.coordinate}: the formula has no saved "
                    "value; open the workbook in a spreadsheet and save it again"
                )
        if number > MOST_ROWS and any(cell.value is not None for cell in cached):
            raise _too_many_rows(path)
        yield number, [_shown(cell) for cell in cached]


def _shown(cell: Any) -> Any:
    """A number formatted as a percentage keeps that unit, which settles how to read it."""
    if isinstance(cell.value, int | float) and "%" in re.sub(
        r'"[^"]*"|\\.', "", cell.number_format
    ):
        return Percentage(cell.value)
    return cell.value


class Percentage(float):
    """A decimal that the spreadsheet shows in percent."""


def _cleaned(cell: Any) -> Any:
    return (cell.translate(_INVISIBLE).strip() or None) if isinstance(cell, str) else cell


def _under_header(path: Path, lines: Lines, nearest: _NearestHeader) -> Sheet | None:
    cleaned = ((number, [_cleaned(cell) for cell in cells]) for number, cells in lines)
    filled = ((number, cells) for number, cells in cleaned if any(c is not None for c in cells))
    for number, header in islice(filled, _TITLE_ROWS):
        names = nearest.header.names(header)
        if nearest.is_header(number, names):
            columns = [name for name in names if name]
            if len(columns) > MOST_COLUMNS:
                raise FileError(f"{path}: the file is over the limit of {MOST_COLUMNS} columns")
            for name in (name for name in columns if columns.count(name) > 1):
                raise FileError(f"{path}, row {number}: the column {name!r} appears twice")
            rows = [(n, _named(path, n, names, cells)) for n, cells in filled if cells != header]
            return Sheet(columns, rows)
    return None


def _named(path: Path, number: int, names: list[str | None], cells: list[Any]) -> dict[str, Any]:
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
