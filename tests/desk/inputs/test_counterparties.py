"""The table of counterparties: what its cells mean, and what it refuses."""

import math

import pytest
import QuantLib as ql
from support import ROOT

import ql_jumpou as jo
from ql_jumpou.desk.exposure.sets import sets_of, with_terms
from ql_jumpou.desk.inputs.sheets.cells import Reading
from ql_jumpou.desk.inputs.tables.counterparty_file import read_counterparties

SAVED = ROOT / "tests" / "saved"


@pytest.fixture
def market():
    return jo.read_market(SAVED / "market-1-2025-06-16.csv")


@pytest.fixture
def arguments(market, tmp_path):
    def read(text, names=("A",), parties=None, **reading):
        (path := tmp_path / "parties.csv").write_text(text)
        sets = sets_of(dict.fromkeys(range(len(names))), names, parties)
        return read_counterparties(path, market, Reading(**reading)).arguments(sets)

    return read


def test_the_first_table_of_counterparties_keeps_its_meaning(market):
    sets = sets_of(jo.read_book(SAVED / "book-4.csv", market))
    found = read_counterparties(SAVED / "counterparties-1.csv", market).arguments(sets)
    amounts = {"threshold": 250e3, "own_threshold": 100e3, "independent_amount": -1e6}
    amounts |= {"minimum_transfer": 10e3, "own_minimum_transfer": 5e3}
    assert found["collateral"] == {
        "Alpha": jo.Collateral(margin_period="10D", flows="unpaid", **amounts),
        "B-1": jo.Collateral(direction="receive", threshold=1e6, margin_period="1M"),
        "B-2": None,
    }
    assert found["recovery"] == {"Alpha": 0.4, "B-1": 0.25, "B-2": 0.25}
    assert found["own_recovery"] == 0.35
    survival = found["default_curve"]["B-2"].survivalProbability(market.date + 1095)
    assert survival == pytest.approx(math.exp(-0.05))
    # A flat spread is about the hazard rate times the loss, and accrues on 360 days.
    hazard = found["own_default_curve"].hazardRate(25.0)
    assert hazard == pytest.approx(0.006 / 0.65 * 365 / 360, rel=0.01)


def test_the_curve_gives_each_cds_its_spread(market, arguments):
    text = "counterparty,tenor,cds_spread,recovery\nA,1Y|5Y|10Y,40bp|80bp|110bp,30%"
    curve = ql.DefaultProbabilityTermStructureHandle(arguments(text)["default_curve"]["A"])
    for year, spread in ((2026, 0.004), (2030, 0.008), (2035, 0.011)):
        rolls = ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.Backward, False
        dates = ql.Schedule(market.date, ql.Date(20, 6, year), ql.Period("3M"), *rolls)
        cds = ql.CreditDefaultSwap(
            ql.Protection.Buyer, 1.0, 0.01, dates, ql.Following, ql.Actual360()
        )
        cds.setPricingEngine(ql.MidPointCdsEngine(curve, 0.3, market.discounting))
        assert cds.fairSpread() == pytest.approx(spread, rel=0.01)
    assert not curve.allowsExtrapolation()


def test_a_unit_for_spreads_leaves_the_recovery_alone(arguments):
    found = arguments("Cpty;Hazard;Recovery Rate;MTA\nA;200;0,4;1 000", rate_unit="bp")
    assert found["default_curve"]["A"].hazardRate(1.0) == pytest.approx(0.02)
    assert (found["recovery"], found["collateral"]["A"].minimum_transfer) == ({"A": 0.4}, 1000)


@pytest.mark.parametrize(("cell", "read"), [("65", "6,500bp"), ("0.0065", "0.65bp")])
def test_a_quote_that_the_unit_of_all_files_makes_implausible_is_named(arguments, cell, read):
    with pytest.warns(UserWarning, match=f"row 2, column hazard_rate: .* is read as {read}"):
        arguments(f"counterparty,hazard_rate,recovery\nA,{cell},0.4", rate_unit="percent")


def test_the_only_counterparty_is_that_of_a_book_which_names_none(arguments):
    assert arguments("counterparty,collateral\nZ,yes", [None]) == {
        "collateral": {"book": jo.Collateral()}
    }


def test_a_set_that_is_numbered_like_another_counterparty_has_its_own_terms(arguments):
    names = ["1", "2"], ["2", "1"]
    found = arguments("counterparty,hazard_rate,recovery\n1,1%,10%\n2,1%,20%", *names)
    sets = with_terms(sets_of(dict.fromkeys(range(2)), *names), *found.values())
    assert [own.credit.recovery for own in sets] == [0.2, 0.1]


def test_terms_for_a_set_that_is_not_in_the_book_are_named(arguments):
    with pytest.warns(UserWarning, match="not in the book: 'N2'"):
        arguments("counterparty,netting_set,threshold\nA,,\nA,N2,0", ["N-2"], ["A"])


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("cds_spread,recovery", "A,80,40%", "row 2, column cds_spread: 80 has no unit"),
        ("cds_spread,recovery", "A,0.15,40%", "0.15 has no unit"),
        ("cds_spread,recovery", "A,80bp,40", "column recovery: 40 has no unit"),
        ("cds_spread,recovery", "A,80bp,100%", "below 100%"),
        ("cds_spread,recovery", "A,-8bp,0", "must not be negative"),
        ("cds_spread", "A,80bp", "needs a column 'recovery'"),
        ("recovery", "A,40%", "it needs a cds_spread or a hazard_rate"),
        ("cds_spread,hazard_rate", "A,1%,1%", "not both"),
        ("tenor,hazard_rate,recovery", "A,1Y,1%|2%,0", "1 tenors for 2 quotes"),
        ("tenor,hazard_rate,recovery", "A,2Y|1Y,1%|2%,0", "must rise"),
        ("tenor,cds_spread,recovery", "A,1Y|2Y,9%|1bp,0", "no default curve gives these spreads"),
        ("threshold", "A,0\nA,5", "'A' has an earlier row too"),
        ("netting_set,hazard_rate,recovery", "A,A,1%,0\nA,N,2%,0", "another credit"),
        ("hazard_rate,recovery", "A,,\nB,1%,0", "CVA needs .* for 'A'"),
        ("collateral,threshold", "A,none,5", "has no collateral"),
        ("collateral", "A,one-way", "not one of none, both, receive, post"),
        ("threshold", "A,-5", "row 2: threshold must not be negative"),
        ("margin_period", "A,10", "not a tenor"),
        ("initial_margin", "A,5m", "column initial_margin: this is not a term that is modelled"),
        ("currency", "A,USD", "must be in EUR"),
        ("own,threshold", "A,,\nUs,yes,5", "belong in the counterparty's row"),
        ("own", "A,\nUs,yes", "our own row needs"),
        ("threshold", "a,5", "no row for 'A', only for 'a'"),
        ("netting_set", "A,N", "'A' has no row for the netting set 'A'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not in the book")
def test_a_fault_is_named(arguments, columns, cells, message):
    with pytest.raises(ValueError, match=message):
        arguments(f"counterparty,{columns}\n{cells}")
