"""The one table of indexes, and the quotes that a market names."""

import gc
import re
import weakref
from pathlib import Path

import pytest
import QuantLib as ql

import ql_jumpou as jo
from ql_jumpou.desk.market.conventions import INDEXES, find_index
from ql_jumpou.desk.market.families import IBOR, OVERNIGHT

HEADER = "kind,index,expiry,tenor,quote"
DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("spec", INDEXES.values(), ids=lambda spec: spec.name)
def test_an_index_is_quantlibs_own_and_shares_its_fixings(spec):
    if (make := getattr(ql, spec.family.name, None)) is None:
        assert spec.name.startswith(
            ("Saron", "Nowa", "Polonia", "Term", "Stibor", "Nibor", "Cibor")
        )
        return
    ours, theirs = spec.index, make() if spec.overnight else make(spec.coupon_tenor)
    assert (ours.name(), ours.currency()) == (theirs.name(), theirs.currency())
    for date in (ql.Date(1, 1, 2025) + days for days in range(365)):
        assert ours.isValidFixingDate(date) == theirs.isValidFixingDate(date)
        if ours.isValidFixingDate(date):
            assert ours.valueDate(date) == theirs.valueDate(date)
            assert ours.maturityDate(date) == theirs.maturityDate(date)


def test_the_manual_lists_exactly_the_indexes_that_are_built_in():
    tables, folders = ((DOCS / x).read_text(encoding="utf-8") for x in ("files.md", "ore.md"))
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\| [A-Z]{3} \| `.*", tables, re.M)))
    assert {*listed} == {spec.family.name for spec in INDEXES.values()}
    listed = re.findall(r"`([A-Z]{3}-\w+)`", folders.split("### Indexes")[1].split("\n#")[0])
    assert {*listed} == {family.ore_name for family in (*OVERNIGHT, *IBOR)}


@pytest.mark.parametrize(
    "name", ["Term SOFR 3M", "3M CME Term SOFR", "USD-SOFR CME Term 3M", "TSFR3M"]
)
def test_the_names_of_term_sofr(name):
    assert find_index(name).name == "TermSofr3M"


def test_a_volatility_that_is_set_moves_the_targets_and_stops_a_valuation(market):
    run = jo.Valuation(jo.read_book(jo.SAMPLE_BOOK, market), market, models="hull_white")
    quote = market.volatilities["2Y×5Y ATM+50"]
    quote.setValue(0.0123)
    (target,) = (x for x in market.targets() if x.label == "2Y×5Y ATM+50")
    assert target.normal_volatility == 0.0123
    with pytest.raises(ValueError, match="has changed"):
        run.dv01()


def test_each_option_quote_has_a_label_of_its_own(write):
    rows = [
        "kind,index,expiry,tenor,strike,quote,unit",
        "ois,Estr,,9Y,,2%",
        "swap,Euribor6M,,9Y,,2%",
    ]
    rows += ["swaption,Estr,1Y,5Y,ATM,70bp,normal", "swaption,Euribor6M,1Y,5Y,ATM,80bp,normal"]
    market = jo.read_market(write("\n".join(rows), "2025-06-16.csv"))
    assert {label: quote.value() for label, quote in market.volatilities.items()} == {
        "1Y×5Y ATM": 0.007,
        "1Y×5Y ATM on Euribor6M, normal": 0.008,
    }


def test_correlations_are_decimals_whatever_the_unit_of_rates(write):
    rows = [
        HEADER,
        "ois,Estr,,9Y,2.1",
        "correlation,Estr,,2Y|10Y,0.8",
        "correlation,Estr,5Y,10Y|24M,-75%",
    ]
    market = jo.read_market(write("\n".join(rows), "2025-06-16.csv"), rate_unit="percent")
    assert {label: quote.value() for label, quote in market.correlations.items()} == {
        "Estr correlation 10Y and 2Y": 0.8,
        "Estr correlation 10Y and 2Y in 5Y": -0.75,
    }


@pytest.mark.parametrize(
    ("cells", "problem"),
    [
        ("10Y|2Y,80", "write 80%"),
        ("10Y|2Y,120%", "from -1 to 1"),
        ("10Y,0.8", "two swap rates"),
        ("2Y|24M,0.8", "two tenors"),
        ("10Y|2Y,0.8\ncorrelation,Estr,,2Y|10Y,0.7", "conflicts"),
    ],
)
def test_a_correlation_that_cannot_be_meant_is_refused(write, cells, problem):
    with pytest.raises(jo.FileError, match=problem):
        jo.read_market(
            write(f"{HEADER}\nois,Estr,,9Y,2%\ncorrelation,Estr,,{cells}", "2025-06-16.csv")
        )


def test_a_curve_follows_its_quotes_and_not_the_date(market):
    before = market.discounting.discount(7.0)
    ql.Settings.instance().evaluationDate = market.date + 40
    assert market.discounting.discount(7.0) == before
    quote = market.quotes["Estr ois 10Y"]
    level = quote.value()
    quote.setValue(5.0)
    with pytest.raises((RuntimeError, ValueError)):
        market.discounting.discount(7.0)
    quote.setValue(level)
    assert market.discounting.discount(7.0) == before


def test_the_curves_of_a_dropped_market_are_freed():
    market = jo.read_market(jo.SAMPLE_MARKET)
    shapes = [weakref.ref(curve.shape) for curve in market._curves.values()]
    del market
    gc.collect()
    assert [shape() for shape in shapes] == [None, None]


@pytest.mark.parametrize("month", ["2026-02", "2026-05", "2026-09"])
def test_a_monthly_future_averages_each_day_as_quantlibs_does(write, month):
    rows = [HEADER, "ois,Sofr,,3M,4%", f"future,Sofr,{month},1M,95.5", "ois,Sofr,,3Y,4%"]
    index = jo.read_market(write("\n".join(rows), "2025-06-16.csv")).indexes["Sofr"]
    start = ql.DateParser.parseISO(f"{month}-01")
    days = [start + n for n in range(start + ql.Period("1M") - start)]
    rates = [index.fixing(index.fixingCalendar().adjust(day, ql.Preceding)) for day in days]
    assert sum(rates) / len(rates) == pytest.approx(0.045, abs=1e-12)


def test_a_later_markets_fixing_does_not_reach_an_earlier_one(write):
    quotes = "kind,index,expiry,tenor,quote\nswap,Euribor6M,,2Y,2.2%\nswap,Euribor6M,,5Y,2.5%\n"
    jo.read_market(write(quotes + "fixing,Euribor6M,2025-06-16,,4%\n"), ql.Date(17, 6, 2025))
    market = jo.read_market(write(quotes), ql.Date(16, 6, 2025))
    swap = ql.MakeVanillaSwap(ql.Period("2Y"), market.indexes["Euribor6M"], 0.022, ql.Period("0D"))
    assert swap.fairRate() == pytest.approx(0.022, abs=1e-12)
    assert market.indexes["Euribor6M"].fixing(ql.Date(16, 6, 2025)) < 0.025
