"""Grids of swaption volatilities, and the readers' own reference. The quotes are illustrative."""

import doctest
import inspect
import io

import openpyxl
import pytest

import ql_jumpou as jo
from ql_jumpou.desk.inputs import market_file
from ql_jumpou.desk.inputs.tables import book_file

RATES = "kind,index,expiry,tenor,strike,quote,unit\n" + "".join(
    f"{kind},,{n}Y,,2.5%,rate\n" for kind in ("ois,Estr", "swap,Euribor6M") for n in (2, 20)
)
BODY = "Expiry,2Yr,10Yr\n6Mo,85.5,N/A\n5Yr,80,75.25\n"
LABELS = "6M×2Y ATM", "5Y×2Y ATM", "5Y×10Y ATM"


@pytest.fixture
def read(write):
    def market(grid, more="", **reading):
        path = write(RATES + more, "2025-06-16.csv")
        return jo.read_market(path, volatilities=write(grid, "grid.csv"), **reading)

    return market


@pytest.mark.parametrize(
    ("grid", "reading"),
    [
        (f"EUR swaptions\nNormal vol (bp),OIS discounting\n\n{BODY}Source: a broker", {}),
        (f"Normal\n{BODY}", {}),
        (BODY, {"volatility_unit": "bp"}),
        (BODY, {"rate_unit": "bp"}),
        (";2Y;10Y\n6M;0,855%;-\n5Y;0,8%;0,7525%", {}),
        ("Expiry \\ Tenor\t24M\t10Y\n6M\t0.00855\n5Y\t0.008\t0.007525", {}),
        ("10Y,2Y,bp,Source\n,85.5,6M,a broker\n75.25,80,5Y\n75.25,165.5,Total", {}),
    ],
    ids=range(7),
)
def test_a_grid_gives_the_quotes_that_a_table_would(read, grid, reading):
    market = read(grid, **reading)
    found = {target.label: target.normal_volatility for target in market.targets()}
    assert found == dict(zip(LABELS, (0.00855, 0.008, 0.007525), strict=True))
    assert "3 normal volatilities of swaptions on Euribor6M at ATM" in market.notes[0]


def test_the_title_tells_the_index_the_strike_and_the_kind(read):
    market = read(f"EUR ESTR Black vols ATM+50\n{BODY}")
    first = market.targets()[0]
    assert (first.label, first.lognormal_volatility) == ("6M×2Y ATM+50", 0.855)
    assert "on Estr" in market.notes[0]
    assert "on Euribor6M" in read(f"Normal; ESTR discounting\n{BODY}").notes[0]


def test_a_grid_replaces_the_markets_own_quote_aloud(read):
    market = read(f"bp\n{BODY}", "swaption,Euribor6M,5Y,2Y,ATM,30%,lognormal")
    assert [target.normal_volatility for target in market.targets()] == [0.00855, 0.008, 0.007525]
    assert market.skipped == [("5Y×2Y ATM", 6, "grid.csv quotes the same swaption")]


def test_a_grid_may_be_a_sheet_of_the_markets_workbook(write):
    book = openpyxl.Workbook()
    for tab, text in ((book.active, RATES), (book.create_sheet(), f"Normal\n{BODY}")):
        for line in text.splitlines():
            tab.append(line.split(","))
    book.save(buffer := io.BytesIO())
    path = write(buffer.getvalue(), "2025-06-16.xlsx")
    assert tuple(x.label for x in jo.read_market(path, volatilities=path).targets()) == LABELS


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (BODY, "may be a normal volatility or a lognormal one"),
        (f"USD normal\n{BODY}", "it is in USD"),
        (f"Shifted Black\n{BODY}", "the word 'shifted'"),
        (f"Normal at strike 3%\n{BODY}", "the strike in its title"),
        (f"Normal\n{BODY.replace('Expiry', 'Tenor/Expiry')}", "tenors run down"),
        (f"Normal\n{BODY}Strike,2.1,2.4", "row 5: 'Strike' is not an expiry"),
        (f"Normal\n{BODY}7Y,70,71,72", "row 5, column 4: '72' has no tenor"),
        (f"Normal\n{BODY}60M,81", "row 5: the grid gives 5Y×2Y ATM twice"),
        (f"Normal\n{BODY.replace('10Yr', '10Yr,Fwd')}", "the heading 'fwd' is not a tenor"),
        (f"Normal Tibor\n{BODY}", "names tibor without a tenor"),
        (RATES, "found no grid"),
    ],
    ids=range(11),
)
def test_a_grid_that_could_mean_something_else_is_refused(read, grid, message):
    with pytest.raises(ValueError, match=message):
        read(grid)


@pytest.mark.parametrize("reader", [jo.read_market, jo.read_book])
def test_a_reader_documents_its_keywords_and_names_a_misspelt_one(reader):
    assert all(f"    {name}: " in reader.__doc__ for name in inspect.signature(reader).parameters)
    with pytest.raises(TypeError, match=f"{reader.__name__}.*'rate_units'"):
        reader("file.csv", None, rate_units="bp")


@pytest.mark.parametrize("module", [market_file, book_file])
def test_the_examples_in_the_docstrings_hold(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted) == (0, 4)


@pytest.mark.parametrize(
    "grid",
    [
        "Tenor,1M,1Y\n1Y,60,61\n10Y,70,71",
        "Swap tenor,1Y,5Y\n2Y,60,61\n10Y,70,71",
        ",Option expiry\n,1Y,5Y\n2Y,60,61\n10Y,70,71",
        ",3M,1Y\n2Y,60,61\n10Y,70,71",
    ],
    ids=range(4),
)
def test_a_transposed_grid_is_refused(read, grid):
    with pytest.raises(ValueError, match="tenors run down"):
        read(f"Normal\n{grid}")


@pytest.mark.parametrize("corner", ["Tenor", "Option tenor / Swap tenor", "Exp\\Tail", ""])
def test_a_corner_is_no_obstacle_where_expiries_plainly_run_down(read, corner):
    market = read(f"Normal\n{BODY.replace('Expiry', corner)}")
    assert tuple(target.label for target in market.targets()) == LABELS


@pytest.mark.parametrize(
    ("title", "remark", "reading"),
    [
        ("ATM - 16/06/2025 17:30", "", "Euribor6M at ATM,"),
        ("ATM - 16 Jun 2025", "", "Euribor6M at ATM,"),
        ("ATM - 6M Euribor, Jun 16, 2025", "", "Euribor6M at ATM,"),
        ("ATM–50", "", "Euribor6M at ATM-50,"),
        ("", "Strike: ATM+50bp", "Euribor6M at ATM+50BP,"),
        ("expiries from 1M", "", "Euribor6M at ATM,"),
        ("vs 3M", "", "Euribor3M at ATM,"),
    ],
)
def test_the_text_around_a_grid_is_read_as_meant(read, title, remark, reading):
    (note,) = read(f"Normal {title}\n{BODY}{remark}", "swap,Euribor3M,,20Y,,2.5%,rate").notes
    assert f"3 normal volatilities of swaptions on {reading}" in note


@pytest.mark.parametrize(
    ("titles", "message"),
    [
        ("+50;25 delta;ATM plus 50;ATM 50bp OTM;ATM-50 ATM+50;K=0.03", "the strike in its title"),
        ("SLN;displaced;floors;capfloor;fwd prem;change;bp/d", "its title has the word"),
        ("EUR OIS", "the swaps or their discounting"),
        ("NZD", "it is in NZD"),
    ],
)
def test_a_title_that_says_something_else_is_not_passed_over(read, titles, message):
    for title in titles.split(";"):
        with pytest.raises(ValueError, match=message):
            read(f"{title} (bp)\n{BODY}")


def test_a_grid_of_another_day_is_named(read):
    assert "is dated 2024-01-05, but" in read(f"Normal as of 2024-01-05\n{BODY}").notes[0]


def test_ln_is_lognormal_whatever_the_unit_of_rates(read):
    assert read(f"LN vol\n{BODY}", rate_unit="bp").targets()[0].lognormal_volatility == 0.855
