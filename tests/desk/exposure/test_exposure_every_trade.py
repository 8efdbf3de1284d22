"""Every generated trade has an exposure, with collateral and CVA, on one factor or two."""

import zlib

import numpy as np
import pytest
import QuantLib as ql
from exposure_support import exposure
from generator.cases import KINDS, MORE_SEEDS, draw_case, seeds
from generator.legs import NOTIONAL
from support import ACT365, FACTOR, FAST, TARGET, TODAY, years

import ql_jumpou as jo

pytestmark = pytest.mark.filterwarnings("ignore:Under this model")

CALM = jo.Factor(0.05, 2.0, jo.Exponential(1e-9))
UNPAID = jo.Collateral(flows="unpaid")
FIRST_SEED = 1200
# An option that pays on a handful of paths has no trustworthy standard error.
RARE_PAYOFF = 1e-4 * NOTIONAL


def some_kinds(share, turn):
    """An exposure is slow, so each test takes one kind in so many. More seeds take them all."""
    kinds = [k for k in KINDS if MORE_SEEDS > 1 or zlib.crc32(k.encode()) % share == turn]
    pairs = [(kind, FIRST_SEED + seed) for kind in kinds for seed in seeds(1)]
    return pytest.mark.parametrize("case", pairs, indirect=True, ids=lambda p: f"{p[0]}-{p[1]}")


@pytest.fixture
def case(request):
    return draw_case(*request.param)


def assert_a_martingale(profile, allowed):
    assert profile.attrs["not_covered"] == {}
    assert (profile["martingale_gap"].abs() <= 5 * profile["martingale_gap_error"] + allowed).all()


@some_kinds(12, 0)
def test_value_and_flows_are_a_martingale_under_two_factors(case):
    market = case.market()
    model = jo.JumpOU(market.discounting, [FACTOR, FAST])
    profile = exposure(case.trade.build(market), model, "2Y", paths=2500, seed=case.seed)
    if profile.attrs["trade_notes"]:
        pytest.skip("its price is approximate, and says so")
    assert_a_martingale(profile, RARE_PAYOFF)


@some_kinds(4, 1)
def test_with_no_volatility_the_cva_is_that_of_the_flows(case):
    market, today = case.market(), case.day.date
    curve = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(0.05)), ACT365)
    options = {"default_curve": curve, "own_default_curve": curve, "recovery": 0.0, "paths": 128}
    model, flows = jo.JumpOU(market.discounting, [CALM]), case.trade.flows(market)
    attrs = exposure(case.trade.build(market), model, [today + 1], **options).attrs
    days = np.arange(max([flow.date - today for flow in flows], default=0))
    left = sum((flow.value * (days < flow.date - today) for flow in flows), np.zeros(len(days)))
    left *= [case.trade.carry(market, today + int(day)) for day in days]
    chances = np.exp(-0.05 * days / 365) * -np.expm1(-0.05 / 365)
    expected = [chances @ np.maximum(sign * left, 0.0) for sign in (1, -1)]
    # Cash may count as owed for up to 18 days after its exercise.
    slack = 18 * 0.05 / 365 * np.abs(left).max(initial=0.0) * bool(case.trade.exercise_dates())
    allowed = 1e-7 * NOTIONAL + slack + 2e-3 * sum(expected)
    assert [attrs["cva"], attrs["dva"]] == pytest.approx(expected, abs=allowed)


@some_kinds(4, 2)
def test_with_no_volatility_collateral_covers_all_while_flows_are_unpaid(case):
    market = case.market()
    model = jo.JumpOU(market.discounting, [CALM])
    profile = exposure(case.trade.build(market), model, "2W", paths=2, collateral=UNPAID)
    assert_a_martingale(profile, 1e-6 * NOTIONAL)
    # A trade with its own curve grows at that, while its collateral earns the model's rate.
    carries = [case.trade.carry(market, ql.Date.from_date(day)) for day in profile.index]
    growth = 2 * NOTIONAL * np.abs(np.diff(carries)).max()
    allowed = 1e-6 * NOTIONAL + growth
    assert profile[["epe", "ene"]].max().max() < allowed


@pytest.mark.parametrize("factors", [[FACTOR], [FACTOR, FAST]], ids=["one", "two"])
def test_an_american_that_is_exercised_at_once_is_its_swap_from_then_on(world, factors):
    """It is so deep in the money that it is used in time to get the swap's first coupons."""
    swap, model = world.swap(rate=-0.2, start=1, end=3), jo.JumpOU(world.curve, factors)
    window = ql.AmericanExercise(years(1) - 20, years(1) + 30)
    book, dates = [ql.Swaption(swap, window), (swap, -1)], [years(1) + x for x in (9, 200, 600)]
    profile = exposure(book, model, dates, paths=200)
    assert profile[["epe", "ene"]].max().max() < 1e-8


def test_an_american_is_worth_its_price_and_can_be_a_liability_only_after_exercise(world):
    swap = world.swap(start=1, end=4)
    option = ql.Swaption(swap, ql.AmericanExercise(TODAY + 300, years(2) + 10))
    profile = exposure(option, world.model, [TODAY + 290, years(2) + 100, years(3), years(5)])
    assert_a_martingale(profile, 1e-5)
    assert (profile["ene"] > 0).tolist() == [False, True, True, False]


def test_an_fra_that_has_paid_moves_no_more_within_the_margin_period(world):
    """With an end of its own, its rate would otherwise go on following the curve."""
    start, end = (TARGET.advance(TODAY, months, ql.Months) for months in (6, 15))
    fra = ql.ForwardRateAgreement(world.ibor, start, end, ql.Position.Long, 0.0, 1.0, world.curve)
    terms = jo.Collateral(flows="unpaid", threshold=1.0, margin_period="1M")
    profile = exposure(fra, world.model, [start, start + 25], paths=200, collateral=terms)
    first, later = profile["discounted_epe"]
    assert later == pytest.approx(first, rel=1e-12)
    assert first > 0.02
