"""Vega to each quote, gamma and theta, against refitting and repricing."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from matplotlib.figure import Figure
from support import BOTH_WAYS, DIFFUSIVE, FACTOR, FAST, STILL, TODAY

import ql_jumpou as jo

BUMP = 0.3e-4


@pytest.fixture
def sample():
    market = jo.read_market(jo.SAMPLE_MARKET)
    book = jo.read_book(jo.SAMPLE_BOOK, market)
    names = "SWAP-1", "SWPT-2", "BERM-1", "CAP-1", "CALLABLE-1"
    return market, {name: book[name] for name in names}


def vegas_of(table, model):
    columns = [name for name in table if name.startswith(f"{model}_vega ")]
    return table[columns].rename(columns=lambda name: name.split(" ", 1)[1])


def fitter(curve, factors, **choices):
    def fit(targets):
        if factors is None:
            return jo.JumpOU.from_smiles(curve, targets, **choices)
        model = jo.JumpOU(curve, factors)
        model.calibrate(targets, **choices)
        return model

    return fit


@pytest.mark.parametrize(
    ("factors", "choices"),
    [
        (None, {}),
        ([FACTOR], {"error": "relative_price", "bounds": {"intensity": (1, 50)}}),
        ([BOTH_WAYS], {"weights": np.linspace(1, 3, 42), "fixed": "reversion"}),
        ([BOTH_WAYS], {"error": "relative_price"}),
        ([FACTOR, FAST], {}),
    ],
    ids=["smiles", "on a bound", "weighted", "a flat valley", "two factors"],
)
@pytest.mark.slow
def test_vega_by_quote_is_the_effect_of_bumping_that_quote_and_refitting(sample, factors, choices):
    market, book = sample
    fit, targets = fitter(market.discounting, factors, **choices), market.targets()[::2]
    table = jo.compare(book, fit(targets), risk=False, greeks="vega")
    vegas = {model: vegas_of(table, model) for model in ("jump", "hull_white")}
    assert (vegas["jump"].loc["SWAP-1"] == 0).all()
    for label in {*vegas["jump"].abs().idxmax(axis=1)[2:4]}:
        moved = []
        for bump in (BUMP, -BUMP):
            quotes = [
                replace(t, normal_volatility=t.normal_volatility + bump * (t.label == label))
                for t in targets
            ]
            moved.append(jo.compare(book, fit(quotes), risk=False)[[*vegas]])
        for model, own in vegas.items():
            refitted = (moved[0][model] - moved[1][model]) * 1e-4 / (2 * BUMP)
            assert ((own[label] - refitted).abs() <= 0.02 * own.abs().max(axis=1)).all()


def test_the_grid_of_vega_sums_each_smile(sample):
    market, book = sample
    model = jo.JumpOU(market.discounting, [BOTH_WAYS])
    table = jo.compare(book, model, market.targets(), risk=False, greeks="vega")
    axes = jo.plots.vega(Figure().subplots(), table, "hull_white", "BERM-1")
    own = vegas_of(table, "hull_white").loc["BERM-1"]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["1Y", "2Y", "5Y", "10Y"]
    assert axes.images[0].get_array()[2, 1] == pytest.approx(own.filter(like="5Y×5Y").sum())
    with pytest.raises(ValueError, match="greeks='vega'"):
        jo.plots.vega(axes, jo.compare(book, model, market.targets(), risk=False))


def test_vega_hardly_changes_when_the_curves_have_moved_since_the_fit(sample):
    market, book = sample
    model = jo.JumpOU.from_smiles(market.discounting, market.targets())
    before = jo.compare(book, model)["jump_vega"]
    for quote in market.quotes.values():
        quote.setValue(quote.value() + 1e-4)
    assert jo.compare(book, model)["jump_vega"].tolist() == pytest.approx(before.tolist(), rel=0.03)
    with pytest.raises(ValueError, match="not 'vanna'"):
        jo.compare(book, model, greeks=["vanna"])


def test_theta_is_the_change_when_quantlibs_date_moves_on_a_flat_curve(world):
    trades = [
        world.swap(),
        world.swaption(),
        world.swaption(bermudan=True),
        ql.Cap(world.leg(), [0.04]),
        ql.Cap(world.overnight_leg(), [0.03]),
        ql.Cap(world.leg(isInArrears=True), [0.04]),
    ]
    model, peer = jo.JumpOU(world.curve, [DIFFUSIVE]), ql.HullWhite(world.curve, 0.05, 0.01)
    today = jo.compare(trades, model, hull_white=peer, risk=False, greeks="theta")
    ql.Settings.instance().evaluationDate = TODAY + 1

    def earlier(steps):
        return jo.Piecewise(np.subtract(steps.times, 1 / 365), steps.values)

    model.factors = [
        replace(
            DIFFUSIVE,
            intensity=earlier(DIFFUSIVE.intensity),
            jumps=jo.Exponential(earlier(DIFFUSIVE.jumps.mean)),
            down_jumps=jo.Exponential(earlier(DIFFUSIVE.down_jumps.mean)),
            diffusion=earlier(DIFFUSIVE.diffusion),
        )
    ]
    tomorrow = jo.compare(trades, model, hull_white=peer, risk=False)
    for name in ("jump", "hull_white"):
        change = (tomorrow[name] - today[name]).tolist()
        assert today[f"{name}_theta"].tolist() == pytest.approx(change, rel=5e-3)


def test_an_option_loses_its_whole_time_value_on_its_last_day(world):
    option = world.swaption(world.swap(rate=0.0357))
    ql.Settings.instance().evaluationDate = option.exercise().dates()[0] - 1
    model, peer = jo.JumpOU(world.curve, [DIFFUSIVE]), ql.HullWhite(world.curve, 0.05, 0.01)
    table = jo.compare([option, option.underlying()], model, hull_white=peer, greeks="theta")
    left = max(table["jump"][1] + table["jump_theta"][1], 0.0)
    assert table["jump"][0] + table["jump_theta"][0] == pytest.approx(left, abs=1e-12)


def test_a_price_by_monte_carlo_has_a_gamma_but_no_theta(world):
    model = jo.JumpOU(world.curve, [FACTOR, FAST, STILL])
    trades = world.swaption(world.swap(end=4), bermudan=True), world.swaption()
    settings = {"hull_white": ql.HullWhite(world.curve), "greeks": ["gamma", "theta"]}
    table = jo.compare(trades, model, risk=False, **settings)
    assert table.attrs["incomplete"] == {"jump_theta": 1}
    assert (table["jump_gamma"] > 0).all()


def test_stepwise_hull_white_matches_one_strike_of_each_expiry(world):
    options = [world.swaption(world.swap(start=n)) for n in (1, 2, 5)]
    quotes = 0.0095, 0.008, 0.0085
    targets = [jo.Target(x, normal_volatility=v) for x, v in zip(options, quotes, strict=True)]
    table = jo.compare(options, world.model, targets, stepwise=True, risk=False)
    assert table["stepwise_hull_white_volatility"].tolist() == pytest.approx(quotes, abs=1e-8)
    assert table.attrs["rmse_bp"]["hull_white"] > 3
    (factor,) = table.attrs["parameters"]["stepwise_hull_white"]["factors"]
    sigmas = [*map(ql.makeQuoteHandle, factor["sigma"]["values"])]
    dates = [TODAY + round(365 * t) for t in factor["sigma"]["times"]]
    gsr = ql.Gsr(world.curve, dates, sigmas, [ql.makeQuoteHandle(factor["reversion"])])
    for option, value in zip(options, table["stepwise_hull_white"], strict=True):
        option.setPricingEngine(ql.Gaussian1dSwaptionEngine(gsr, 256))
        assert option.NPV() == pytest.approx(value, abs=5e-6)


def test_stepwise_hull_white_fits_its_reversion_only_where_tenors_show_it(sample):
    market, book = sample
    model, book = jo.JumpOU(market.discounting, [FACTOR]), {"B": book["BERM-1"]}

    def fitted(targets):
        table = jo.compare(
            book, model, targets, calibrate=False, risk=False, stepwise=True, reversion=0.03
        )
        assert table.attrs["peer_fits"]["stepwise_hull_white"]["converged"]
        price = table.loc["B", "stepwise_hull_white"]
        assert price == pytest.approx(table.loc["B", "hull_white"], rel=0.1)
        return table.attrs["parameters"]["stepwise_hull_white"]["factors"][0]["reversion"]

    assert fitted([target for target in market.targets() if "×10Y" in target.label]) == 0.03
    assert fitted(market.targets()) != 0.03
