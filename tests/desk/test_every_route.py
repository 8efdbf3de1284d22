"""Every generated trade, by every route to a price, a risk figure or an exposure.

A test that fails prints its case: the call that draws it again, the trade, and the market. Set
JUMPOU_SEEDS=10 to draw ten times as many cases.
"""

import math
import random
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
import QuantLib as ql
from generator.cases import KINDS, MORE_SEEDS, STRUCTURED, draw_case, seeds
from generator.legs import CMS, NOTIONAL, OVERNIGHT, Leg, MixedLeg
from generator.markets import Market, with_spreads
from generator.portfolios import XML_KINDS, from_folder, writable
from generator.rows import BOOK_KINDS, bookable, from_files
from generator.structured_legs import StructuredLeg
from generator.trades import answers_of, total
from notes_support import rights
from support import BOTH_WAYS, CORRELATED, DIFFUSIVE, FACTOR, FAST, GROWING, price

import ql_jumpou as jo
from ql_jumpou.core.cache import Cache
from ql_jumpou.desk.report.evidence import checks, simulated
from ql_jumpou.desk.report.evidence.terms import terms_of_trades
from ql_jumpou.desk.valuation import measures_of

# The generator draws CMS spreads under one factor.
pytestmark = pytest.mark.filterwarnings("ignore:Under this model")

BASIS_POINT = 1e-4
# Its jumps move a rate by about 1e-9 in all. Convexity is the square of that, and an option has
# time value only if its strike happens to lie so near to its forward.
CALM = jo.Factor(0.05, 2.0, jo.Exponential(1e-9))
STILL = [replace(CALM, reversion=reversion) for reversion in (0.4, 0.9)]
# Two ways to the same sum differ by rounding, which a daily product has hundreds of times.
ROUNDING = 1e-11 * NOTIONAL
# Parity and the like hold to the accuracy of the Fourier integrals and of the quadratures.
INTEGRATION = 1e-9 * NOTIONAL
# A calm model's exposure still moves with its jumps, to first order, over about ten years.
CALM_EXPOSURE = 1e-7 * NOTIONAL
# An analytic figure may come from a one-sided step of 0.01 bp. Against the 10 bp or so that a rate
# moves in the last days before it fixes, that is an error of up to 1e-3 of one coupon's risk, and
# a coupon runs for about half a year. The unit is a move of 1 bp.
SLOPE = 5e-4 * BASIS_POINT * NOTIONAL
# The tests' own steps are central, and as small as the analytic ones.
SMALL = 0.01
# A mean strays by five of its standard errors once in two million draws.
STANDARD_ERRORS, PATHS = 5, 2500
# An option that pays on a handful of paths or on none has no trustworthy standard error. A payoff
# of 1% of the notional, on five paths, is worth this much.
RARE_PAYOFF = 0.01 * NOTIONAL * STANDARD_ERRORS / PATHS
# Cash is paid up to ten business days after an exercise, and may count as owed until then.
SETTLING_DAYS = 18
# Each of two grids is refined until its price holds 2e-6 of the notional.
TWO_GRIDS = 2 * 2e-6 * NOTIONAL

# No option loses more of its notional in a day, even on its last.
DAYS_THETA = 0.005 * NOTIONAL

# A day earns 1e-4 of the notional, and an option on a few coupons loses no more than twice that.
DAYS_ROLL = 3e-4 * NOTIONAL
# From one day to the next, what a day's delay of a call is worth changes by less than this.
DAYS_BEND = 2e-5 * NOTIONAL

CALLABLE = [
    kind
    for kind in KINDS
    if kind.startswith(("bond-", "note", "target"))
    or (kind in STRUCTURED and kind.startswith("swap"))
]
CAPS = [kind for kind in KINDS if kind.startswith("cap-")]
STANDARD = [
    k for k in KINDS if k.startswith(("standard", "european", "bermudan", "american", "cash"))
]
WITH_RESULTS = [
    kind
    for kind in KINDS
    if kind.startswith(("bond-", "cap-", "swap", "standard", "note", "cancelled"))
    or kind.endswith(("_bond", "bond_option", "asset_swap", "zero_coupon_swap"))
]
pytestmark = pytest.mark.slow


def cases(kinds=KINDS, count=1, first_seed=0):
    """Tests that draw few cases begin at different seeds, so that together they see more.

    A structured kind is slow to price, and is drawn once.
    """
    counts = {kind: 1 if kind in STRUCTURED else count for kind in kinds}
    pairs = [(kind, first_seed + seed) for kind in kinds for seed in seeds(counts[kind])]
    return pytest.mark.parametrize("case", pairs, indirect=True, ids=lambda p: f"{p[0]}-{p[1]}")


@pytest.fixture
def case(request):
    drawn = draw_case(*request.param)
    print(drawn)
    return drawn


def lively_model(case, market):
    """Each test meets every form of factor, since its kinds of trade take them in turn."""
    factors = FACTOR, BOTH_WAYS, DIFFUSIVE, GROWING
    turn = case.seed // 100 + case.seed + [*KINDS].index(case.kind)
    return jo.JumpOU(market.discounting, [factors[turn % len(factors)]])


def hull_white(market):
    return ql.HullWhite(market.discounting, 0.05, 0.008)


def priced(table):
    """The table, once it is known that no trade failed."""
    assert table["error"].tolist() == [""] * len(table)
    return table


def composite_of(engine, instrument):
    composite = ql.CompositeInstrument()
    composite.add(engine.as_instrument(instrument))
    return composite


def flattened(results):
    """Each item of a list gets a name of its own, so that a failure points at it."""
    flat = {}
    for name, value in results.items():
        items = enumerate(value) if isinstance(value, list) else None
        flat |= {name: value} if items is None else {f"{name}[{k}]": item for k, item in items}
    return flat


def assert_close(found, expected, tolerance):
    found, expected = flattened(found), flattened(expected)
    assert found.keys() == expected.keys()
    wrong = [
        f"{name} is {found[name]:.12g}, not {value:.12g}: off by {found[name] - value:.2g}"
        for name, value in expected.items()
        if not abs(found[name] - value) <= tolerance
    ]
    assert not wrong, "\n".join([f"with a tolerance of {tolerance:.2g}:", *wrong])


@cases(count=2)
def test_with_no_volatility_each_route_gives_quantlibs_own_value(case):
    market, trade = Market(case.layout, case.day, case.layout.at_first), case.trade
    model = jo.JumpOU(market.discounting, [CALM])
    engine, instrument = jo.JumpOUEngine(model), trade.build(market)
    routes = {"engine.npv": lambda: engine.npv([instrument])[0]}
    if trade.takes_an_engine:
        instrument.setPricingEngine(engine)
        routes |= {
            "NPV": instrument.NPV,
            "composite": composite_of(engine, trade.build(market)).NPV,
        }
    if case.layout.at_first == "stand-ins":
        for route in routes.values():
            route()
    market.link()
    found = {name: route() for name, route in routes.items()}
    found["price_book"] = -priced(jo.price_book([(trade.build(market), -1)], model))["npv"].item()
    calm_peer = ql.HullWhite(market.discounting, 0.05, CALM.jumps.mean)
    table = priced(jo.compare([instrument], model, hull_white=calm_peer, risk=False))
    found["compare"] = table["jump"].item()
    expected = dict.fromkeys(found, total(trade.flows(market)))
    assert_close(found, expected, ROUNDING)


@cases(WITH_RESULTS, count=2)
def test_with_no_volatility_each_other_result_is_quantlibs_own(case):
    market, trade = case.market(), case.trade
    instrument = trade.build(market)
    instrument.setPricingEngine(jo.JumpOUEngine(jo.JumpOU(market.discounting, [CALM])))
    questions, expected = trade.questions(market), trade.answers(market)
    found = {name: questions[name](instrument) for name in expected} | {"NPV": instrument.NPV()}
    expected["NPV"] = total(trade.flows(market))
    assert_close(found, expected, ROUNDING)


@cases(first_seed=900)
def test_with_no_volatility_an_explanation_has_quantlibs_payments_at_their_forward_rates(case):
    market, trade = case.market(), case.trade
    table = jo.JumpOUEngine(jo.JumpOU(market.discounting, [CALM])).explain(trade.build(market))
    flows, values = trade.flows(market), table["present_value"]
    found, expected = {"total": values.sum()}, {"total": total(flows)}
    if not trade.is_one_amount:
        days = table["payment"].dt.strftime("%Y-%m-%d")
        for day in {*days, *(flow.date.ISO() for flow in flows)}:
            found[day] = values[days == day].sum()
            expected[day] = total(flow for flow in flows if flow.date.ISO() == day)
    assert_close(found, expected, ROUNDING)
    rates = table[["expected_rate", "forward_rate"]].dropna(how="all")
    assert_close(*(rates[name].to_dict() for name in rates), ROUNDING / NOTIONAL)


@cases(first_seed=1000)
def test_an_explanation_adds_up_to_the_price(case):
    market = case.market()
    engine, instrument = jo.JumpOUEngine(lively_model(case, market)), case.trade.build(market)
    table = engine.explain(instrument)
    found = table["present_value"].sum(skipna=False)
    assert_close({"npv": found}, {"npv": engine.npv([instrument])[0]}, ROUNDING)
    assert table["alive"].between(0, 1).all()


@cases(STRUCTURED, first_seed=1100)
@pytest.mark.parametrize("added", ["factor", "spread"])
def test_a_second_factor_or_a_random_spread_that_is_still_changes_no_price(case, added):
    market = Market(replace(case.layout, curves="two"), case.day)
    single = lively_model(case, market)
    if added == "factor":
        model = jo.JumpOU(market.discounting, [*single.factors, STILL[0]])
    else:
        model = jo.DualCurveJumpOU(single, market.forwarding, STILL[:1])
    (found, error), (expected, other) = (with_its_error(case, market, m) for m in (model, single))
    assert_close({"npv": found}, {"npv": expected}, TWO_GRIDS + error + other)


@cases(first_seed=1500)
def test_two_correlated_diffusions_with_one_reversion_are_one(case):
    market, first = case.market(), replace(GROWING, diffusion=0.005)
    second = jo.Factor(first.reversion, 0.0, first.jumps, diffusion=0.006)
    both = math.sqrt(0.005**2 + 0.006**2 - 2 * 0.4 * 0.005 * 0.006)
    models = ([first, second], -0.4), ([replace(first, diffusion=both)],)
    (found, error), (expected, other) = (
        with_its_error(case, market, jo.JumpOU(market.discounting, *x)) for x in models
    )
    assert_close({"npv": found}, {"npv": expected}, TWO_GRIDS + STANDARD_ERRORS * (error + other))


def with_its_error(case, market, model, **settings):
    """Only Monte Carlo and a memory that outgrows its grid have an error estimate."""
    engine, instrument = jo.JumpOUEngine(model, **settings), case.trade.build(market)
    if not case.trade.takes_an_engine:
        return engine.npv([instrument])[0], 0.0
    value, error = price(instrument, engine), 0.0
    with suppress(RuntimeError):
        error = instrument.errorEstimate()
    return value, error


@cases(STRUCTURED, first_seed=1200)
def test_two_more_factors_that_are_still_change_no_price(case):
    single = lively_model(case, market := case.market())
    model = jo.JumpOU(market.discounting, [*single.factors, *STILL])
    found, error = with_its_error(case, market, model, paths=PATHS, seed=case.seed)
    expected, _ = with_its_error(case, market, single)
    noise = STANDARD_ERRORS * error + RARE_PAYOFF if error else 0.0
    assert_close({"npv": found}, {"npv": expected}, TWO_GRIDS + noise)


@cases([f"cap-{rate}" for rate in (*OVERNIGHT, *CMS)], count=3, first_seed=100)
def test_the_rate_under_a_caplet_is_its_index_or_its_coupons_own_forecast(case):
    market, leg = case.market(), replace(case.trade.leg, gearing=1.0, spread=0.0)
    engine, found, expected = jo.JumpOUEngine(jo.JumpOU(market.discounting, [CALM])), {}, {}
    for flow in leg.build(market):
        if flow.date() > case.day.date:
            coupon, name = ql.as_floating_rate_coupon(flow), f"paid on {flow.date().ISO()}"
            # Rates are positive, so a caplet that is struck at zero pays the whole rate.
            annuity = coupon.nominal() * coupon.accrualPeriod()
            annuity *= market.discounting.discount(flow.date())
            found[name] = price(ql.Cap([flow], [0.0]), engine) / annuity
            is_cms = leg.rate in CMS
            expected[name] = (
                leg.index(market).fixing(coupon.fixingDate()) if is_cms else coupon.rate()
            )
    assert expected
    assert_close(found, expected, ROUNDING / NOTIONAL)


def parity_gaps(table, columns):
    cap, floor, swap = (table[columns].iloc[k] for k in range(3))
    return (cap - floor).to_dict(), swap.to_dict()


@cases(CAPS, first_seed=200)
@pytest.mark.parametrize("by_quote", [False, True], ids=["zero_rates", "quotes"])
@pytest.mark.parametrize("risk", ["bumped", "analytic"])
def test_a_cap_less_a_floor_is_a_swap_in_each_column(case, risk, by_quote):
    market = case.market()
    settings = {"hull_white": hull_white(market), "quotes": market.quotes if by_quote else None}
    table = jo.compare(case.trade.parity(market), lively_model(case, market), risk=risk, **settings)
    columns = [*table.attrs["totals"]]
    assert {"jump", "jump_dv01", "hull_white_dv01", "jump_vega", "jump_effect_0"} <= {*columns}
    effects = [name for name in columns if name.startswith("jump_effect")]
    if risk == "bumped":
        assert_close(*parity_gaps(priced(table), columns), INTEGRATION)
    else:
        assert_close(*parity_gaps(priced(table), [c for c in columns if c not in effects]), SLOPE)
        assert_close(*parity_gaps(table, effects), SLOPE * FACTOR.jumps.mean / BASIS_POINT)


@cases(["cap-par", "cap-indexed"], count=10, first_seed=210)
def test_a_cap_less_a_floor_is_a_swap_under_hull_white_for_any_period_of_a_coupon(case):
    market = case.market()
    trades, model = case.trade.parity(market), lively_model(case, market)
    table = priced(jo.compare(trades, model, hull_white=hull_white(market), risk=False))
    assert_close(*parity_gaps(table, ["hull_white", "difference"]), INTEGRATION)


@cases(CAPS, first_seed=300)
def test_a_cap_less_a_floor_is_a_swap_under_a_random_spread(case):
    market = Market(replace(case.layout, curves="two"), case.day)
    model = jo.DualCurveJumpOU(lively_model(case, market), market.forwarding, [FAST])
    cap, floor, swap = jo.JumpOUEngine(model).npv(case.trade.parity(market))
    assert_close({"cap less floor": cap - floor}, {"cap less floor": swap}, INTEGRATION)


@cases([f"cap-{rate}" for rate in (*OVERNIGHT, "overnight_cms")], count=2, first_seed=300)
def test_the_spread_of_ibor_moves_no_option_on_overnight_rates(case):
    market = Market(replace(case.layout, curves="two"), case.day)
    single = lively_model(case, market)
    models = jo.DualCurveJumpOU(single, market.forwarding, [FAST]), single
    prices = ({"npv": jo.JumpOUEngine(m).npv([case.trade.build(market)])[0]} for m in models)
    assert_close(*prices, INTEGRATION)


@contextmanager
def raised(quotes, by):
    levels = [quote.value() for quote in quotes]
    for quote, level in zip(quotes, levels, strict=True):
        quote.setValue(level + by)
    yield
    for quote, level in zip(quotes, levels, strict=True):
        quote.setValue(level)


@contextmanager
def after_a_jump(market, factor, by):
    """The curves if the factor jumps now: each zero rate rises by the mean of the jump's decay."""
    # Between dates so close, a straight line misses that mean by 1e-6 of itself.
    days = range(1, 17 * 365, 30)
    decays = [factor.reversion * n / 365 for n in days]
    spreads = [ql.SimpleQuote(-by * math.expm1(-decay) / decay) for decay in decays]
    curves = [handle.currentLink() for handle in (market.discounting, market.forwarding)]
    market.link_to(*(with_spreads(c, spreads, [market.day.date + n for n in days]) for c in curves))
    yield
    market.link_to(*curves)


@contextmanager
def more_volatile(model, by):
    """The model with the short rate's volatility raised, as for vega when there are no targets."""
    (factor,) = model.factors
    variance = sum(steps(0) * law.at(0).moment(2) for _, steps, law in factor.sides)
    diffusion = factor.diffusion(0) if factor.diffusion else 0.0
    ratio, steps = 1 + by / math.sqrt(variance + diffusion**2), factor.diffusion
    steps = steps and jo.Piecewise(steps.times, [ratio * level for level in steps.values])
    model.factors = [replace(factor, sigma=ratio, diffusion=steps)]
    yield
    model.factors = [factor]


class Slopes:
    """A case's analytic risk, and the same slopes from prices alone, each for a move of 1 bp."""

    def __init__(self, case):
        self.market = case.market()
        self.model, self._instrument = (
            lively_model(case, self.market),
            case.trade.build(self.market),
        )
        self._engine = jo.JumpOUEngine(self.model)

    def analytic(self, quotes):
        settings = {"hull_white": hull_white(self.market), "risk": "analytic", "quotes": quotes}
        return priced(jo.compare([self._instrument], self.model, **settings)).iloc[0]

    def bumped(self, scenario, *subjects, points=SMALL):
        values = []
        for sign in (1, -1):
            with scenario(*subjects, sign * points * BASIS_POINT):
                values.append(self._engine.npv([self._instrument])[0])
        return (values[0] - values[1]) / (2 * points)


@cases(["cash_bermudan-compounded"], first_seed=402)
def test_todays_fixing_moves_a_coupon_for_its_own_days_and_not_for_a_holiday_before_it(case):
    test_analytic_risk_is_the_slope_of_the_price(case)


@cases(first_seed=400)
def test_analytic_risk_is_the_slope_of_the_price(case):
    slopes = Slopes(case)
    market, (factor,) = slopes.market, slopes.model.factors
    by_quote, without = slopes.analytic(market.quotes), slopes.analytic(None)
    # A target's price ripples as its step drifts across the grid, so its slope needs a wide step.
    points = 4.0 if case.trade.risk_approximation else SMALL
    groups = {f"jump_dv01 {k}": [q] for k, q in market.quotes.items()}
    groups["jump_dv01"] = market.quotes.values()
    expected = {name: slopes.bumped(raised, own, points=points) for name, own in groups.items()}
    expected["jump_vega"] = slopes.bumped(more_volatile, slopes.model, points=points)
    assert_close(by_quote[[*expected]].to_dict(), expected, SLOPE + case.trade.risk_approximation)
    # The quotes are zero rates, so raising them all is the shift that is made without any.
    pairs = {
        "DV01 without quotes": (without["jump_dv01"], expected["jump_dv01"]),
        "Hull-White's DV01 without quotes": (
            without["hull_white_dv01"],
            by_quote["hull_white_dv01"],
        ),
        "the effect of each bp of a jump": (
            without["jump_effect_0"] * BASIS_POINT / factor.jumps.at(0).mean,
            slopes.bumped(after_a_jump, market, factor, points=points),
        ),
    }
    sides = ({name: pair[k] for name, pair in pairs.items()} for k in (0, 1))
    assert_close(*sides, SLOPE + case.trade.risk_approximation)


@cases(first_seed=1300)
def test_gamma_is_the_curvature_of_the_price_and_without_volatility_theta_is_its_interest(case):
    slopes = Slopes(case)
    market, settings = slopes.market, {"risk": False, "quotes": slopes.market.quotes}
    book, engine = [case.trade.build(market)], jo.JumpOUEngine(slopes.model)
    table = jo.compare(
        book, slopes.model, hull_white=hull_white(market), greeks=["gamma", "theta"], **settings
    )
    values = []
    for points in (-10, 0, 10):
        with raised(market.quotes.values(), points * BASIS_POINT):
            values.append(engine.npv(book)[0])
    expected = {"jump_gamma": (values[0] - 2 * values[1] + values[2]) / 100}
    assert_close(priced(table)[[*expected]].iloc[0].to_dict(), expected, 2 * TWO_GRIDS / 100)
    assert table[["jump_theta", "hull_white_theta"]].abs().max(axis=None) < DAYS_THETA
    calm_peer = ql.HullWhite(market.discounting, 0.05, CALM.jumps.mean)
    calm = jo.JumpOU(market.discounting, [CALM])
    row = priced(jo.compare(book, calm, hull_white=calm_peer, greeks="theta", **settings)).iloc[0]
    tomorrow = market.discounting.referenceDate() + 1
    growth = case.trade.carry(market, tomorrow) / market.discounting.discount(tomorrow)
    found = {name: row[name] for name in ("jump_theta", "hull_white_theta")}
    assert_close(found, dict.fromkeys(found, row["jump"] * (growth - 1)), CALM_EXPOSURE)


@cases([*KINDS][:: 4 if MORE_SEEDS == 1 else 1], first_seed=1400)
def test_a_report_tells_each_trades_terms_and_its_checks_raise_no_false_alarm(case, monkeypatch):
    monkeypatch.setattr(simulated, "_MOST_PATHS", 5000)
    market = case.market()
    book, model = {"A": (case.trade.build(market), -2.0)}, lively_model(case, market)
    run = measures_of(jo.Valuation(book, models=model))
    (terms,) = terms_of_trades(run)
    assert terms.pays
    assert terms.first <= terms.last
    assert [check for check in checks.checks_of(run) if not check.passed] == []


def with_calls(case, market, days, strike):
    """The case's coupons as a note, which the issuer may also repay at this dirty price."""
    trade, calls = case.trade, rights(days, strike, quoted=ql.BondPrice.Dirty)
    if case.kind.startswith("swap"):
        (leg,) = (x for x in (trade.paid, trade.received) if isinstance(x, StructuredLeg))
        return jo.Note(leg.build(market), calls)
    trade = replace(trade, leg=never_ex_coupon(trade.leg))
    if case.kind.startswith("bond"):
        return jo.Note(trade.leg.build(market), calls)
    return (
        trade.build(market, calls)
        if "target" in case.kind
        else replace(trade, notice=0).build(market, calls)
    )


def never_ex_coupon(leg):
    if isinstance(leg, MixedLeg):
        return MixedLeg(*map(never_ex_coupon, vars(leg).values()))
    return replace(leg, ex_coupon=0) if isinstance(leg, Leg) else leg


def days_inside(case, market, count):
    """Some days on which a coupon is running, whether or not it has fixed."""
    first, rng = case.day.date + 10, random.Random(case.seed)
    last = max(flow.date() for flow in case.trade.coupons(market))
    if last - first < count:
        pytest.skip("the trade has almost ended")
    return [first + days for days in sorted(rng.sample(range(last - first), count))]


@cases(CALLABLE, first_seed=1500)
def test_a_right_that_is_never_used_changes_nothing(case):
    market = case.market()
    notes = (with_calls(case, market, days, 1e4) for days in (days_inside(case, market, 3), []))
    called, plain = jo.JumpOUEngine(lively_model(case, market)).npv(notes)
    assert_close({"npv": called}, {"npv": plain}, TWO_GRIDS)


@cases(CALLABLE, first_seed=1600)
def test_a_right_that_is_sure_to_be_used_gives_the_flows_until_then(case):
    market = case.market()
    if case.kind.startswith("note"):
        case = case._replace(trade=replace(case.trade, rights=(), window=0))
    engine, (day,) = jo.JumpOUEngine(lively_model(case, market)), days_inside(case, market, 1)
    table = engine.explain(with_calls(case, market, [], 0.0))
    expected = table["present_value"][table["payment"] <= day.ISO()].sum()
    found = engine.npv([with_calls(case, market, [day], 1e-12)])[0]
    assert_close({"npv": found}, {"npv": expected}, TWO_GRIDS)


@cases(CALLABLE, first_seed=1700)
def test_no_price_jumps_as_a_call_rolls_by_a_day_across_a_fixing(case):
    """A dirty call's value changes only by a day's interest and a day's volatility."""
    market = case.market()
    starts = (
        coupon.accrualStartDate()
        for coupon in map(ql.as_coupon, case.trade.coupons(market))
        if coupon
    )
    if (start := max(starts)) < case.day.date + 20:
        pytest.skip("the last coupon has begun")
    payments = {flow.date() for flow in with_calls(case, market, [], 0.0)._bond.cashflows()}
    days = [start + days for days in range(-5, 1)]
    days = [*takewhile(lambda day: day not in payments, days)]
    engine = jo.JumpOUEngine(lively_model(case, market))
    prices = engine.npv(with_calls(case, market, [day], 101.0) for day in days)
    assert np.abs(np.diff(prices, 2)).max(initial=0.0) < DAYS_BEND


@cases(CALLABLE, first_seed=1800)
def test_no_price_jumps_as_today_rolls_by_a_day_and_rates_fix_at_their_forecasts(case):
    market = Market(case.layout, replace(case.day, published=False))
    note = with_calls(case, market, days_inside(case, market, 2), 101.0)
    engine = jo.JumpOUEngine(lively_model(case, market))
    table, tomorrow = engine.explain(note), case.day.date + 1
    before = table["present_value"][table["payment"] > tomorrow.ISO()].sum()
    market.fix_at_forecasts_and_roll()
    assert_close({"npv": engine.npv([note])[0]}, {"npv": before}, DAYS_ROLL)


def exposure_dates(case, market):
    """A few days up to the trade's end: soon, on its payments, between them, and after them all."""
    today, rng = case.day.date, random.Random(case.seed)
    payments = sorted({flow.date() for flow in case.trade.coupons(market) if flow.date() > today})
    between = [today + rng.randint(1, payments[-1] - today) for _ in range(3)]
    dates = {today + 3, *between, payments[0], rng.choice(payments), payments[-1] + 30}
    exercises = case.trade.exercise_dates()
    return sorted(d for d in dates if not any(0 <= d - e <= SETTLING_DAYS for e in exercises))


def discounted_values(case, market, model, dates, paths):
    """The mean discounted value on each date, and a bound on its standard error."""
    profile = jo.exposure([case.trade.build(market)], model, dates, paths=paths, seed=case.seed)
    assert profile.attrs["not_covered"] == {}
    values = profile["discounted_epe"] - profile["discounted_ene"]
    return values.tolist(), (
        profile["discounted_epe_error"] + profile["discounted_ene_error"]
    ).tolist()


@cases(first_seed=500)
def test_with_no_volatility_exposure_is_the_value_of_the_flows_still_to_come(case):
    market = case.market()
    dates, flows = exposure_dates(case, market), case.trade.flows(market)
    values, _ = discounted_values(case, market, jo.JumpOU(market.discounting, [CALM]), dates, 2)
    found = {date.ISO(): value for date, value in zip(dates, values, strict=True)}
    expected = {
        date.ISO(): case.trade.carry(market, date) * total(x for x in flows if x.date > date)
        for date in dates
    }
    assert_close(found, expected, CALM_EXPOSURE)


@cases(first_seed=600)
def test_discounted_exposure_is_a_martingale(case):
    market = case.market()
    model, dates = lively_model(case, market), exposure_dates(case, market)
    if case.kind not in STRUCTURED and [*KINDS].index(case.kind) % 5 == 0:
        model = jo.JumpOU(market.discounting, *CORRELATED)
    engine, last = jo.JumpOUEngine(model), dates[-1]
    known = {date: case.trade.value_after(market, engine, date) for date in dates} | {last: 0.0}
    values, errors = discounted_values(case, market, model, dates, PATHS)
    for date, value, error in zip(dates, values, errors, strict=True):
        if known[date] is not None:
            tolerance = STANDARD_ERRORS * error + RARE_PAYOFF
            expected = case.trade.carry(market, date) * known[date]
            assert_close({date.ISO(): value}, {date.ISO(): expected}, tolerance)


class Watched:
    """A case's trade with its engine, built on a day and then asked again as the market moves."""

    def __init__(self, case, day, at_first="linked"):
        self.trade, self.market = case.trade, Market(case.layout, day, at_first)
        self.model = jo.JumpOU(self.market.discounting, self._factors(day))
        # A coarse grid shows a stale result as well as a fine one, and structured trades are slow.
        self.engine = jo.JumpOUEngine(
            self.model, grid_points=128 if case.kind in STRUCTURED else None
        )
        self.instrument = self.trade.build(self.market)
        if self.trade.takes_an_engine:
            self.instrument.setPricingEngine(self.engine)
            self.composite = composite_of(self.engine, self.instrument)
        if at_first == "stand-ins":
            self.results()
        if at_first != "linked":
            self.market.link()

    @staticmethod
    def _factors(day):
        return [replace(FACTOR, jumps=jo.Exponential(day.jump))]

    def move_to(self, day):
        if day.jump != self.market.day.jump:
            self.model.factors = self._factors(day)
        self.market.move_to(day)

    def results(self):
        """Whatever it can answer. Its prices must never fail."""
        found = {"engine.npv": self.engine.npv([self.instrument])[0]}
        if self.trade.takes_an_engine:
            found |= {"NPV": self.instrument.NPV(), "composite": self.composite.NPV()}
        return found | answers_of(self.instrument, self.trade.questions(self.market))


def named_by_step(case, results):
    steps = enumerate(zip(case.history, results, strict=True))
    return {
        f"step {k}, after {event}: {name}": value
        for k, ((event, _), own) in steps
        for name, value in own.items()
    }


def lived_through(case):
    watched, results = Watched(case, case.day, case.layout.at_first), []
    for _, day in case.history:
        watched.move_to(day)
        results.append(watched.results())
    return named_by_step(case, results)


@cases(first_seed=700)
def test_a_history_leaves_nothing_stale(case, monkeypatch):
    remembered = lived_through(case)
    afresh = named_by_step(case, [Watched(case, day).results() for _, day in case.history])
    assert_close(remembered, afresh, ROUNDING)
    monkeypatch.setattr(Cache, "enabled", False)
    assert_close(lived_through(case), remembered, ROUNDING)


@cases(STANDARD, first_seed=800)
def test_the_quick_reader_gives_the_prices_of_the_slow_one(case, monkeypatch):
    quick = lived_through(case)
    monkeypatch.setattr("ql_jumpou.adapters.readers.quick_legs.quick_legs", lambda swap: None)
    assert_close(quick, lived_through(case), ROUNDING)


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("kind", BOOK_KINDS)
def test_a_book_row_is_the_trade_built_by_hand(kind, seed, tmp_path):
    case = draw_case(kind, seed, bookable)
    print(case)
    read, entry, market = from_files(case, tmp_path)
    model = jo.JumpOU(read.discounting, [FACTOR])
    table = jo.price_book([entry, case.trade.build(market)], model)
    if "later release of QuantLib" in (error := table["error"].iloc[0]):
        pytest.skip(error)
    row, by_hand = priced(table)["npv"]
    assert_close({"npv": row}, {"npv": by_hand}, ROUNDING)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("kind", XML_KINDS)
def test_a_trade_in_ores_xml_is_the_trade_built_by_hand(kind, seed, tmp_path):
    case = draw_case(kind, seed, writable)
    print(case)
    folder, market = from_folder(case, tmp_path)
    if "later release of QuantLib" in str(entry := folder.book["trade"]):
        pytest.skip(str(entry))
    model = jo.JumpOU(folder.market.discounting, [FACTOR])
    run = jo.Valuation([entry, case.trade.build(market)], folder.market, models={"jump": model})
    assert not [notice for notice in run.notices if notice.severity == "failure"]
    found = (
        {"npv": run.values["jump"].iloc[i], "dv01": run.dv01(by_quote=False)["jump"].iloc[i]}
        for i in (0, 1)
    )
    assert_close(*found, INTEGRATION)
