"""No part of a file or of a cell is lost in silence, and a term sheet's spellings are read."""

import pytest
from support import FACTOR, book_values

import ql_jumpou as jo
from ql_jumpou.desk.exposure.sets import sets_of
from ql_jumpou.desk.inputs.tables.counterparty_file import read_counterparties

NOTE = "id,type,notional,end,rate,{}\nA,note,10m,6Y,3%,{}\n"


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "comments", [('"see the sheet', "x", "y"), ("old", '"', '"'), ('"a', "b", 'c"')]
)
def test_a_quotation_mark_cannot_swallow_rows(market, write, comments, separator):
    rows = (f"{name},bond,1m,5Y,3%,{text}\n" for name, text in zip("ABC", comments, strict=True))
    path = write(("id,type,notional,end,rate,comment\n" + "".join(rows)).replace(",", separator))
    with pytest.raises(ValueError, match=r"row [23]: a quotation mark opens a cell"):
        jo.read_book(path, market)


def test_a_quotation_that_is_never_closed_cannot_swallow_a_short_row(market, write):
    with pytest.raises(ValueError, match="a quotation mark opens a cell"):
        jo.read_book(write(NOTE.format("comment", '"see') + "B,bond,1m,5Y,3%\n"), market)


@pytest.mark.parametrize(
    "comment",
    ["one, two, three,\nfour, five, six", "1,000,000,000\n2,000,000,000", "f(a,b,c,d)\ng(a,b,c,d)"],
)
def test_a_comment_or_a_title_may_still_have_several_lines(market, write, comment):
    text = (
        '"Rates,desk\nbook,June"\n' + NOTE.format("comment", f'"{comment}"') + "B,bond,1m,5Y,3%,\n"
    )
    assert list(jo.read_book(write(text), market)) == ["A", "B"]


def test_a_column_that_is_ignored_is_no_alias(market, write):
    expected = book_values(write(NOTE.format("calls", "2Y")), market)["A"]
    path = write(NOTE.format("calls,first_call_date", "2Y,1Y"))
    book = jo.read_book(path, market, ignore_columns="first_call_date")
    assert jo.price_book(book, jo.JumpOU(market.discounting, FACTOR))["npv"]["A"] == expected


@pytest.mark.parametrize(
    "text", ["15-Sep-2027…", "15 Sep 2027 on", ">= 15-Sep-2027", "-15 Sep 27", "~Sep 15 2027"]
)
def test_a_mark_beside_a_spelled_date_is_refused(market, write, text):
    with pytest.raises(ValueError, match="is not a date"):
        jo.read_book(write(NOTE.format("calls", text)), market)


@pytest.mark.parametrize(
    ("headings", "cells", "usual"),
    [
        *(
            ("calls", f'"{x}"', "2027-09-15,100")
            for x in (
                "15Sep27",
                "Sept. 15th, 2027",
                "15. Sep 2027",
                "15th of September 2027",
                "Wednesday, 15 Sep 2027",
            )
        ),
        ("First Call,Call Price", "2Y,101%", "2Y+,101"),
        ("Call Dates,Call Price (%)", "2Y|3Y,101%|100.5", "2Y|3Y,101|100.5"),
    ],
)
def test_a_term_sheets_calls_are_those_of_the_usual_columns(market, write, headings, cells, usual):
    expected = book_values(write(NOTE.format("calls,strike", usual)), market)["A"]
    assert book_values(write(NOTE.format(headings, cells)), market)["A"] == expected


def test_business_days_and_a_letter_for_times_are_read(market, write):
    def value(frequency, lag, times):
        text = f"id,type,index,side,notional,end,rate,{frequency},payment_lag,formula\n"
        text += (
            f"S,swap,Estr,payer,10m,5Y,2%,6M,{lag},\nN,note,,,10m,5Y,,,,7.5% - 2{times}Euribor6M\n"
        )
        return dict(book_values(write(text), market))

    assert value("Fixed Freq", "5BD", " x ") == value("frequency", "5", "*")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,type,notional,end,formula\nA,note,10m,6Y,(0.25%)\n", "brackets mean a minus"),
        (
            "id,type,notional,end,formula\nA,note,10m,6Y,(25bp) until 2Y|1%\n",
            "brackets mean a minus",
        ),
    ],
)
def test_a_row_that_could_mean_another_trade_is_refused(market, write, text, message):
    with pytest.raises(ValueError, match=message):
        jo.read_book(write(text), market)


def test_a_callable_note_without_calls_is_not_priced_as_a_bullet(market, write):
    book = jo.read_book(write(NOTE.format("calls", "").replace("note", "Callable Note")), market)
    assert "a callable note needs dates" in str(book["A"])


def test_no_advice_offers_to_ignore_a_column_of_calls(market, write):
    with pytest.warns(UserWarning, match=r"Give last_call a heading.*--ignore-columns region$"):
        jo.read_book(write(NOTE.format("Last Call,Region", "4Y,EMEA")), market)


def test_a_decimal_recovery_under_a_heading_in_percent_is_refused(market, write):
    text = "Counterparty,CDS spread (bp),Recovery (%)\nA,55,{}\n"
    with pytest.raises(ValueError, match=r"write 40% or 0\.4%"):
        read_counterparties(write(text.format(0.4)), market)
    table = read_counterparties(write(text.format(40)), market)
    assert table.arguments(sets_of({0: None}, ["A"], ["A"]))["recovery"] == {"A": 0.4}
