"""Which trades net, and what each netting set and their total show."""

import doctest
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from daily_exposure import hazard_curve
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FACTOR, FAST, RECEIVER, TODAY, years

import ql_jumpou as jo
from ql_jumpou.core.exposure.estimates import Tail

DATES = [TODAY, TODAY + 200, years(2)]


def sets_in(profile):
    return {name: own["trades"] for name, own in profile.attrs["netting_sets"].items()}


def test_offsetting_swaps_with_two_banks_do_not_net(world):
    book = {"pay": world.swap(), "receive": world.swap(RECEIVER)}
    alone = jo.exposure(book["pay"], world.model, DATES, paths=500)
    split = jo.exposure(book, world.model, DATES, paths=500, counterparties=["A", "B"])
    assert jo.exposure(book, world.model, DATES, paths=500)["pfe"].max() < 1e-12
    for ours, theirs in (("epe[A]", "epe"), ("epe[B]", "ene"), ("pfe[A]", "pfe")):
        assert split[ours].tolist() == pytest.approx(alone[theirs].tolist())
    assert split["epe"].tolist() == pytest.approx((alone["epe"] + alone["ene"]).tolist())
    # On shared paths only one of the two is exposed at a time, so their quantiles do not add up.
    assert split["pfe"].iloc[-1] < 0.9 * (split["pfe[A]"] + split["pfe[B]"]).iloc[-1]


@settings(max_examples=5)
@given(st.lists(st.sampled_from("ABC"), min_size=5, max_size=5), st.booleans())
def test_each_set_has_the_profile_that_it_has_among_no_others(world, names, two_factors):
    """A quantity of zero keeps a trade's dates, and so the paths stay the same."""
    model = jo.JumpOU(world.curve, [FACTOR, FAST][: 1 + two_factors])
    swaps = [world.swap(rate=0.03 + i / 400, start=i % 2, end=3 + 9 * i) for i in range(5)]
    options = {"paths": 50, "collateral": jo.Collateral(threshold=0.01)}
    whole = jo.exposure(swaps, model, DATES, netting_sets=names, **options)
    book = [(swap, float(name == names[0])) for swap, name in zip(swaps, names, strict=True)]
    alone = jo.exposure(book, model, DATES, **options)
    for column in ("epe", "ene", "pfe", "move_up", "discounted_epe_error"):
        expected = pytest.approx(alone[column].tolist(), rel=1e-6, abs=1e-9)
        assert whole[f"{column}[{names[0]}]"].tolist() == expected
    assert whole.filter(regex=r"^epe\[").sum(axis=1).tolist() == pytest.approx(
        whole["epe"].tolist()
    )


def book_of(tmp_path, heading, *cells, **reading):
    market, path = jo.read_market(jo.SAMPLE_MARKET), tmp_path / "book.csv"
    rows = [f"T{i},swap,Estr,payer,1m,1Y,2%,{own}" for i, own in enumerate(cells)]
    path.write_text("\n".join([f"id,type,index,side,notional,end,rate,{heading}", *rows]))
    return jo.read_book(path, market, **reading), jo.JumpOU(market.discounting, [FACTOR])


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("counterparty", ["A", "B", "A"], {"A": ["T0", "T2"], "B": ["T1"]}),
        ("Cpty,Netting Set ID", ["A,N1", "A,N2", "A,"], {"N1": ["T0"], "N2": ["T1"], "A": ["T2"]}),
        ("counterparty,counterparty_id", [",7", ",8"], {"7": ["T0"], "8": ["T1"]}),
        ("counterparty", ["A\x1b[2J  b"], {"A [2J b": ["T0"]}),
        ("trader", ["A", "B"], {"book": ["T0", "T1"]}),
    ],
)
def test_a_books_columns_decide_what_nets(tmp_path, heading, cells, expected):
    assert sets_in(jo.exposure(*book_of(tmp_path, heading, *cells), "1Y", paths=2)) == expected


def test_the_caller_overrides_the_book_and_can_ignore_its_column(tmp_path):
    book, model = book_of(tmp_path, "counterparty", "A", "B", "B")
    for names in ({"T1": "N"}, pd.Series([np.nan, "N", None], list(book))):
        profile = jo.exposure(book, model, "1Y", paths=2, netting_sets=names)
        assert sets_in(profile) == {"A": ["T0"], "N": ["T1"], "B": ["T2"]}
    book, model = book_of(tmp_path, "counterparty", "A", "B", ignore_columns="counterparty")
    assert list(sets_in(jo.exposure(book, model, "1Y", paths=2))) == ["book"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["A,", ","], "'T1' have no netting set"),
        (["A,N", "B,N"], "'N' nets trades with the counterparties 'A', 'B'"),
        (["Big Bank,", "BIGBANK,"], "spelled differently"),
    ],
)
def test_a_doubtful_netting_set_is_named(tmp_path, cells, message):
    with pytest.warns(UserWarning, match=message):
        jo.exposure(*book_of(tmp_path, "counterparty,netting_set", *cells), "1Y", paths=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"netting_sets": ["A"]}, "1 names for 2 trades"),
        ({"netting_sets": "AB"}, "must map ids to names"),
        ({"netting_sets": {"x": "A"}}, "ids that are not in the book: 'x'"),
        ({"netting_sets": {"N", "M"}}, "must map ids to names"),
        ({"collateral": {"C": jo.Collateral()}}, "given for 'C', but .* are 'A', 'B'"),
        ({"recovery": {"A": 0.4, "B": 0.4, "b": 0.0}}, "given for 'b', but the book spells it 'B'"),
        ({"netting_sets": [*"BA"], "collateral": {"A": None}}, "both a counterparty and a netting"),
        ({"collateral": 0.0}, "must be a Collateral"),
        ({"default_curve": {"A": hazard_curve(0.01)}}, "no entry for the netting set 'B'"),
        ({"default_curve": hazard_curve(0.01), "recovery": {"B": 0.3}}, "recovery has no entry"),
        ({"default_curve": hazard_curve(0.01), "recovery": {"A": 30, "B": 0}}, "between 0 and 1"),
        ({"default_curve": ql.DefaultProbabilityTermStructureHandle()}, "empty handle"),
        ({"dates": TODAY + 5}, "must be a list of dates"),
        ({"margin_step": "0D"}, "at least a day"),
    ],
)
def test_terms_that_fit_no_set_are_refused(world, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jo.exposure([world.swap()] * 2, world.model, counterparties=["A", "B"], **options)


@pytest.mark.parametrize(
    "names",
    [pd.Series([1, None, None]), pd.Series([1, None, None], dtype="Int64"), ["1 ", " ", " "]],
    ids=["floats", "NA", "spaces"],
)
def test_a_blank_is_no_name_and_a_whole_number_has_no_decimals(world, names):
    options = {"counterparties": [*"ABC"], "collateral": {1: jo.Collateral()}, "paths": 2}
    profile = jo.exposure([world.swap()] * 3, world.model, DATES, netting_sets=names, **options)
    assert sets_in(profile) == {"1": [0], "B": [1], "C": [2]}
    assert "move_up[1]" in profile


def test_a_single_instrument_stands_for_a_list(world):
    swap = world.swap(start=0, end=1)
    for lone, listed in ((swap, [swap]), ((swap, -2), [(swap, -2)]), ((swap, swap), [swap] * 2)):
        ours, theirs = (jo.exposure(x, world.model, "6M", paths=20) for x in (lone, listed))
        assert ours["ene"].max() > 0
        assert ours.equals(theirs)


def test_a_set_whose_trades_all_fail_stays_in_the_table(world):
    options = {"netting_sets": ["A", "B"], "collateral": jo.Collateral(independent_amount=-1)}
    with pytest.warns(UserWarning, match="lacks 1 of 2"):
        profile = jo.exposure(["no trade", world.swap()], world.model, "2Y", paths=20, **options)
    assert sets_in(profile) == {"A": [], "B": [1]}
    assert not profile["epe[A]"].any()
    assert json.dumps(profile.attrs["netting_sets"], allow_nan=False)


def test_every_result_is_the_same_on_dask(world):
    distributed = pytest.importorskip("distributed")
    book = [world.swap(start=0, end=2), world.swaption(world.swap(start=1, end=3), True)] * 2
    options = dict.fromkeys(["default_curve", "own_default_curve"], hazard_curve(0.02))
    options |= {"netting_sets": [*"AABB"], "collateral": {"A": jo.Collateral(threshold=0.001)}}
    options |= {"paths": 2600, "contributions": True}
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(processes=False, **settings) as client:
        shared = jo.exposure(book, world.model, "1Y", executor=client.get_executor(), **options)
    serial = jo.exposure(book, world.model, "1Y", **options)
    assert shared.equals(serial)
    assert shared.attrs == serial.attrs


@given(st.integers(2, 400), st.floats(0.001, 0.999), st.integers(1, 7))
def test_a_quantile_from_the_highest_values_of_each_block_is_that_of_all(paths, level, blocks):
    values, tail = np.random.default_rng(paths).normal(size=(2, paths)), Tail(level, paths)
    kept = np.hstack([tail.highest(block) for block in np.array_split(values, blocks, axis=1)])
    assert tail.quantile(tail.highest(kept)).value == pytest.approx(np.quantile(values, level, 1))


def test_a_quantiles_error_is_its_spread_over_many_runs():
    values, tail = np.random.default_rng(0).exponential(size=(1000, 2000)), Tail(0.95, 2000)
    quantiles, errors = tail.quantile(tail.highest(values))
    assert errors.mean() == pytest.approx(quantiles.std(), rel=0.1)


def test_a_swap_whose_later_bonds_have_no_price_is_left_out_by_name(world):
    wild = replace(FACTOR, reversion=1e-3, down_intensity=1.0, down_jumps=jo.Exponential(0.06))
    book, model = [world.swap(end=3), world.swap(end=25)], jo.JumpOU(world.curve, [wild])
    with pytest.warns(UserWarning, match="lacks 1 of 2 trades, such as 1: .*bond"):
        assert np.isfinite(jo.exposure(book, model, "1Y", paths=20).to_numpy()).all()


@pytest.mark.parametrize("public", [jo.exposure, jo.Collateral])
def test_the_example_in_a_docstring_holds(public):
    (example,) = doctest.DocTestFinder(recurse=False).find(public, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0
