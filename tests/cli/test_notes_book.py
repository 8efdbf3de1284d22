"""The illustrative book of notes on the command line, and formulas in its outputs."""

import csv

import openpyxl
import pytest
from support import FACTOR

import ql_jumpou as jo
from ql_jumpou.cli import main

NOTES = jo.SAMPLE_BOOK.with_name("notes.csv")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jo.JumpOU(jo.read_market(jo.SAMPLE_MARKET).discounting, FACTOR).save("model.json")
    return lambda command, book, *options: main(
        [command, str(jo.SAMPLE_MARKET), str(book), "--model", "model.json", *options]
    )


@pytest.mark.parametrize(
    "command", ["price", "compare --no-risk", "exposure --paths 1000 --step 2Y"]
)
def test_each_command_covers_the_whole_book(run, command):
    name, *options = command.split()
    assert run(name, NOTES, *options) == 0


def test_a_formula_that_an_error_quotes_stays_text(run, tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("id,type,notional,end,formula\nA,note,1m,2Y,=previous+<b>1%\nB,note,1m,2Y,3%\n")
    run(
        "compare",
        book,
        "--no-risk",
        "--report",
        "r.html",
        "--output",
        "r.csv",
        "--output",
        "r.xlsx",
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "previous+&lt;b&gt;1%" in page
    assert "<b>1%" not in page
    with open("r.csv", encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["error"].startswith("the first coupon has none")
    cells = openpyxl.load_workbook("r.xlsx")["Results"][2]
    assert [cell.data_type for cell in cells if "previous" in str(cell.value)] == ["s"]
