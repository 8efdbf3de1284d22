"""The trades of an ORE portfolio that are refused or left out."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ore_support import (
    CAP,
    END,
    EXCHANGES,
    EXPIRY,
    LATER,
    NOTIONAL,
    amortisation,
    each,
    fixed,
    floating,
    leg,
    npv,
    option,
    read,
    rules,
    trade,
    x,
)
from support import TODAY

import ql_jumpou as jo

SINKING = x("Notionals", *(x("Notional", size) for size in (3, 2, 1)), EXCHANGES)
OWN_CURVE = x("AdditionalFields", discount_curve="EUR-ESTER") + "</Envelope>"


@pytest.mark.parametrize(
    ("given", "named"),
    [
        (trade("Swap", fixed(True, each("PaymentDates", "PaymentDate", END))), "<PaymentDates>"),
        (trade("Swap", fixed(True, x("DayCounter", "A360"))), "a second <DayCounter>"),
        (trade("Swap", fixed(rates=[(0.02, {"unit": "bp"})])), "attribute unit of <Rate>"),
        (trade("Swap", floating(False, x("Spreads", 0.01))), "<Spreads> in <FloatingLegData>"),
        (trade("Swap", floating(False, x("HasSubPeriods", "true"))), "<HasSubPeriods> 'true'"),
        (trade("Swap", fixed(rates=["2,5"])), "'2,5' is not a number"),
        (trade("Swap", fixed(rates=[0.02] * 6)), "6 of these for 5 periods"),
        (trade("Swap", fixed(DayCounter="BUS/252")), "day counter 'BUS/252'"),
        (trade("Swap", fixed(dates=rules("1Y", Calendar="Moon"))), "calendar 'Moon'"),
        (trade("Swap", fixed(dates=rules("1Y", end="2020-01-01"))), "later than"),
        (trade("Swap", floating(index="EUR-EURIBOR-1M")), "no EUR index 'EUR-EURIBOR-1M'"),
        (trade("Swap", leg("FormulaBased", True, rules("1Y"), x("Index", "exp(1)"))), "exp"),
        (trade("Swap", fixed()).replace("</Envelope>", OWN_CURVE), "<discount_curve>"),
        (trade("Swaption", option(EXPIRY, LATER, Style="American"), fixed()), "part of a coupon"),
        (
            trade("Swaption", option(EXPIRY, ExerciseData=x("Date", EXPIRY)), fixed()),
            "<ExerciseData>",
        ),
        (trade("CallableSwap", option(LATER), fixed(notionals=SINKING)), "payment on 2028-03-16"),
        (trade("Bond", fixed(), floating(True), SecurityId="S"), "legs overlap"),
        (trade("FlexiSwap", fixed()), "the type FlexiSwap"),
        (trade("Bond", SecurityId="S"), "'S' has no reference data"),
    ],
    ids=lambda text: text if len(text) < 60 else "",
)
def test_a_trade_is_refused_by_name_and_the_rest_still_runs(tmp_path, given, named):
    book = read(tmp_path, given, trade("Swap", fixed(), name="GOOD")).book
    assert named in str(book["T"])
    assert re.search(r"portfolio\.xml, line \d+", str(book["T"]))
    assert book["T"].netting_set == "SET"
    assert book["GOOD"].notional == NOTIONAL


RICH = trade(
    "Swaption", option(EXPIRY), fixed(True, amortisation("FixedAmount", 1)), floating(False, CAP)
)


@settings(max_examples=15)
@given(st.sampled_from([found.end() for found in re.finditer("\n(?=<)", RICH)]))
def test_an_unknown_element_in_any_block_refuses_its_trade(tmp_path, place):
    folder = read(tmp_path, RICH[:place] + "<Surprise>1</Surprise>" + RICH[place:])
    assert "<Surprise>" in str(folder.book["T"])
    assert f"line {RICH[:place].count(chr(10)) + 1})" in str(folder.book["T"])


def test_other_assets_and_currencies_are_left_out(tmp_path):
    others = {
        "FX": trade("FxForward", name="FX"),
        "USD": trade("Swap", fixed(Currency="USD"), name="USD"),
        "TWO": trade("Swap", fixed(Currency="USD"), floating(), name="TWO"),
        "CPI": trade("Swap", leg("CPI", True, rules("1Y"), ""), name="CPI"),
    }
    folder = read(tmp_path, *others.values(), trade("Swap", fixed()), trade("Swap", floating()))
    assert list(folder.left_out) == list(others)
    assert list(folder.book) == ["T", "T (repeated)"]
    assert "its id is also" in str(folder.book["T (repeated)"])
    assert "1 positions, 1 trades refused and 4 left out" in repr(folder)
    with pytest.raises(ValueError, match="'EUR', 'USD'; choose a currency"):
        jo.read_ore(folder.files["run"])


def test_a_payment_of_today_is_past_unless_the_run_counts_it_and_is_then_refused(tmp_path):
    swap = trade("Swap", fixed(dates=rules("1Y", "2024-02-12", TODAY.ISO())))
    assert npv(read(tmp_path, swap)) == 0
    assert "payment of today" in str(
        read(tmp_path, swap, setup={"includeTodaysCashFlows": "Y"}).book["T"]
    )
