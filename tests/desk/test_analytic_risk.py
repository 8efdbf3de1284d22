"""First-order risk against small central bumps, and what the bumped run leaves out."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from support import (
    BOTH_WAYS,
    FACTOR,
    FAST,
    GAUSSIAN,
    HOLDER,
    LAWS,
    PAR_YIELD,
    PUT,
    TARGET,
    TODAY,
    anniversaries,
    callable_bond,
    payoffs_of,
    years,
)

import ql_jumpou as jo
from ql_jumpou.core.dynamics import Dynamics
from ql_jumpou.core.pricing.pricer import Pricer


def central(values, quotes, step=1e-6):
    sides, before = [], [quote.value() for quote in quotes]
    for shift in (step, -step, 0.0):
        for quote, value in zip(quotes, before, strict=True):
            quote.setValue(value + shift)
        sides.append(values() if shift else None)
    return (sides[0] - sides[1]) / (2 * step) * 1e-4


@pytest.mark.parametrize(
    "factors", [[FACTOR], [BOTH_WAYS], [FACTOR, FAST], [jo.Factor(0.1, 2.0, LAWS[1])]], ids=range(4)
)
def test_the_sample_books_derivatives_agree_with_small_central_bumps(factors):
    market = jo.read_market(jo.SAMPLE_MARKET)
    book, model = jo.read_book(jo.SAMPLE_BOOK, market), jo.JumpOU(market.discounting, factors)
    peer = ql.HullWhite(market.discounting, 0.05, 0.008)
    table = jo.compare(book, model, hull_white=peer, risk="analytic", quotes=market.quotes)
    assert list(table["error"]) == [""] * len(book)
    allowed = 1e-4 * table.filter(like="dv01").abs().max(axis=1).to_numpy()
    labels = "Estr ois 5Y", "Euribor6M swap 7Y", "Euribor6M fra 6Mx6M"
    cases = {f" {label}": [market.quotes[label]] for label in labels} | {
        "": [*market.quotes.values()]
    }
    for suffix, quotes in cases.items():
        expected = central(
            lambda: jo.Valuation(book, models=[model, peer]).values.to_numpy().T, quotes
        )
        found = table[[f"jump_dv01{suffix}", f"hull_white_dv01{suffix}"]].to_numpy().T
        assert (np.abs(found - expected) <= allowed).all(), suffix


def test_vega_and_a_jumps_effect_are_the_limits_of_small_scenarios(world):
    rights = anniversaries(2, 5) + anniversaries(3, 4, 97.0, HOLDER)
    book = [
        world.swap(),
        (world.swaption(), -2),
        world.swaption(bermudan=True),
        world.swaption(settlement=PAR_YIELD),
        callable_bond(rights, 0.03, 6),
        callable_bond(rights[:1], 0.03, 6),
        ql.Swap(world.leg(), world.leg(floors=[0.03])),
    ]
    peer = ql.HullWhite(world.curve, 0.05, 0.008)
    table = jo.compare(book, world.model, hull_white=peer, risk="analytic")
    up, down = (
        jo.price_book(book, jo.JumpOU(world.curve, [replace(FACTOR, sigma=1 + x)]))["npv"]
        for x in (1e-4, -1e-4)
    )
    vegas = (up - down) / 2e-4 * 1e-4 / (2 * 2.0 * 0.004**2) ** 0.5
    assert table["jump_vega"].tolist() == pytest.approx(vegas.tolist(), rel=1e-4, abs=1e-12)
    trades, quantities = zip(*(x if isinstance(x, tuple) else (x, 1) for x in book), strict=True)

    def after(size):
        pricer, values = Pricer(Dynamics.single_curve((FACTOR,))), []
        for payoff in payoffs_of(trades, world.model):
            flows = payoff.every_flow()
            scales = np.exp(-size * flows.loadings(0.0, 0.05, 1, 1))
            values.append(pricer.value(payoff.revalued(flows.values * scales)).value)
        return np.multiply(values, quantities)

    effects = (after(1e-6) - after(-1e-6)) / 2e-6 * 0.004
    assert table["jump_effect_0"].tolist() == pytest.approx(effects, rel=1e-4)


def test_each_kind_of_trade_has_its_delta_to_each_curve(world):
    started = TARGET.advance(TODAY, -20, ql.Days)
    for day in TARGET.businessDayList(started, TODAY - 1):
        world.overnight.addFixing(day, 0.03)
    terms = ql.Period("1Y"), ql.Period("2Y"), ql.QuoteHandle(ql.SimpleQuote(0.2)), world.overnight
    daily = ql.SwaptionHelper(*terms, ql.Period("1Y"), ql.Actual360(), ql.Actual360(), world.curve)
    book = [
        (world.swaption(), -2),
        world.swaption(world.swap(spread=0.002), bermudan=True),
        world.swaption(world.ois(lag=2)),
        world.swaption(settlement=PAR_YIELD),
        daily.swaption(),
        ql.Collar(world.leg(), [0.04], [0.03]),
        ql.Cap(world.overnight_leg(), [0.03]),
        ql.Cap(world.overnight_leg(started, years(1)), [0.03]),
        ql.Swap(world.leg(), world.leg(floors=[0.03])),
        callable_bond(anniversaries(2, 5), 0.03, 6, face=1.0),
        jo.BondOption(PUT, 0.9, years(1), years(4)),
        world.swap(),
    ]
    quotes, peer = {"a": world.rate, "b": world.forward_rate}, ql.HullWhite(world.curve)
    table = jo.compare(book, world.model, hull_white=peer, risk="analytic", quotes=quotes)
    expected = [
        central(lambda: jo.price_book(book, world.model)["npv"].to_numpy(), [quote])
        for quote in quotes.values()
    ]
    found = table[["jump_dv01 a", "jump_dv01 b"]].to_numpy().T
    assert (np.abs(found - expected) <= 1e-4 * np.abs(expected).max(axis=0)).all()


def test_three_factors_have_a_quiet_delta(world):
    """Three equal parts of one factor are that factor, whose delta comes from the grid."""
    peer, book = (
        ql.HullWhite(world.curve, 0.05, 0.01),
        [world.swaption(world.swap(end=5), bermudan=True)],
    )
    thirds = [replace(GAUSSIAN, intensity=GAUSSIAN.intensity / 3)] * 3
    table = jo.compare(book, jo.JumpOU(world.curve, thirds), hull_white=peer, risk="analytic")
    assert table["jump_dv01"][0] == pytest.approx(table["hull_white_dv01"][0], rel=0.01)


def test_a_bumped_run_prices_no_trade_that_a_quote_does_not_touch(world, monkeypatch):
    priced, found = [], Pricer.valuations
    monkeypatch.setattr(
        Pricer, "valuations", lambda self, p, *rest: priced.append(len(p)) or found(self, p, *rest)
    )
    book = [world.swaption(world.ois()), world.swap()]
    quotes = {"forward": world.forward_rate}
    table = jo.compare(book, world.model, hull_white=ql.HullWhite(world.curve), quotes=quotes)
    assert table["jump_dv01 forward"].tolist() == [0.0, pytest.approx(4.5e-4, rel=0.05)]
    assert priced == [2, 2, 1, 1, 1]  # Each model's prices and vega, and the effect of a jump


def test_an_unknown_kind_of_risk_is_refused(world):
    with pytest.raises(ValueError, match="'bumped' or 'analytic'"):
        jo.compare([world.swap()], world.model, risk="fast")
