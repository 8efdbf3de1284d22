"""Vega and refits, against each other and against QuantLib."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from matplotlib.figure import Figure
from support import (
    FACTOR,
    STILL,
    price,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.simulation import Steady, moves_of
from ql_jumpou.desk.valuation import measures_of
from ql_jumpou.desk.views.columns import risk_by_row


def raised(targets, by):
    return [replace(x, normal_volatility=x.normal_volatility + by) for x in targets]


@pytest.mark.parametrize("own_fits", [False, True])
@pytest.mark.slow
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


def vega_and_refit(run_on, targets):
    up, down = (run_on(raised(targets, x)).values for x in (0.5e-4, -0.5e-4))
    return run_on(targets).vega(by_quote=False).to_numpy(), (up - down).to_numpy()


@pytest.mark.parametrize("points", ["1Y×10Y 2Y×10Y 5Y×10Y 10Y×10Y", "2Y×10Y 5Y×5Y", "5Y×5Y"])
def test_an_exact_fit_has_the_vega_of_a_model_that_holds_its_reversion(sample, points):
    market, book = sample
    labels = [f"{point} ATM" for point in points.split()]
    targets = [x for x in market.targets() if x.label in labels]
    models = ["jump", "stepwise_hull_white", *(["hull_white"] if len(targets) == 1 else [])]
    run = jo.Valuation(
        {x: book[x] for x in ("BERM-1", "SWPT-1")}, market, models=models, targets=targets
    )
    vegas = run.vega(by_quote=False)
    assert (vegas.div(vegas["stepwise_hull_white"], axis=0) - 1).abs().max(axis=None) < 0.1
    assert "too_few_quotes" in [
        x.code for x in run.notices if x.subject == models[-1] or x.subject == "jump"
    ]


@pytest.mark.slow
def test_vega_keeps_a_floor_at_its_limit_even_through_a_file(sample, tmp_path):
    market, book = sample
    chosen = {x: book[x] for x in ("SWPT-1", "CAP-1")}

    def run_on(targets):
        model = jo.JumpOU(market.discounting, [FACTOR])
        assert model.calibrate(targets, min_floor=-0.05).lowest_floor == pytest.approx(-0.05)
        model.save(tmp_path / "model.json")
        return jo.Valuation(chosen, market, models=model)

    vega, refitted = vega_and_refit(run_on, market.targets())
    assert vega == pytest.approx(refitted, rel=0.01)
    loaded = jo.load_model(tmp_path / "model.json", market.discounting)
    assert jo.Valuation(chosen, market, models=loaded).vega(
        by_quote=False
    ).to_numpy() == pytest.approx(vega)
    for quote in market.quotes.values():
        quote.setValue(quote.value() + 1e-4)
    moved = jo.Valuation(chosen, market, models=loaded).vega(by_quote=False)
    assert moved.to_numpy() == pytest.approx(vega, rel=0.05)


def test_a_model_that_its_limits_hold_fast_has_almost_no_vega(sample):
    market, book = sample
    model = jo.JumpOU(market.discounting, [FACTOR])
    fit = model.calibrate(market.targets()[::4], min_floor=-0.05, bounds={"mean": (0.001, 0.003)})
    assert "mean[0]" in fit.at_bounds
    vegas = jo.Valuation(book["SWPT-1"], models={"held": model, "free": "hull_white"}).vega(
        by_quote=False
    )
    assert abs(vegas["held"].item()) < 0.1 * vegas["free"].item()


def test_a_refit_to_the_same_targets_keeps_their_weights(sample, tmp_path):
    market, book = sample
    targets, model = market.targets()[::3], jo.JumpOU(market.discounting, [FACTOR])
    model.calibrate(targets, weights=[1000, *[1] * (len(targets) - 1)])
    run = jo.Valuation(book["SWPT-1"], models=model)
    value, vega = run.values["jump"].item(), run.vega()
    table = jo.compare(book["SWPT-1"], model, targets, risk=False)
    assert table["jump"].item() == pytest.approx(value, rel=1e-4)
    model.save(tmp_path / "model.json")
    loaded = jo.load_model(tmp_path / "model.json", market.discounting)
    pd.testing.assert_frame_equal(
        jo.Valuation(book["SWPT-1"], models=loaded, targets=targets).vega(), vega
    )
    weighted = model.calibration.rmse_bp
    assert loaded.calibrate(targets[::-1], warm_start=True).rmse_bp == pytest.approx(
        weighted, rel=1e-4
    )
    assert loaded.calibrate(market.targets(), warm_start=True).rmse_bp > 2 * weighted


@pytest.mark.parametrize(
    "jumps",
    [jo.Exponential(0.004), pytest.param(jo.Gamma(mean=0.004, shape=2.0), marks=pytest.mark.slow)],
    ids=["summed", "one by one"],
)
def test_a_vega_by_monte_carlo_is_that_of_the_grid(sample, jumps):
    market, book = sample
    factors = [jo.Factor(0.03, 2.0, jumps)]
    held = {"fixed": ["reversion", *(["shape"] if isinstance(jumps, jo.Gamma) else [])]}
    exact = jo.JumpOU(market.discounting, factors)
    exact.calibrate(market.targets()[::4], **held)
    sampled = jo.JumpOU(market.discounting, [*exact.factors, STILL, STILL])
    others = [f"{kind}[{k}]" for kind in ("intensity", "mean") for k in (1, 2)]
    sampled.calibrate(market.targets()[::4], fixed=held["fixed"] + others, warm_start=True)
    run = jo.Valuation(book["BERM-1"], models={"exact": exact, "sampled": sampled}, paths=30_000)
    vegas = run.vega(by_quote=False)
    assert vegas["sampled"].item() == pytest.approx(vegas["exact"].item(), rel=0.05)
    assert run.vega()["sampled"].isna().all()
    assert "sampled_vega" in [x.code for x in run.notices]
    rows = risk_by_row(measures_of(run), with_dv01=False).droplevel([0, 1])
    assert rows.sum().tolist() == pytest.approx(vegas.iloc[0].tolist())
    assert jo.plots.vega(Figure().subplots(), run, "sampled").images[0].get_array().mask.all()


@pytest.mark.parametrize(
    "law",
    [lambda x: jo.Exponential(0.004 * x), lambda x: jo.Gamma(mean=0.004, shape=2 * x)],
    ids=["summed", "one by one"],
)
@pytest.mark.parametrize("many", [False, True])
def test_steady_paths_have_the_models_law_and_move_little_with_it(law, many):
    intensity = (1e8 if isinstance(law(1), jo.Exponential) else 20) if many else 3
    factors = [jo.Factor(0.5 * x, intensity * x, law(x)) for x in (1.0, 1.02)]
    first, second = (
        moves_of(Dynamics.single_curve((x,)), 0.0, 6.0, 0.0, 20_000, Steady(np.random.PCG64(0)))[0]
        for x in factors
    )
    assert np.corrcoef(first, second)[0, 1] > 0.95
    assert first.mean() == pytest.approx(factors[0].cumulant(1, 0.0, 6.0), rel=0.015)
    assert first.var() == pytest.approx(factors[0].cumulant(2, 0.0, 6.0), rel=0.05)
