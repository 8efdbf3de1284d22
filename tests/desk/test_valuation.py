"""A valuation's tables: against QuantLib, against refits, and against each other."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from matplotlib.figure import Figure
from support import FACTOR, FAST, STILL, TODAY, anniversaries, bond, callable_bond, price

import ql_jumpou as jo

CONTINUOUS = ql.Actual365Fixed(), ql.Continuous, ql.NoFrequency


@pytest.fixture
def sample():
    market = jo.read_market(jo.SAMPLE_MARKET)
    return market, jo.read_book(jo.SAMPLE_BOOK, market)


def raised(targets, by):
    return [replace(x, normal_volatility=x.normal_volatility + by) for x in targets]


def test_a_trade_has_one_value_under_a_model_in_every_table(sample):
    market, book = sample
    run = jo.Valuation(book, market)
    model = jo.JumpOU.from_smiles(market.discounting, market.targets(), reversion=None)
    engine = jo.JumpOUEngine(model)
    expected = [quantity * engine.npv([trade])[0] for trade, quantity in book.values()]
    assert run.values["jump"].tolist() == pytest.approx(expected, rel=1e-12)
    table = jo.compare(book, model, risk=False)
    assert table[["jump", "hull_white"]].to_numpy() == pytest.approx(run.values.to_numpy())
    assert jo.price_book(book["BERM-1"], model)["npv"][0] == table.loc["BERM-1", "jump"]
    profile = jo.exposure(book["BERM-1"], model, "5Y", paths=100, hull_white=True)
    assert profile.attrs["hull_white_npv"] == table.loc["BERM-1", "hull_white"]


@pytest.mark.parametrize("own_fits", [False, True])
def test_vega_is_the_effect_of_every_quote_through_the_fit_and_its_buckets_add_up(
    tmp_path, own_fits
):
    def run_at(shift):
        rows = [row.split(",") for row in jo.SAMPLE_MARKET.read_text("utf-8").splitlines()]
        for row in (row for row in rows if row[0] == "swaption"):
            row[5] = repr(float(row[5]) + shift)
        (path := tmp_path / "2025-06-16.csv").write_text("\n".join(map(",".join, rows)))
        book = jo.read_book(jo.SAMPLE_BOOK, market := jo.read_market(path))
        chosen = {name: book[name] for name in ("SWPT-1", "BERM-1", "FLOOR-1", "SWAP-1")}
        models = ["jump", "hull_white", *([] if own_fits else ["stepwise_hull_white"])]
        return jo.Valuation(chosen, market, models=models, own_fits=own_fits)

    refitted = run_at(0.5e-4).values - run_at(-0.5e-4).values
    total, by_quote = (run := run_at(0.0)).vega(by_quote=False), run.vega()
    assert total.to_numpy() == pytest.approx(refitted.to_numpy(), rel=0.01, abs=1e-6)
    sums = by_quote.groupby("trade", sort=False).sum()
    assert sums.to_numpy() == pytest.approx(total.to_numpy(), rel=1e-7)
    assert by_quote.index.names == ["trade", "quote"]


def test_a_saved_model_keeps_its_vega_and_a_given_one_follows_its_own_quotes(sample, tmp_path):
    market, book = sample
    run = jo.Valuation(book, market, models="jump")
    run.models["jump"].save(tmp_path / "model.json")
    loaded = jo.load_model(tmp_path / "model.json", market.discounting)
    pd.testing.assert_frame_equal(jo.Valuation(book, market, models=loaded).vega(), run.vega())
    # Far from any fit, a model still gains 1 bp of volatility on the one option that is quoted.
    target = market.targets()[38]
    given = [jo.JumpOU(market.discounting, [FACTOR]), ql.HullWhite(market.discounting, 0.1, 0.02)]
    run = jo.Valuation(target.instrument, market, models=given, targets=[target])
    for name, volatility in run.volatilities.iloc[0].items():
        engines = (
            ql.BachelierSwaptionEngine(market.discounting, ql.makeQuoteHandle(volatility + x))
            for x in (0.5e-4, -0.5e-4)
        )
        up, down = (price(target.instrument, engine) for engine in engines)
        assert run.vega()[name].item() == pytest.approx(up - down, rel=0.01)


def test_a_refit_keeps_what_the_first_fit_held_even_through_a_file(sample, tmp_path):
    market, book = sample
    targets = market.targets()[::2]
    model = jo.JumpOU.from_smiles(market.discounting, targets, reversion=0.07)
    model.save(tmp_path / "model.json")
    table = jo.compare(book["CAP-1"], model, raised(targets, 2e-4), risk=False)
    assert table.attrs["parameters"]["jump"][0].reversion == 0.07
    for own in model, jo.load_model(tmp_path / "model.json", market.discounting):
        assert own.calibrate(raised(targets, 2e-4), warm_start=True).factors[0].reversion == 0.07
    assert model.calibrate(targets, warm_start=True, fixed=[]).factors[0].reversion < 0.03
    model.factors = [FACTOR]
    model.calibrate(targets, bounds={"intensity": (1, 5)})
    assert model.calibrate(targets, warm_start=True).factors[0].intensity == pytest.approx(5)
    assert model.calibrate(targets).factors[0].intensity > 6


@pytest.mark.parametrize("name", ["paper", "hull_white", "stepwise_hull_white", "g2"])
def test_any_model_alone_has_every_measure(sample, tmp_path, name):
    market, book = sample
    chosen = {x: book[x] for x in ("SWAP-1", "SWPT-1", "CALLABLE-1")}
    quotes = dict([*market.quotes.items()][-8::4])
    run = jo.Valuation(chosen, market, models=name, targets=market.targets()[::6], quotes=quotes)
    for table in run.values, run.dv01(), run.vega(), run.gamma(), run.theta(), run.fit_errors:
        assert list(table) == [name]
        assert table.notna().all(axis=None)
    assert run.jump_effects().empty == (name != "paper")
    exposure = run.exposure("2Y", paths=4000, effective_epe=False)
    gaps, errors = (exposure.profile(errors=x).loc["martingale_gap", name] for x in (False, True))
    assert (gaps.abs() <= 4 * errors + 1).all()
    assert exposure.figures().loc["npv", name] == pytest.approx(run.values[name].sum())
    if name == "g2":
        jo.write_report(run, tmp_path / "a.html", greeks="vega")
        jo.write_report(run, tmp_path / "b.html", exposure=exposure)
        for page in (path.read_text("utf-8") for path in tmp_path.iterdir()):
            assert "G2++" in page
            assert not any(words in page for words in ("FAILED", "not available", "Jump model"))


def test_dv01_has_a_row_for_each_trade_and_quote(sample):
    market, book = sample
    model = jo.JumpOU(market.discounting, [FACTOR])
    run, quote = jo.Valuation(book, market, models=model), market.quotes["Euribor6M swap 7Y"]
    risk = run.dv01()
    assert risk.shape == (len(book) * len(market.quotes), 1)
    quote.setValue(quote.value() + 1e-4)
    moved = jo.Valuation(book, market, models=model).values - run.values
    found = risk.xs("Euribor6M swap 7Y", level="quote")
    assert found.to_numpy() == pytest.approx(moved.to_numpy(), abs=0.05)


def test_a_valuation_refuses_to_mix_two_markets(world):
    run = jo.Valuation([world.swaption()], models=world.model, quotes={"rate": world.rate})
    before = jo.JumpOUEngine(world.model).npv([world.swaption()])[0]
    world.rate.setValue(0.04)
    world.model.factors = [FAST]
    assert run.values.iloc[0, 0] == before
    for measure in run.dv01, run.theta, run.exposure:
        with pytest.raises(ValueError, match="has changed since"):
            measure()
    world.rate.setValue(0.03)
    assert run.dv01().notna().all(axis=None)
    ql.Settings.instance().evaluationDate = TODAY + 1
    with pytest.raises(ValueError, match="has changed since"):
        run.gamma()


def test_a_bond_has_quantlibs_figures_and_its_rights_and_its_spread(world):
    called, plain = callable_bond(anniversaries(2, 5), 0.04, 6), callable_bond([], 0.04, 6)
    book = {
        "called": jo.Position(called, -3.0),
        "bond": jo.Position(bond(), 1.0),
        "swap": world.swap(),
    }
    book["called"].market_price, book["bond"].market_price = 97.0, 95.0
    figures = jo.Valuation(book, models=world.model).bonds["jump"].unstack()
    assert list(figures.index) == ["called", "bond"]
    for name in figures.index:
        (trade := book[name].instrument).setPricingEngine(world.engine)
        found = figures.loc[name, ["clean_price", "accrued_interest"]].tolist()
        assert found == pytest.approx([trade.cleanPrice(), trade.accruedAmount()], abs=1e-9)
    expected = {
        "rights_value": -3 * (called.NPV() - price(plain, world.engine)),
        "call_probability": world.engine.exercise_probabilities(called).sum(),
        "oas": called.OAS(97.0, world.curve, *CONTINUOUS),
    }
    assert figures.loc["called", [*expected]].to_dict() == pytest.approx(expected, rel=1e-6)
    spread = ql.makeQuoteHandle(figures.loc["bond", "oas"])
    curve = ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(world.curve, spread))
    (trade := bond()).setPricingEngine(ql.DiscountingBondEngine(curve))
    assert trade.cleanPrice() == pytest.approx(95.0, abs=1e-7)


def test_a_row_with_a_market_price_shows_its_oas(sample, tmp_path):
    market, _ = sample
    rows = (
        "id,type,notional,end,rate,calls,Clean Price",
        "A,note,1m,8Y,3%,2Y+,97.5",
        "B,bond,1m,2Y,3%",
    )
    (path := tmp_path / "book.csv").write_text("\n".join(rows))
    model = jo.JumpOU(market.discounting, [FACTOR])
    spreads = jo.price_book(jo.read_book(path, market), model)["oas"]
    path.write_text(
        f"id,type,notional,end,rate,calls,credit_spread\nA,note,1m,8Y,3%,2Y+,{spreads['A']:.12f}"
    )
    assert jo.price_book(jo.read_book(path, market), model)["clean_price"].item() == pytest.approx(
        97.5
    )
    assert np.isnan(spreads["B"])


def test_a_quoted_option_has_the_markets_value(sample):
    market, _ = sample
    target = market.targets()[40]
    run = jo.Valuation([(target.instrument, -2.0)], market, models=ql.HullWhite(market.discounting))
    engine = ql.BachelierSwaptionEngine(
        market.discounting, ql.makeQuoteHandle(target.normal_volatility)
    )
    assert run.market_values["value"].item() == pytest.approx(
        -2 * price(target.instrument, engine), rel=1e-3
    )


def test_monte_carlo_shows_its_error_and_takes_its_paths_and_seed(world):
    model, book = (
        jo.JumpOU(world.curve, [FACTOR, FAST, STILL]),
        [world.swaption(world.swap(end=4), bermudan=True), world.swaption()],
    )
    table = jo.price_book([(trade, -2) for trade in book], model, paths=5000, seed=7)
    book[0].setPricingEngine(jo.JumpOUEngine(model, paths=5000, seed=7))
    assert (
        table["npv"][0]
        == -2 * book[0].NPV()
        != 2 * -jo.price_book(book, model, paths=5000)["npv"][0]
    )
    assert table["standard_error"].dropna().tolist() == [2 * book[0].errorEstimate()]


def test_quantlibs_engines_check_twenty_trades_of_all_kinds_or_else_every_one(world):
    swaps = [world.swap(rate=0.02 + n / 1000) for n in range(24)]
    others = [bond(), ql.Cap(world.leg(), [0.03]), callable_bond(anniversaries(2, 5), 0.04, 6)]
    others += [world.swaption(), world.swaption(world.ois(lag=2)), world.swaption(bermudan=True)]
    run = jo.Valuation([*swaps, *others], models=ql.HullWhite(world.curve, 0.05, 0.01))
    usual, every = run.quantlib_prices(), run.quantlib_prices(all_engines=True)
    assert (len(usual), len(every), usual["engine"].nunique()) == (20, 30, 6)
    exact = run.values["hull_white"].to_numpy()
    assert (every["value"] - every["gap"]).to_numpy() == pytest.approx(exact)
    assert (every["gap"].abs() < 2e-4 * np.maximum(np.abs(exact), 1)).all()


def test_an_exposure_follows_a_lone_own_fit_and_otherwise_says_that_it_does_not(sample):
    market, book = sample
    for other, code in ("SWAP-1", "own_fit_exposure"), ("CAP-1", "book_model_exposure"):
        chosen = {name: book[name] for name in ("BERM-1", other)}
        run = jo.Valuation(chosen, market, models="hull_white", own_fits=True)
        found = run.exposure("4Y", paths=200, effective_epe=False, contributions=True)
        assert [(x.code, x.subject) for x in found.notices] == [(code, "BERM-1")]
        same = found.figures().loc["npv"].item() == pytest.approx(run.values.sum().item())
        assert same == (other == "SWAP-1")
        shares = found.contributions().groupby("date").sum()
        assert shares.to_numpy() == pytest.approx(found.profile().loc["epe"].to_numpy())


def test_notices_are_records_with_the_gravest_first(sample):
    market, book = sample
    model = jo.JumpOU(market.discounting, [jo.Factor(0.03, 1e4, jo.Exponential(6e-5))])
    run = jo.Valuation(
        {"A": ValueError("no such index"), "B": book["CAP-1"]}, market, models={"mine": model}
    )
    notices = pd.DataFrame(run.notices)
    assert list(notices) == ["code", "severity", "subject", "text", "remedy"]
    assert notices.iloc[:, :3].to_numpy().tolist() == [
        ["not_priced", "failure", "A"],
        *(
            [code, "doubt", "mine"]
            for code in ("on_a_bound", "meaningless_floor", "gaussian_factor")
        ),
        ["given_model", "routine", "mine"],
    ]


def test_a_wide_table_is_light_to_copy_and_its_plots_follow_its_rows(sample):
    market, book = sample
    table = jo.compare(
        book, jo.JumpOU(market.discounting, [FACTOR]), market.targets(), risk=False, greeks="vega"
    )
    assert table["jump"].attrs["totals"] is table.attrs["totals"]
    stored = pickle.dumps(table)
    assert b"desk" not in stored
    assert json.dumps(table.attrs["totals"]) == json.dumps(pickle.loads(stored).attrs["totals"])
    images = [
        jo.plots.vega(Figure().subplots(), table, name).images[0] for name in ("jump", "hull_white")
    ]
    assert images[0].get_clim() == images[1].get_clim()
    swaps = table[table["kind"] == "swap"]
    assert not jo.plots.vega(Figure().subplots(), swaps).images[0].get_array().any()


def test_a_mistake_is_named(world):
    peer, book = ql.HullWhite(world.forwarding), [world.swap()]
    mistakes = {
        "give a market or a curve": {},
        "no quotes to calibrate to": {"market": world.curve},
        "must be one of jump, paper": {"market": world.curve, "models": "vasicek"},
        "two of the models are of one kind": {"models": [world.model, world.model]},
        "'hull_white' must be on the same curve": {"models": [world.model, peer]},
        "own_fits needs a market": {"models": world.model, "own_fits": True},
        "must be a JumpOU": {"models": {"mine": FACTOR}},
    }
    for message, keywords in mistakes.items():
        with pytest.raises((TypeError, ValueError), match=message):
            jo.Valuation(book, **keywords)
