"""What a released version offered and stored still works. `saved/` holds the records."""

import pickle
import re
import shlex
import shutil
import subprocess

import pytest
from support import ACT365, FACTOR, ROOT, blocks, run_python, schedule, years

import ql_jumpou as jo
from ql_jumpou.cli import main

SAVED = ROOT / "tests" / "saved"
RELEASE = "2c05150"


def git(*arguments):
    command = [shutil.which("git") or "git", "-C", ROOT, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8").stdout


def released(pattern):
    """The text of each file that matches, as it was released."""
    names = git("ls-tree", "-r", "--name-only", RELEASE).split() if shutil.which("git") else []
    return {name: git("show", f"{RELEASE}:{name}") for name in names if re.fullmatch(pattern, name)}


PAGES = released(r"README\.md|docs/.*\.md")
PROGRAMS = released(r"examples/.*\.py")
PROGRAMS |= {name: "\n".join(blocks(text, "python")) for name, text in PAGES.items()}
with_history = pytest.mark.skipif(not PAGES, reason=f"this checkout lacks the commit {RELEASE}")


@with_history
@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, program in PROGRAMS.items() if program])
def test_a_program_of_the_released_manual_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "program.py").write_text(PROGRAMS[name], encoding="utf-8")
    assert re.search(r"\d[.,]\d", run_python("program.py"))


@pytest.mark.slow
@with_history
def test_the_commands_of_the_released_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(jo.SAMPLE_MARKET, "eur-2025-06-16.csv")
    shutil.copy(jo.SAMPLE_BOOK, "book.csv")
    lines = "".join(block for text in PAGES.values() for block in blocks(text, "sh"))
    commands = re.findall(r"(?:^|/)ql-jumpou (.*)", lines, re.M)
    assert [main(shlex.split(command)) for command in commands] == [0] * max(len(commands), 4)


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
    assert set(columns) <= set(compared)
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
    assert set(columns) <= set(profile)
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
