"""Market and book files, as people really save them."""

import csv
import datetime as dt
import io

import openpyxl
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from support import AMORTISING_SWAPTIONS, FACTOR, book_table, book_values, shared_market

import ql_jumpou as jo
from ql_jumpou import SAMPLE_BOOK
from ql_jumpou.desk.inputs.sheets import sheet as sheets
from ql_jumpou.desk.inputs.sheets.cells import Reading, Row

HEADER = "id,type,index,side,notional,start,end,rate\n"
SWAP = "Zürich,swap,Euribor6M,payer,2500000,2026-04-03,2031-04-23,0.025\n"
RATES = "kind,index,expiry,tenor,strike,quote,unit\nois,Estr,,1Y,,0.02,rate\n"


def workbook(*tabs):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in tabs:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + SWAP).encode("utf-8-sig"),
        (HEADER + SWAP).replace(",", "\t").encode("utf-16"),
        (HEADER + SWAP).encode("utf-16-be"),
        (HEADER + SWAP).replace("\n", "\r"),
        f"Rates book, June\n\n{HEADER.upper()},,,\n\n{SWAP.replace(',', ' , ')},,,\n",
        "sep=;\r\n"
        + HEADER.replace(",", ";")
        + "Zürich;SWAP;EURIBOR 6M;Payer;2.500.000,00;03.04.2026;23.04.2031;2,5 %",
        HEADER + 'Zürich,swap,euribor-6m,payer,"2,500,000",3-Apr-26,"April 23, 2031",250bp',
        HEADER + "Zürich,swap,Euribor6M,payer,2'500'000,4/3/2026,4/23/2031,2.500%",
        HEADER + "Zürich,swap,Euribor6M,payer,2.5E+06,20260403,2031-04-23 00:00:00,.025",
        workbook(
            [
                ["Book"],
                [],
                HEADER.strip().split(","),
                [*SWAP.split(",")[:4], 2.5e6, dt.date(2026, 4, 3), 47961, 0.025],
            ]
        ),
    ],
    ids=range(10),
)
def test_other_ways_to_save_a_book_give_the_same_value(market, write, content):
    expected = book_values(write(HEADER + SWAP, "clean.csv"), market)
    assert expected["Zürich"] > 0
    assert book_values(write(content), market) == expected


def test_a_code_page_is_guessed_aloud_or_named(market, write):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert list(book_values(write((HEADER + SWAP).encode("cp1252")), market)) == ["Zürich"]
    polish = (HEADER + SWAP.replace("Zürich", "Łódź")).encode("cp1250")
    assert list(book_values(write(polish), market, encoding="cp1250")) == ["Łódź"]
    marked = polish.decode("cp1250").encode("utf-8-sig")
    assert list(book_values(write(marked), market, encoding="cp1250")) == ["Łódź"]


@pytest.mark.parametrize(
    ("row", "message", "reading"),
    [
        (SWAP.replace("2026-04-03", "03/04/2026"), "start: .*--date-order", {"date_order": "dmy"}),
        (
            SWAP.replace("0.025", "2.5"),
            "rate: 2.5 has no unit.*--rate-unit",
            {"rate_unit": "percent"},
        ),
        (
            SWAP.replace("2500000", '"2,500"').replace("0.025", "250bp"),
            "notional: .*--decimal",
            {"decimal": "."},
        ),
    ],
)
def test_what_is_ambiguous_is_located_and_can_be_settled(market, write, row, message, reading):
    path = write(HEADER + row)
    with pytest.raises(ValueError, match=f"book.csv, row 2, column {message}"):
        jo.read_book(path, market)
    expected = book_values(write(HEADER + SWAP, "clean.csv"), market)["Zürich"] / (
        1000 if "decimal" in reading else 1
    )
    assert book_values(path, market, **reading)["Zürich"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + SWAP + SWAP, "row 3, column id: .* also the id in row 2"),
        (HEADER + SWAP.replace("0.025", "0,025"), "row 2, column 9: .*no heading"),
        (HEADER + SWAP.replace("0.025", "nan"), "not a number"),
        (HEADER + SWAP.replace("0.025", ""), "column rate: a value is needed"),
        (HEADER + SWAP.replace("2031-04-23", "2031-02-30"), "not a date"),
        (HEADER + SWAP.replace("2031", "2025"), "not after the start"),
        (HEADER + SWAP.replace("payer", "buyer"), "not one of payer, receiver"),
        (HEADER.replace("side", "rate") + SWAP, "appears twice"),
        (HEADER, "no trades"),
        ("", "no header row"),
        (b"PK\x03\x04 cut short", "cannot read it as an xlsx"),
        (workbook([["id", "type", "rate"], ["A", "swap", "=1+1"]]), "formula has no saved value"),
        (workbook([["id", "type"]], [["id", "type"]]), "--sheet"),
    ],
    ids=range(13),
)
def test_a_malformed_book_is_explained(market, write, content, message):
    with pytest.raises(ValueError, match=message):
        jo.read_book(write(content), market)


def test_a_file_past_the_limits_is_refused(market, write, monkeypatch):
    with pytest.raises(ValueError, match="limit of 500,000 rows"):
        jo.read_book(write(HEADER + "x\n" * 500_001), market)
    monkeypatch.setattr(sheets, "MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        jo.read_book(write(workbook([["id", "type"]])), market)


def test_a_term_that_is_not_used_is_never_ignored(market, write):
    rows = [
        SWAP.strip() + ",5%,",
        "b,cms_swap,,,1,,,,,",
        "c,swap,Sonia,payer,1,,5Y,1%,,",
        "d,bond,,,1,,5Y,1%,,hedge",
    ]
    path = write(HEADER.strip() + ",barrier,note\n" + "\n".join(rows))
    with pytest.warns(UserWarning, match="--ignore-columns barrier") as caught:
        errors = book_table(path, market)["error"]
    assert len(caught) == 1
    assert book_table(path, market, ignore_columns="Barrier")["error"].iloc[0] == ""
    assert [
        word in text for word, text in zip(("barrier", "cms_swap", "Sonia"), errors, strict=False)
    ] == [True] * 3
    assert errors["d"] == ""


def test_every_type_of_trade_obeys_its_identities(market, write):
    swap = {
        "index": "Euribor6M",
        "side": "payer",
        "start": "2027-06-18",
        "end": "4Y",
        "rate": "2.5%",
    }
    strip = {k: swap[k] for k in ("index", "start", "end", "rate")}
    bond = {"end": "6Y", "rate": "3%"}
    linear = {"amortization": "linear" if AMORTISING_SWAPTIONS else "none"}
    trades = {
        "swap": {"type": "swap", **swap, **linear},
        "payer": {"type": "swaption", "expiry": "2Y", **swap, **linear},
        "receiver": {
            "type": "swaption",
            "expiry": "2Y",
            **swap,
            **linear,
            "side": "receiver",
            "position": "short",
        },
        "bermudan": {"type": "bermudan", "expiry": "2Y", **swap},
        "listed": {
            "type": "swaption",
            "expiry": "2027-06-16|2028-06-15|2029-06-14|2030-06-14",
            **swap,
        },
        "cap": {"type": "cap", **strip},
        "floor": {"type": "floor", **strip},
        "collar": {"type": "collar", **strip, "floor_rate": "2.5%"},
        "same swap": {"type": "swap", **swap, "frequency": "6M", "day_count": "Act/360"},
        "bond": {"type": "bond", **bond},
        "call": {
            "type": "bond option",
            **bond,
            "side": "call",
            "expiry": "2028-06-18",
            "strike": 101,
        },
        "callable": {"type": "callable_bond", **bond, "calls": "3Y", "strike": 101},
        "zero": {"type": "bond", "end": "2030-06-18", "rate": 0},
        "floater": {
            "type": "floating_bond",
            "index": "Estr",
            "start": "2027-06-18",
            "end": "4Y",
            **linear,
        },
        "fra": {
            "type": "fra",
            "index": "Euribor6M",
            "side": "payer",
            "start": "6M",
            "end": "6M",
            "rate": "2.2%",
        },
    }
    text = io.StringIO()
    writer = csv.DictWriter(
        text, ["id", "notional", *{key: 0 for row in trades.values() for key in row}]
    )
    writer.writeheader()
    writer.writerows({"id": name, "notional": 100, **row} for name, row in trades.items())
    npv, discount = book_values(write(text.getvalue()), market), market.discounting.discount
    assert npv["payer"] + npv["receiver"] == pytest.approx(npv["swap"], abs=1e-10)
    assert npv["bermudan"] == npv["listed"] > 0
    assert [npv["cap"] - npv["floor"], npv["collar"]] == pytest.approx(
        [npv["same swap"]] * 2, abs=1e-10
    )
    assert npv["callable"] == pytest.approx(npv["bond"] - npv["call"], abs=1e-10)
    assert npv["zero"] == pytest.approx(100 * discount(ql.Date(18, 6, 2030)))
    assert npv["floater"] == pytest.approx(100 * discount(ql.Date(18, 6, 2027)))
    assert npv["fra"] == pytest.approx(0.0, abs=1e-8)


@pytest.mark.parametrize(
    ("overnight", "ibor"),
    [
        ("Estr", "Euribor3M"),
        ("Sofr", "USDLibor3M"),
        ("Sonia", "GBPLibor6M"),
        ("Saron", "CHFLibor6M"),
        ("Tona", "Tibor6M"),
        (None, "Euribor6M"),
    ],
)
def test_each_currencys_curves_reprice_their_quotes(write, overnight, ibor):
    quotes = [("swap", ibor, "2Y", 0.021), ("swap", ibor, "7Y", 0.026)]
    quotes += [
        ("ois", overnight, "2Y", 0.019),
        ("ois", overnight, "7Y", 0.023),
        ("ois", overnight, "9Y", 0.02),
    ] * bool(overnight)
    rows = "".join(f"{kind},{index},{tenor},{rate}\n" for kind, index, tenor, rate in quotes)
    market = jo.read_market(write("kind,index,tenor,quote\n" + rows, "rates_20250916.csv"))
    book = "".join(
        f"{i},swap,{index},payer,1,,{tenor},{rate}\n"
        for i, (_, index, tenor, rate) in enumerate(quotes)
    )
    assert market.date == ql.Settings.instance().evaluationDate == ql.Date(16, 9, 2025)
    assert list(book_values(write(HEADER + book), market).values()) == pytest.approx(
        [0] * len(quotes), abs=1e-10
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("ois,Estr,,12M,,0.021,rate", "row 3, column quote: .*conflicts.*row 2"),
        ("ois,Eonia,,1Y,,0.021,rate", "same date as Estr ois 1Y in row 2"),
        ("ois,Sofr,,2Y,,0.02,rate", "one currency"),
        ("ois,Estr,,2Y,ATM,0.02,rate", "column strike: .*no use"),
        ("swap,Estr,,2Y,,0.02,rate", "not an index for swap"),
        ("swaption,Estr,1Y,2Y,ATM,85,normal", "85 has no unit"),
        ("fixing,Estr,2025-06-15,,,0.02,rate", "not a fixing date"),
        ("ois,Estr,,2Y,,900%,rate", "cannot bootstrap"),
    ],
)
def test_a_faulty_market_is_explained_and_changes_nothing(write, row, message):
    before = ql.Settings.instance().evaluationDate
    with pytest.raises(ValueError, match=message):
        jo.read_market(write(RATES + row, "2025-06-16.csv"))
    assert ql.Settings.instance().evaluationDate == before


def test_a_market_needs_a_date(write):
    path = write(RATES, "market.csv")
    with pytest.raises(ValueError, match="--date"):
        jo.read_market(path)
    assert jo.read_market(path, dt.date(2025, 1, 6)).date == ql.Date(6, 1, 2025)


def test_option_quotes_become_targets_at_their_strikes(market, write):
    rows = "ois,Estr,,9Y,,0.02,rate\nswaption,Estr,1Y,2Y,ATM-12.5,30%,lognormal\n"
    rows += "cap,Estr,,3Y,0.03,80bp,normal\n"
    small = jo.read_market(write(RATES + rows + "cap,Estr,,20Y,0.03,80bp,normal", "2025-06-16.csv"))
    fit = jo.JumpOU(small.discounting, [FACTOR]).calibrate(small.targets()).table
    assert fit["strike"].tolist() == pytest.approx([fit["forward"][0] - 0.00125, 0.03])
    assert fit["market_volatility"].tolist() == pytest.approx(
        [0.3 * (fit["forward"][0] - 0.000625), 0.008], rel=0.01
    )
    assert "skipped 1 option quotes" in small.notes[0]


def test_the_sample_book_is_priced_whole(market):
    assert book_table(SAMPLE_BOOK, market).attrs["incomplete"] == {}


@pytest.mark.parametrize("name", ["eur-2025-02-10.csv", "eur-2016-02-05.csv", "usd-2024-03-19.csv"])
def test_the_snapshots_calibrate_to_their_caps(name):
    market = jo.read_market(shared_market(name))
    near = [t for t in market.targets("caps") if 0.01 <= t.instrument.capRates()[0] <= 0.04][::7]
    result = jo.JumpOU(market.discounting, [FACTOR]).calibrate(near)
    assert result.converged
    assert result.rmse_bp < 0.25 * 1e4 * result.table["market_volatility"].mean()
    assert any("Euribor3M" in note for note in market.notes) == name.startswith("eur")


@given(cents=st.integers(-(10**13), 10**13), marks=st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_amount_reads_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert Row("file", 1, {"x": text}, Reading()).number("x") == cents / 100
