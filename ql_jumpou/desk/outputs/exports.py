"""A result table as CSV, JSON or xlsx, in which users' text stays text."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import pandas as pd


def _missing_as_none(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _rows(table: pd.DataFrame) -> Iterable[list[Any]]:
    """The heading, then each row."""
    flat = table.reset_index()
    yield list(flat.columns)
    for row in flat.itertuples(index=False, name=None):
        yield [_missing_as_none(value) for value in row]


def _csv(table: pd.DataFrame) -> bytes:
    def defused(value: Any) -> Any:
        """CSV has no types, so only an apostrophe keeps a spreadsheet from running a formula."""
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        )

    text = io.StringIO()
    csv.writer(text).writerows(map(defused, row) for row in _rows(table))
    # Excel needs the byte-order mark to read anything beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _fields(value: Any) -> dict[str, Any]:
    """A dataclass such as a factor, without the fields that it does not use."""
    return {name: field for name, field in asdict(value).items() if field is not None}


def _json(table: pd.DataFrame) -> bytes:
    headings, *rows = _rows(table)
    document = {"rows": [dict(zip(headings, row, strict=True)) for row in rows], **table.attrs}
    return json.dumps(document, indent=1, default=_fields, allow_nan=False).encode()


def _xlsx(table: pd.DataFrame) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    workbook, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()

    def write(title: str, rows: Iterable[list[Any]]) -> None:
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "B2"
        sheet.sheet_format.defaultColWidth = 20

        def cell(value: Any) -> Any:
            if not isinstance(value, str) or not value:
                return None if value == "" else value
            text = Cell(sheet, row=1, column=1, value=ILLEGAL_CHARACTERS_RE.sub(" ", value))
            text.data_type, text.number_format = "s", "@"
            return text

        for row in rows:
            sheet.append([cell(value) for value in row])

    write("Results", _rows(table))
    if "totals" in table.attrs:
        lacking = table.attrs["incomplete"]
        totals = [
            [
                name,
                total,
                f"incomplete: lacks {lacking[name]} trades" if name in lacking else "complete",
            ]
            for name, total in table.attrs["totals"].items()
        ]
        write("Totals", [["column", "total", "status"], *totals])
    if "fit" in table.attrs:
        write("Fit", _rows(pd.DataFrame(table.attrs["fit"]).set_index("label")))
    if notes := table.attrs.get("notes"):
        write("Notes", ([note] for note in ["note", *notes]))
    workbook.save(buffer)
    return buffer.getvalue()


FORMATS: dict[str, Callable[[pd.DataFrame], bytes]] = {".csv": _csv, ".json": _json, ".xlsx": _xlsx}
