"""The rows of an xlsx workbook as its author saw them, and what in them is out of sight.

openpyxl streams a large sheet only in a mode that tells nothing of merged cells or of hidden rows
and columns. So those are taken from the sheet's XML, in a pass of their own.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import IO, TYPE_CHECKING, NamedTuple, cast
from xml.parsers import expat

from .cell_formats import Cell, as_shown, shows_another_number, shows_nothing

if TYPE_CHECKING:
    from openpyxl.cell import Cell as SheetCell
    from openpyxl.cell import MergedCell
    from openpyxl.styles.colors import Color

_LAST_COLUMN = 16_384  # This is column XFD, beyond which a worksheet cannot go.
# A row of fewer points than this, or a column of fewer characters, shows nothing legible.
_LEAST_HEIGHT, _LEAST_WIDTH = 2.0, 0.5
HIDDEN_ROW, HIDDEN_COLUMN = "in a hidden row", "in a hidden column"
MISLEADING_FORMAT = "shown with a sign or a text that only its number format gives"
STALE_FORMULA = "a formula in a workbook that is recalculated only by hand"


class Unsaved(str):
    """The address of a formula whose value the workbook does not hold."""


class Merge(NamedTuple):
    """A block of merged cells. Its rows count from 1, and its columns from 0."""

    name: str
    top: int
    bottom: int
    columns: range


class Line(NamedTuple):
    """One row of a file.

    Attributes:
        unseen: By position, why a filled cell does not show as the others do.
        merges: The filled blocks that cover a part of this row. Each has its value in its first
            column.
    """

    number: int
    cells: list[Cell | None]
    unseen: Mapping[int, str] = MappingProxyType({})
    merges: tuple[Merge, ...] = ()


def _parse(source: IO[bytes], start: Callable[[str, dict[str, str]], None]) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("a worksheet declares a document type, which no spreadsheet writes")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    parser.ParseFile(source)


class _Layout:
    """A worksheet's hidden rows and columns, and its merged blocks by their first row."""

    def __init__(self, source: IO[bytes]) -> None:
        self.hidden_rows: set[int] = set()
        self.hidden_columns: set[int] = set()
        self.merges: dict[int, list[Merge]] = {}
        self._row = 0
        _parse(source, self._start)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name.endswith(" row"):
            self._row = int(float(attributes.get("r", self._row + 1)))
            if _is_hidden(attributes, "ht", _LEAST_HEIGHT):
                self.hidden_rows.add(self._row)
        elif name.endswith(" col") and _is_hidden(attributes, "width", _LEAST_WIDTH):
            first, last = max(int(attributes["min"]), 1), min(int(attributes["max"]), _LAST_COLUMN)
            self.hidden_columns.update(range(first - 1, last))
        elif name.endswith(" mergeCell"):
            from openpyxl.worksheet.cell_range import CellRange

            block = CellRange(attributes["ref"])
            columns = range(block.min_col - 1, block.max_col)
            merge = Merge(block.coord, block.min_row, block.max_row, columns)
            self.merges.setdefault(merge.top, []).append(merge)


def _is_hidden(attributes: dict[str, str], size: str, least: float) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, least)) < least


def _calculation_settings(source: IO[bytes]) -> dict[str, str]:
    """openpyxl fills in defaults here, which hide whether the writer calculated its formulas."""
    settings: dict[str, str] = {}

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.endswith(" calcPr"):
            settings.update(attributes)

    _parse(source, start)
    return settings


class Workbook:
    """`hidden` tells, for each worksheet by name, whether its tab is hidden."""

    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader  # It is slow to import, and CSV needs none.

        self._readers = [
            ExcelReader(io.BytesIO(content), read_only=True, data_only=cached)
            for cached in (True, False)
        ]
        for reader in self._readers:
            reader.read()
        first = self._readers[0]
        self._parts = {sheet.name: part.target for sheet, part in first.parser.find_sheets()}
        self.hidden = {tab.title: tab.sheet_state != "visible" for tab in first.wb.worksheets}
        with first.archive.open(first.parser.workbook_part_name) as source:
            self._calculation = _calculation_settings(source)

    def lines(self, name: str) -> Iterator[Line]:
        """The rows that hold something of their own. A merged block's value is in each of them."""
        with self._readers[0].archive.open(self._parts[name]) as source:
            layout = _Layout(source)
        tabs = [reader.wb[name] for reader in self._readers]
        for tab in tabs:
            tab.reset_dimensions()  # Some programs record a size that cuts the data short.
        open_merges: dict[Merge, Cell] = {}
        blank_merges: list[Merge] = []
        for number, pair in enumerate(zip(*(tab.rows for tab in tabs), strict=True), start=1):
            cells, unseen = _cells(pair[0], pair[1], self._calculation)
            open_merges = {x: value for x, value in open_merges.items() if x.bottom >= number}
            blank_merges = [merge for merge in blank_merges if merge.bottom >= number]
            for merge in layout.merges.get(number, ()):
                if (value := cells.get(merge.columns[0])) is None:
                    blank_merges.append(merge)
                else:
                    open_merges[merge] = value
            # Some programs keep what the covered cells held before they were merged.
            for merge in (*open_merges, *blank_merges):
                own = merge.columns[0] if merge.top == number else None
                cells = {k: x for k, x in cells.items() if k == own or k not in merge.columns}
            if not cells:
                continue
            cells |= {merge.columns[0]: value for merge, value in open_merges.items()}
            unseen |= dict.fromkeys(layout.hidden_columns.intersection(cells), HIDDEN_COLUMN)
            if number in layout.hidden_rows:
                unseen = dict.fromkeys(cells, HIDDEN_ROW)
            yield Line(number, [*map(cells.get, range(max(cells) + 1))], unseen, tuple(open_merges))


def _cells(
    cached: Iterable["SheetCell | MergedCell"],
    typed: Iterable["SheetCell | MergedCell"],
    calculation: Mapping[str, str],
) -> tuple[dict[int, Cell], dict[int, str]]:
    """A row's filled cells by position, and why any of them does not show plainly."""
    cells: dict[int, Cell] = {}
    unseen = {}
    for position, (cell, source) in enumerate(zip(cached, typed, strict=True)):
        # A cached value is never a formula or rich text, which openpyxl's type allows.
        if (value := cast("Cell | None", cell.value)) is None:
            if source.data_type == "f" and cell.data_type == "n":
                cells[position] = Unsaved(source.coordinate)
            continue
        is_formula = source.data_type == "f"
        # A program that cannot calculate stores a zero, and asks the spreadsheet to do it.
        if is_formula and value == 0 and calculation.get("fullCalcOnLoad") in ("1", "true"):
            cells[position] = Unsaved(source.coordinate)
            continue
        cells[position] = as_shown(value, number_format := cell.number_format)
        if value and shows_nothing(value, number_format):
            unseen[position] = "blanked by its number format"
        elif (font := cell.font).strike:
            unseen[position] = "struck through"
        elif _is_white(font.color) and not getattr(cell.fill, "fill_type", None):
            unseen[position] = "written in white on white"
        elif shows_another_number(value, number_format):
            unseen[position] = MISLEADING_FORMAT
        elif is_formula and calculation.get("calcMode") == "manual":
            unseen[position] = STALE_FORMULA
    return cells, unseen


def _is_white(colour: "Color | None") -> bool:
    """The first colour of a theme is that of the background."""
    if colour is None or colour.tint:
        return False
    return colour.value == 0 if colour.type == "theme" else str(colour.value).endswith("FFFFFF")
