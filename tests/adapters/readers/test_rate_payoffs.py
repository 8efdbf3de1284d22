"""CMS coupons, fixings in arrears and par-yield cash settlement."""

import numpy as np
import pytest
import QuantLib as ql
from independent import assert_mean
from support import (
    ACT365,
    BOTH_WAYS,
    EXACT_YEARS,
    FACTOR,
    FAST,
    GAUSSIAN,
    LAWS,
    PAR_YIELD,
    PAYER,
    RECEIVER,
    STRIKE,
    TODAY,
    flat,
    price,
    rate_payoffs,
    reference,
    schedule,
    years,
)

import ql_jumpou as jo


@pytest.mark.parametrize("row", reference("rate_payoffs.csv"))
def test_the_reference_prices(row):
    curve = flat(0.03, EXACT_YEARS)
    factor = jo.Factor(row["reversion"], row["intensity"], jo.Exponential(row["mean"]))
    engine = jo.JumpOUEngine(jo.JumpOU(curve, [factor]))
    expected = row | {"capped_cms": row["cms"] - row["cms_caplet"]}
    for name, trade in rate_payoffs(curve, int(row["fixing"]), int(row["years"])).items():
        assert price(trade, engine) == pytest.approx(expected[name], abs=1e-8), name
        assert engine.npv([trade])[0] == pytest.approx(trade.NPV(), abs=1e-15)


@pytest.mark.parametrize(
    "factors",
    [(FACTOR, FAST), (BOTH_WAYS,), (BOTH_WAYS, FAST), (jo.Factor(0.1, 2.0, LAWS[1]),), (FAST,) * 3],
)
def test_against_exact_simulation(factors):
    curve = flat(0.03, EXACT_YEARS)
    model = jo.JumpOU(curve, factors)
    paths = model.simulate([3.0], 300_000, 0)
    discount, state = 1 / paths.bank_account[:, 0], paths.factors[:, 0]
    bonds = np.array([model.discountBond(3.0, 3.0 + n, state=state) for n in range(1, 6)])
    swap, ibor = (1 - bonds[-1]) / bonds.sum(axis=0), 1 / bonds[0] - 1
    cash = (swap - STRIKE) * sum((1 + swap) ** -n for n in range(1, 6))
    payoffs = {
        "cms": swap * bonds[0],
        "cms_caplet": np.maximum(swap - STRIKE, 0) * bonds[0],
        "capped_cms": np.minimum(swap, STRIKE) * bonds[0],
        "arrears": ibor,
        "arrears_caplet": np.maximum(ibor - STRIKE, 0),
        "cash_payer": np.maximum(cash, 0),
        "cash_receiver": np.maximum(-cash, 0),
    }
    for name, trade in rate_payoffs(curve, 3, 5).items():
        assert_mean(payoffs[name] * discount, price(trade, jo.JumpOUEngine(model)))


def test_the_dual_curve_against_exact_simulation():
    curve, forwarding = flat(0.03, EXACT_YEARS), flat(0.036, EXACT_YEARS)
    spread = jo.Factor(0.3, 1.0, jo.Exponential(0.004))
    model = jo.DualCurveJumpOU(jo.JumpOU(curve, [FACTOR]), forwarding, [spread])
    paths = model.simulate([3.0], 300_000, 0)
    discount, state = 1 / paths.bank_account[:, 0], paths.factors[:, 0]
    bonds = np.array([model.discountBond(3.0, 3.0 + n, state=state) for n in range(1, 6)])
    # The engine takes each expected fixing from the index's curve, and the law from the model.
    growths = [
        (1 + model.fra_rate(3.0, n, n + 1, state)) / (1 + model.fra_rate(0.0, n, n + 1))
        for n in range(3, 8)
    ]
    rates = np.exp(0.036) * np.array(growths) - 1
    swap, engine = (rates * bonds).sum(axis=0) / bonds.sum(axis=0), jo.JumpOUEngine(model)
    trades = rate_payoffs(curve, 3, 5, forwarding)
    caplet = np.maximum(swap - STRIKE, 0) * bonds[0]
    assert_mean(caplet * discount, price(trades["cms_caplet"], engine))
    assert_mean(rates[0] * discount, price(trades["arrears"], engine))


def test_many_small_jumps_give_gaussian1ds_swap_rates(world):
    """QuantLib's own model is asked for the swap rate in each state, on real conventions."""
    index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), world.forwarding, world.curve)
    leg = ql.CmsLeg(
        [1.0], schedule(years(4), years(5), "1Y"), index, gearings=[0.8], spreads=[0.002]
    )
    coupon = ql.as_floating_rate_coupon(leg[0])
    quotes = ([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (0.01, 0.05))
    model, fixing = ql.Gsr(world.curve, [], *quotes, 20.0), coupon.fixingDate()
    times = [ACT365.yearFraction(TODAY, date) for date in (coupon.date(), fixing)]
    states, weights = np.polynomial.hermite_e.hermegauss(24)
    values = [
        (0.8 * model.swapRate(fixing, index.tenor(), fixing, y, index) + 0.002)
        * model.zerobond(*times, y)
        / model.numeraire(times[1], y)
        for y in states
    ]
    expected = coupon.accrualPeriod() * model.numeraire(0.0) * weights @ values / weights.sum()
    value = price(ql.Swap([leg], [False]), world.engine_with(GAUSSIAN))
    assert value == pytest.approx(expected, abs=2e-8)


def test_many_small_jumps_give_quantlibs_adjustment_in_arrears(world):
    leg = world.leg(5, 6, isInArrears=True)[:1]
    coupon = ql.as_floating_rate_coupon(leg[0])
    value = price(ql.Swap([leg], [False]), world.engine_with(GAUSSIAN))
    forward = world.ibor.fixing(coupon.fixingDate())
    plain = ql.IborLeg([1.0], schedule(coupon.date(), years(7), "6M"), world.ibor)[:1]
    caplet = ql.Cap(plain, [forward])
    implied = caplet.impliedVolatility(
        world.engine_with(GAUSSIAN).npv([caplet])[0], world.curve, 0.01, type=ql.Normal
    )
    volatility = ql.ConstantOptionletVolatility(TODAY, ql.TARGET(), 0, implied, ACT365, ql.Normal)
    ql.setCouponPricer(
        leg, ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(volatility))
    )
    convexity = world.leg_value(leg) - forward * world.annuity(leg)
    assert value == pytest.approx(world.leg_value(leg), abs=0.005 * convexity)


def test_without_volatility_a_cash_swaption_has_the_value_of_quantlibs_engine(world):
    engine = world.engine_with(jo.Factor(0.05, 1.0, jo.Exponential(1e-9)))
    for side, rate in ((PAYER, 0.02), (RECEIVER, 0.05)):
        option = world.swaption(world.swap(side, rate, spread=0.001), settlement=PAR_YIELD)
        quote = ql.QuoteHandle(ql.SimpleQuote(1e-9))
        expected = price(option, ql.BachelierSwaptionEngine(world.curve, quote))
        assert price(option, engine) == pytest.approx(expected, abs=1e-12)


def test_a_cash_bermudan_lies_between_its_best_european_and_their_sum(world):
    bermudan = world.swaption(bermudan=True, settlement=PAR_YIELD)
    swaps = [world.swap(start=n) for n in range(2, 7)]
    europeans = world.engine.npv(world.swaption(swap, settlement=PAR_YIELD) for swap in swaps)
    assert europeans.max() < price(bermudan, world.engine) < europeans.sum()
    assert bermudan.NPV() == pytest.approx(price(world.swaption(bermudan=True), world.engine), 0.03)
    sampled = world.engine_with(FACTOR, method="monte_carlo").npv([bermudan])[0]
    assert sampled == pytest.approx(bermudan.NPV(), rel=0.01)


def test_a_seasoned_cms_bond_uses_its_fixing_and_names_a_missing_one(world):
    index = ql.EuriborSwapIsdaFixA(ql.Period("5Y"), world.forwarding, world.curve)
    leg = ql.CmsLeg([100.0], schedule(TODAY - 100, years(4), "1Y"), index, caps=[0.04])
    bond, first = ql.Bond(2, ql.TARGET(), TODAY - 100, leg), ql.as_floating_rate_coupon(leg[0])
    with pytest.raises(RuntimeError, match="Missing EuriborSwapIsdaFixA5Y"):
        price(bond, world.engine)
    index.addFixing(first.fixingDate(), 0.05)
    rest = price(ql.Swap([bond.cashflows()[1:]], [False]), world.engine)
    assert bond.NPV() == pytest.approx(rest + 0.04 * world.annuity(leg[:1]), abs=1e-11)
    accrued = 4 * first.dayCounter().yearFraction(first.accrualStartDate(), bond.settlementDate())
    assert bond.dirtyPrice() - bond.cleanPrice() == pytest.approx(accrued, abs=1e-12)
    index.addFixing(first.fixingDate(), 0.01, True)
    assert bond.NPV() == pytest.approx(rest + 0.01 * world.annuity(leg[:1]), abs=1e-11)
