"""A table's rows. Its unmistakable cells settle its decimal mark and its order of day and month."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ...messages import plain
from .cell_formats import Cell
from .cells import WINDOW_MARK, Reading, Row, Table
from .sheet import Header, read_sheet
from .spellings import date_readings, date_text, number_readings


def _sole(candidates: Iterable[Mapping[str, object]]) -> str | None:
    """The convention shown by every cell that fits only one."""
    shown = {next(iter(candidate)) for candidate in candidates if len(candidate) == 1}
    return shown.pop() if len(shown) == 1 else None


def sole_decimal_mark(cells: Iterable[Cell | None]) -> str | None:
    """The decimal mark that these cells show, if they show one and agree."""
    return _sole(number_readings(cell)[0] for cell in cells if isinstance(cell, str))


def read_rows(
    path: Path, role: str, reading: Reading, header: Header, numeric: set[str], dated: set[str]
) -> list[Row]:
    return list(Rows(path, role, reading, header, numeric, dated))


class Rows:
    """A table's rows. Each pass makes them afresh, so that a large table takes little memory."""

    def __init__(
        self,
        path: Path,
        role: str,
        reading: Reading,
        header: Header,
        numeric: set[str],
        dated: set[str],
    ) -> None:
        measured = {*header.measured, *numeric, *dated}
        header = header._replace(measured=measured, ignored=reading.ignored)
        self._path, self._sheet = path, read_sheet(path, header, reading.encoding, reading.sheet)
        orders = (date_readings(date_text(text.rstrip("+ "))) for text in self._texts(dated))
        self._settled = replace(
            reading,
            date_order=reading.date_order or _sole(orders),
            decimal=reading.decimal or sole_decimal_mark(self._texts(numeric)),
        )
        sheet = self._sheet
        self.table = Table(role, sheet.columns, reading, sheet.units, sheet.unseen)

    def _texts(self, columns: set[str]) -> Iterator[str]:
        for _, row in self._sheet.rows:
            for column in columns.intersection(row):
                if isinstance(cell := row[column], str):
                    yield from cell.replace(WINDOW_MARK, "|").split("|")

    def __len__(self) -> int:
        return len(self._sheet.rows)

    def __iter__(self) -> Iterator[Row]:
        """A currency in a heading counts as the `currency` of each row with a value under it."""
        money = {column: x.currency for column, x in self.table.units.items() if x.currency}
        for number, cells in self._sheet.rows:
            row = Row(self._path, number, cells, self._settled, self.table)
            for column in filter(row.__contains__, money):
                if plain(cells.setdefault("currency", money[column])) != money[column].lower():
                    problem = f"its heading says {money[column]}, but the row is in"
                    raise row.error(column, f"{problem} {cells['currency']}")
            yield row
