"""A note's durations, and its yields on the eve of a call."""

import math

import pytest
import QuantLib as ql
from support import ACT365, BOND_BASIS, TODAY, anniversaries, callable_bond, schedule, years

import ql_jumpou as jo

CONTINUOUS = ACT365, ql.Continuous, ql.NoFrequency


@pytest.mark.parametrize("kind", ["floater", "inverse", "cms", "overnight"])
def test_effective_risk_moves_the_index_with_the_curve(world, kind):
    ibor, cms = (
        jo.rate(world.ibor),
        jo.rate(ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.forwarding)),
    )
    formula = {
        "floater": ibor,
        "inverse": (0.07 - ibor).clip(0, None),
        "cms": cms,
        "overnight": jo.rate(world.overnight),
    }[kind]
    dates = schedule(TODAY + 30, years(5), "6M")
    call = ql.Callability(ql.BondPrice(101.0, ql.BondPrice.Clean), ql.Callability.Call, dates[4])
    note = jo.Note(jo.FormulaLeg(dates, 100.0, ACT365, formula), [call], settlement_days=2)
    note.setPricingEngine(world.engine)
    terms = 0.004, world.curve, *CONTINUOUS
    found = note.effectiveDuration(*terms), note.effectiveConvexity(*terms)
    down, level, up = (note.cleanPriceOAS(0.004 + x, *terms[1:]) for x in (-2e-4, 0, 2e-4))
    assert note.spread_duration(*terms) == pytest.approx((down - up) / level / 4e-4)
    prices = []
    for move in -2e-4, 2e-4:
        world.rate.setValue(0.03 + move)
        world.forward_rate.setValue(0.035 + move)
        prices.append(note.cleanPriceOAS(*terms))
    expected = (prices[0] - prices[1]) / level / 4e-4, (sum(prices) - 2 * level) / level / 4e-8
    assert found == pytest.approx(expected, abs=1e-3, rel=1e-3)


def test_a_note_takes_over_the_calls_of_quantlibs_bond(world):
    bond = callable_bond(anniversaries(2, 6))
    note = jo.Note(bond)
    for trade in bond, note:
        trade.setPricingEngine(world.engine)
    assert note.cleanPrice() == bond.cleanPrice()
    assert len(note.yields_to_call(BOND_BASIS, ql.Compounded, ql.Annual)) == len(bond.callability())


@pytest.mark.parametrize(
    ("today", "call", "price", "compounding", "expected"),
    [
        ("2025-01-30", "2025-02-01", 92.0, ql.Compounded, math.inf),
        ("2025-01-30", "2025-02-01", 102.0, ql.Compounded, -2.0),
        ("2025-01-30", "2025-02-01", 102.0, ql.Continuous, -math.inf),
        (
            "2025-03-11",
            "2025-03-13",
            102.0,
            ql.Compounded,
            2 * ((100.7 / (102 + 41 / 60)) ** 180 - 1),
        ),
        (
            "2025-03-11",
            "2025-03-13",
            90.0,
            ql.Compounded,
            2 * ((100.7 / (90 + 41 / 60)) ** 180 - 1),
        ),
        ("2025-03-11", "2025-03-13", 102.0, ql.Simple, 360 * (100.7 / (102 + 41 / 60) - 1)),
    ],
)
def test_a_call_on_the_next_day_has_a_yield(world, today, call, price, compounding, expected):
    ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(today)
    dates = ql.MakeSchedule(ql.Date(1, 2, 2021), ql.Date(1, 2, 2036), ql.Period("6M"))
    right = ql.Callability(
        ql.BondPrice(100.0, ql.BondPrice.Clean), ql.Callability.Call, ql.DateParser.parseISO(call)
    )
    note = jo.Note(ql.FixedRateBond(1, 100.0, dates, [0.06], BOND_BASIS, ql.Unadjusted), [right])
    note.setPricingEngine(world.engine)
    terms = BOND_BASIS, compounding, ql.Semiannual, price
    assert note.yields_to_call(*terms).item() == pytest.approx(expected, rel=1e-8)
    assert note.yield_to_worst(*terms) <= min(expected + 1e-7, 0.1)


def test_a_yield_on_the_last_day_may_be_asked_for_with_an_accuracy(world):
    dates = ql.MakeSchedule(TODAY - 363, TODAY + 2, ql.Period("1Y"))
    note = jo.Note(ql.FixedRateBond(1, 100.0, dates, [0.06], ACT365, ql.Unadjusted))
    note.setPricingEngine(world.engine)
    terms = ql.BondPrice(101.0, ql.BondPrice.Clean), ACT365, ql.Compounded, ql.Semiannual
    expected = 2 * ((106 / (101 + 6 * 364 / 365)) ** (365 / 2) - 1)
    assert note.bondYield(*terms, TODAY + 1, 1e-8) == pytest.approx(expected)
