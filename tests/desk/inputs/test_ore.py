"""Market data in ORE's format. The quotes here are illustrative."""

import pytest
import QuantLib as ql
from support import book_values

import ql_jumpou as jo

QUOTES = """
MM/RATE/EUR/ESTER/0D/1D 0.021
IR_SWAP/RATE/EUR/ESTER/2D/1D/1Y 0.0203
IR_SWAP/RATE/EUR/ESTER/2D/1D/12Y 0.026
IR_SWAP/RATE/EUR/2D/1D/5Y 0.024
MM/RATE/EUR/2D/6M 0.0224
MM/RATE/EUR/2D/3W 0.02
FRA/RATE/EUR/6M/6M 0.022
IR_SWAP/RATE/EUR/2D/6M/10Y 0.0278
IR_SWAP/RATE/EUR/2D/6M/10Y 0.05
MM_FUTURE/PRICE/EUR/2025-09/XICE:FEI/3M 97.9
BASIS_SWAP/BASIS_SPREAD/3M/6M/EUR/5Y 0.001
BASIS_SWAP/BASIS_SPREAD/6M/12M/EUR/5Y -0.0012
SWAPTION/RATE_NVOL/EUR/2Y/5Y/ATM 0.008
SWAPTION/RATE_NVOL/EUR/2Y/5Y/Smile/0.005 0.0083
SWAPTION/RATE_LNVOL/EUR/2Y/5Y/ATM 0.3
CAPFLOOR/RATE_SLNVOL/EUR/5Y/6M/0/0/0.03 0.2
CAPFLOOR/SHIFT/EUR/6M 0.01
FX/RATE/EUR/USD 1.15
ZERO/RATE/GBP/GBP1D/A365/1Y 0.04
DISCOUNT/RATE/GBP/GBP-LIBOR-6M/2026-06-16 0.95
OI_FUTURE/PRICE/USD/2025-12/XCME:SRA/3M 96.0
""".strip().splitlines()


def ore(date="2025-06-16", separator=" "):
    return "# A comment\n" + "\n".join(f"{date} {line}".replace(" ", separator) for line in QUOTES)


@pytest.mark.parametrize(
    ("date", "separator"), [("20250616", " "), ("16.06.25", ","), ("16-06-2025", "\t")]
)
def test_each_kind_of_key_becomes_its_quote(write, date, separator):
    fixings = write(
        "2025-03-13 EUR-EURIBOR-6M 0.0241\n2025-03-13,GENERIC#1,100\n2026-01-02 EUR-ESTER 1",
        "f.txt",
    )
    market = jo.read_market(
        write(ore(date, separator), "market.txt"), currency="eur", fixings=fixings
    )
    assert (market.date, market.currency) == (ql.Date(16, 6, 2025), "EUR")
    assert market.indexes["Euribor6M"].fixing(ql.Date(13, 3, 2025)) == 0.0241
    assert market.indexes["Euribor3M"].fixing(ql.Date(15, 9, 2025)) == pytest.approx(0.021)
    rows = [
        "id,type,index,side,notional,end,rate,other_index,spread",
        "a,swap,EUR-ESTER,pay,1,12Y,2.6%",
        "b,swap,EUR-EONIA,pay,1,5Y,2.4%",
        "c,swap,EUR-EURIBOR-6M,pay,1,10Y,2.78%",
        "d,basis_swap,EUR-EURIBOR-3M,pay,1,5Y,,EUR-EURIBOR-6M,10bp",
        "e,basis_swap,EUR-EURIBOR-12M,pay,1,5Y,,EUR-EURIBOR-6M,-12bp",
    ]
    assert [*book_values(write("\n".join(rows)), market).values()] == pytest.approx(
        [0] * 5, abs=1e-10
    )
    targets = [
        (t.label, t.normal_volatility or t.lognormal_volatility, t.shift) for t in market.targets()
    ]
    assert targets == [
        ("2Y×5Y ATM", 0.008, 0),
        ("2Y×5Y ATM+50", 0.0083, 0),
        ("5Y cap 3%", 0.2, 0.01),
    ]
    assert sorted(row for _, row, _ in market.skipped) == [7, 10, 16]


def test_zero_rates_discount_factors_and_overnight_futures(write):
    path = write(ore(), "market.txt")
    sterling = jo.read_market(path, currency="GBP")
    assert sterling.discounting.zeroRate(1.0, ql.Continuous).rate() == pytest.approx(0.04)
    assert sterling.indexes["GBPLibor6M"].forwardingTermStructure().discount(1.0) == pytest.approx(
        0.95
    )
    with pytest.raises(ValueError, match="--futures-month end or start"):
        jo.read_market(path, currency="USD")
    days = ql.Date(17, 9, 2025), ql.Date(17, 12, 2025), ql.Date(18, 3, 2026)
    for month, period in ("end", days[:2]), ("start", days[1:]):
        curve = jo.read_market(path, currency="USD", futures_month=month).discounting
        assert curve.forwardRate(*period, ql.Actual360(), ql.Simple).rate() == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ore(), r"EUR \(from row 2\), GBP \(from row 20\).*--currency"),
        (ore() + "\n" + ore("2025-06-17"), r"2025-06-17 \(from row 24\).*--date"),
        ("20250616 FX/RATE/EUR/USD 1.15", "row 1: neither FX/RATE/EUR/USD nor"),
        ("20250616 IR_SWAP/RATE/EUR/2D/6M/10Y n/a", "row 1: 'n/a' is not a number"),
        (
            "20250616 IR_SWAP/RATE/EUR/2D/6M/10Y 0,02",
            "row 1: it should hold a date, a key and a value",
        ),
    ],
    ids=range(5),
)
def test_what_cannot_be_read_names_its_row(write, text, message):
    with pytest.raises(ValueError, match=message):
        jo.read_market(write(text, "market.txt"))


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("04/03/2025 EUR-EURIBOR-6M -0.0025", {}),
        ("03/04/2025 EUR-EURIBOR-6M -0.0025", {"date_order": "mdy"}),
        ("03/04/2025,EUR-EURIBOR-6M,-0.0025\n03/13/2025,EUR-ESTER,0.02", {}),
        ("4 Mar 2025,EUR-EURIBOR-6M,0.0025-\nTotal,,-0.0025", {}),
        ("04.03.2025;EUR-EURIBOR-6M;-0,0025", {}),
    ],
    ids=range(5),
)
def test_fixings_that_went_through_a_spreadsheet_keep_their_dates(write, text, reading):
    market = jo.read_market(write(ore()), currency="EUR", fixings=write(text, "f.csv"), **reading)
    assert market.indexes["Euribor6M"].fixing(ql.Date(4, 3, 2025)) == -0.0025


def test_a_market_that_went_through_a_spreadsheet_keeps_its_quotes(write):
    text = ore("16-Jun-2025", ";").replace(";0.0", ";0,0").replace("16-Jun-", "16 Jun ")
    market = jo.read_market(write(text), currency="EUR")
    assert (market.date.ISO(), market.quotes["Estr ois 12Y"].value()) == ("2025-06-16", 0.026)
    with pytest.raises(ValueError, match="16/06/2025 in row 2 has its day first, but 06/17/2025"):
        jo.read_market(write(ore("16/06/2025") + "\n" + ore("06/17/2025")))
