"""What a released version offered and stored still works. `saved/` holds the records."""

import inspect
import json
import pickle
from functools import reduce

import pytest
from support import ACT365, FACTOR, ROOT, schedule, years

import ql_jumpou as jo
from ql_jumpou.cli import _parser

SAVED = ROOT / "tests" / "saved"
READING = "date_order decimal rate_unit volatility_unit encoding sheet ignore_columns"
# Each record holds what a release added or extended.
INTERFACE = [
    entry
    for record in ("interface.json", "interface-2.json", "interface-3.json")
    for entry in json.loads((SAVED / record).read_text()).items()
]

CHANGED_DEFAULTS = {("Note", "window_step")}  # The changelog has the upgrade step of each.


@pytest.mark.parametrize(("name", "released"), INTERFACE, ids=[name for name, _ in INTERFACE])
def test_a_released_name_takes_its_released_arguments(name, released):
    assert name.split(".")[0] in jo.__all__
    found = reduce(getattr, name.split("."), jo)
    if released is None:
        return
    parameters = inspect.signature(found.__init__ if inspect.isclass(found) else found).parameters
    for position, (argument, kind, *default) in enumerate(released):
        if kind == "VAR_KEYWORD" and argument == "reading":  # Each is now a keyword of its own.
            assert set(READING.split()) <= set(parameters)
            continue
        parameter = parameters[argument]
        assert parameter.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(parameters).index(argument) == position
        if default and (name, argument) not in CHANGED_DEFAULTS:
            assert repr(parameter.default) == default[0]
    added = set(parameters) - {argument for argument, *_ in released}
    assert all(parameters[argument].default is not inspect.Parameter.empty for argument in added)


def test_the_command_line_keeps_its_flags_and_defaults():
    shared = dict.fromkeys(["date", "factors", "law", "steps", "min_floor", "date_order"])
    shared |= dict.fromkeys(["decimal", "rate_unit", "encoding", "sheet"])
    shared |= {"output": [], "quotes": "standard"}
    shared |= dict.fromkeys(["currency", "fixings", "two_sided", "ignore_columns"])
    shared |= dict.fromkeys(["market_rate_unit", "volatility_unit"])
    pricing = {"model": None, "jobs": 1, "scheduler": None, "book_rate_unit": None}
    paths = {"step": "3M", "paths": 10_000, "seed": 0, "quantile": 0.95, "contributions": False}
    for command, own in {
        "calibrate market": {"save": None},
        "price market book": pricing,
        "compare": pricing | {"report": None, "g2": False, "no_risk": False, "risk": "bumped"},
        "exposure": pricing | paths | {"report": None},
    }.items():
        assert (shared | own).items() <= vars(_parser().parse_args(command.split())).items()


def test_the_first_market_and_book_tables_give_their_released_prices_and_columns():
    market = jo.read_market(SAVED / "market-1-2025-06-16.csv")
    book, model = jo.read_book(SAVED / "book-1.csv", market), jo.JumpOU(market.discounting, FACTOR)
    table = jo.price_book(book, model)
    assert list(table.columns[:4]) == ["kind", "npv", "normal_volatility", "error"]
    assert table["npv"].to_dict() == pytest.approx(
        {
            "SWAP-1": 285988.086,
            "OIS-1": 56946.583,
            "SWPT-1": 53572.442,
            "SWPT-2": -17123.438,
            "SWPT-3": 119191.258,
            "BERM-1": 171409.457,
            "CAP-1": 317778.239,
            "FLOOR-1": 24540.443,
            "COLLAR-1": 31980.320,
            "BOND-1": 5268582.493,
            "CALLABLE-1": 5161154.783,
            "BONDOPT-1": 55492.985,
        },
        abs=0.01,
    )
    compared = jo.compare({"cap": book["CAP-1"]}, model, market.targets(), calibrate=False, g2=True)
    prices = ["jump", "hull_white", "difference", "g2"]
    volatilities = ["jump_volatility", "hull_white_volatility", "g2_volatility"]
    risks = ["jump_dv01", "hull_white_dv01", "jump_vega", "hull_white_vega", "jump_effect_0"]
    columns = ["kind", *prices, *volatilities, "hull_white_engine", "g2_engine", *risks, "error"]
    assert list(compared.columns[: len(columns)]) == columns
    assert {"totals", "incomplete", "parameters", "fit", "rmse_bp"} <= set(compared.attrs)


def test_the_tables_later_kinds_and_terms_give_their_released_prices_and_columns():
    market = jo.read_market(SAVED / "market-2-2025-06-16.csv")
    book, model = jo.read_book(SAVED / "book-2.csv", market), jo.JumpOU(market.discounting, FACTOR)
    table = jo.price_book(book, model)
    assert list(table.columns[4:6]) == ["notional", "note"]
    assert table["npv"].to_dict() == pytest.approx(
        {
            "AMORTISING": 89483.579,
            "BASIS": -21815.826,
            "AMERICAN": 83413.298,
            "CASH": 151546.736,
            "FRA": 5193.361,
            "FLOORED": 10171823.847,
            "CMS": 69493.774,
            "ARREARS": 34047.754,
            "AVERAGED": 78012.712,
            "LOOKBACK": 78442.304,
            "PUTABLE": 10238856.445,
        },
        abs=0.01,
    )
    profile = jo.exposure({"swap": book["AMORTISING"]}, model, "2Y", paths=1000)
    means = ["epe", "ene", "discounted_epe", "discounted_ene"]
    columns = [*means[:2], "pfe", *means[2:], *(f"{name}_error" for name in means)]
    assert list(profile.columns[: len(columns)]) == columns
    assert {"paths", "seed", "quantile", "complete", "not_covered"} <= set(profile.attrs)


def test_the_columns_of_notes_and_structured_swaps_give_their_released_prices():
    market = jo.read_market(SAVED / "market-2-2025-06-16.csv")
    book, model = jo.read_book(SAVED / "book-3.csv", market), jo.JumpOU(market.discounting, FACTOR)
    # These come from grids, which may be refined. One in money is 0.001 bp of each notional.
    assert jo.price_book(book, model)["npv"].to_dict() == pytest.approx(
        {
            "STEEPENER": 8701706.69,
            "RANGE": 9997842.83,
            "WINDOW": 10123201.86,
            "FLOORED": 10029648.50,
            "INVERSE": -116985.46,
            "FORMULAS": 26256.90,
            "CANCELLABLE": 117461.56,
        },
        abs=1.0,
    )


def test_values_pickled_by_the_first_release_open_and_work(world):
    saved = pickle.loads((SAVED / "values-1.pickle").read_bytes())
    factors = [
        jo.Factor(0.05, jo.Piecewise([1], [2.0, 3.0]), jo.Exponential(0.004), 0.5, 0.01),
        jo.Factor(0.3, 1.0, jo.Gamma(mean=0.004, shape=2)),
    ]
    assert saved["factors"] == factors
    prices = [world.engine_with(*f).npv([world.swaption()]) for f in (factors, saved["factors"])]
    assert prices[0] == prices[1]
    assert saved["distribution"].cdf(0.03) == pytest.approx(0.661809026221281, abs=1e-9)
    assert saved["result"].rmse_bp == pytest.approx(3.4350742629556765)
    assert len(saved["result"].table) == 2
    assert "rmse_bp" in repr(saved["result"])
    assert "over a floor of 1.000%" in str(saved["estimate"])
    assert [type(error) for error in saved["errors"]] == [jo.UnsupportedError, jo.ConvergenceError]


def test_values_pickled_by_the_second_release_open_and_work(world):
    saved = pickle.loads((SAVED / "values-2.pickle").read_bytes())
    size = jo.Exponential(jo.Piecewise([2], [0.003, 0.005]))
    downwards = {"down_intensity": 1.5, "down_jumps": size, "diffusion": 0.004}
    factors = saved["factor"], jo.Factor(0.02, jo.Piecewise([1], [2.0, 1.0]), size, **downwards)
    rate, dates = jo.rate(world.ibor), schedule(years(1), years(3), "6M")
    formulas = (
        saved["formula"].with_indexes([world.ibor]),
        (0.07 - rate).clip(0, None) + 0.01 * rate.between(0.01, 0.04),
    )
    notes = [jo.Note(jo.FormulaLeg(dates, 1.0, ACT365, formula)) for formula in formulas]
    old, new = (world.engine_with(f).npv([x]) for f, x in zip(factors, notes, strict=True))
    assert old == new
    assert saved["distribution"].cdf(0.03) == pytest.approx(0.781268921337418, abs=1e-9)
    assert saved["collateral"].minimum_transfer == 1000
    assert {own["b"].reversion for own in saved["own_fits"].values()} == {0.02}
