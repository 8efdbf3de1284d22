"""Markets, models and instruments that the tests share."""

import csv
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import strategies as st

import ql_jumpou as jo
from ql_jumpou.adapters.binding.attach import terms_of
from ql_jumpou.adapters.short_rate import parts_of
from ql_jumpou.core.pricing.flows import NO_FLOWS, NO_OPTIONS, Options, fixed_flows
from ql_jumpou.core.pricing.grid_plan import GridPlan
from ql_jumpou.core.pricing.induction import induce
from ql_jumpou.core.pricing.payoffs import Payoff, Rights
from ql_jumpou.core.pricing.placing import sweep_of

ROOT = Path(__file__).parent.parent
TODAY = ql.Date(10, 2, 2025)
ACT365, BOND_BASIS, TARGET = ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis), ql.TARGET()
PAYER, RECEIVER, CALL, PUT = ql.Swap.Payer, ql.Swap.Receiver, ql.Option.Call, ql.Option.Put

FACTOR = jo.Factor(0.05, 2.0, jo.Exponential(0.004))
FAST = jo.Factor(0.8, 1.0, jo.Exponential(0.008))
STEPPED = jo.Factor(0.1, jo.Piecewise([0.7, 2.5], [3.0, 0.5, 2.0]), jo.Exponential(0.004))
BOTH_WAYS = jo.Factor(
    0.02, 2.5, jo.Exponential(0.003), down_intensity=2.0, down_jumps=jo.Exponential(0.0025)
)
DIFFUSIVE = jo.Factor(
    0.03,
    jo.Piecewise([1.0], [2.5, 0.8]),
    jo.Exponential(jo.Piecewise([0.6, 2.0], [0.002, 0.006, 0.004])),
    down_intensity=1.5,
    down_jumps=jo.Exponential(jo.Piecewise([3.0], [0.002, 0.004])),
    diffusion=jo.Piecewise([2.0], [0.004, 0.003]),
)
GROWING = jo.Factor(
    -0.03,
    1.5,
    jo.Exponential(0.002),
    down_intensity=2.0,
    down_jumps=jo.Exponential(0.001),
    diffusion=jo.Piecewise([], [0.003]),
)
CORRELATED = (
    (
        jo.Factor(0.0, 1.0, jo.Exponential(0.003), diffusion=jo.Piecewise([1.5], [0.008, 0.006])),
        jo.Factor(0.5, 0.0, jo.Exponential(0.003), diffusion=0.01),
    ),
    -0.7,
)
"""The factors and the correlation of a model."""
LAWS = [
    jo.Exponential(0.004),
    jo.Gamma(mean=0.004, shape=2.5),
    jo.InverseGaussian(mean=0.004, shape=1.5),
    jo.GeneralizedInverseGaussian(mean=0.004, shape=1.2, index=0.7),
    jo.TemperedStable(mean=0.004, shape=2.0, index=0.3),
    jo.TemperedStable(mean=0.004, shape=2.0, index=0.75),
    jo.Uniform(0.003, 0.005),
]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
AMORTISING_SWAPTIONS = hasattr(ql.NonstandardSwaption, "exercise")


def near_gaussian(reversion, sigma, intensity):
    return jo.Factor(reversion, intensity, jo.Exponential(sigma / math.sqrt(2 * intensity)))


def flat(rate, day_counter=ACT365):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, day_counter))


def years(n):
    return TODAY + ql.Period(n, ql.Years)


def reference(name):
    with (ROOT / "tests" / "reference" / name).open() as file:
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def reference_factors(row):
    return [
        jo.Factor(row[f"reversion{k}"], row[f"intensity{k}"], jo.Exponential(row[f"mean{k}"]))
        for k in (1, 2)
        if f"mean{k}" in row
    ]


def shared_market(name):
    path = ROOT.parent / "shared" / "market" / name
    if not path.exists():
        pytest.skip(f"the third-party market file {name} is not beside this checkout")
    return path


def payoffs_of(trades, model):
    return [terms_of(trade).payoff(parts_of(model).context()) for trade in trades]


def blocks(page, language):
    """The code in one language that a page of Markdown shows."""
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.M | re.S)


def run_python(*arguments):
    """What a new Python process prints. It must succeed, and warn of nothing."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def schedule(start, end, tenor, calendar=TARGET, rule=ql.ModifiedFollowing):
    terms = ql.Period(tenor), calendar, rule, rule, ql.DateGeneration.Forward, False
    return ql.Schedule(start, end, *terms)


def exercise(dates):
    return ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])


def idealised_swaption(curve, side, rate, start, end, bermudan=False):
    """Annual periods with no holidays and no lags, as in the reference prices."""
    calendar, counter = ql.NullCalendar(), curve.dayCounter()
    terms = ql.EURCurrency(), calendar, ql.Unadjusted, False, counter, curve
    index = ql.IborIndex("Ideal", ql.Period("1Y"), 0, *terms)
    dates = schedule(start, end, "1Y", calendar, ql.Unadjusted)
    swap = ql.VanillaSwap(side, 1.0, dates, rate, counter, dates, index, 0.0, counter)
    return ql.Swaption(swap, exercise(list(dates)[:-1] if bermudan else [start]))


STRIKE, EXACT_YEARS = 0.035, ql.SimpleDayCounter()
PAR_YIELD = ql.Settlement.Cash, ql.Settlement.ParYieldCurve


def rate_payoffs(curve, fixing, length, forwarding=None):
    """The trades of rate_payoffs.csv, by column."""
    calendar, year, forwarding = ql.NullCalendar(), ql.Period("1Y"), forwarding or curve
    terms = ql.EURCurrency(), calendar, ql.Unadjusted, False, EXACT_YEARS, forwarding
    ibor = ql.IborIndex("Ideal", year, 0, *terms)
    terms = ql.EURCurrency(), calendar, year, ql.Unadjusted, EXACT_YEARS, ibor, curve
    index = ql.SwapIndex("IdealSwap", ql.Period(length, ql.Years), 0, *terms)
    before, after = (
        schedule(years(n), years(n + 1), "1Y", calendar, ql.Unadjusted)
        for n in (fixing - 1, fixing)
    )
    cms, arrears = ql.CmsLeg([1.0], after, index), ql.IborLeg([1.0], before, ibor, isInArrears=True)
    trades = {
        "cms": ql.Swap([cms], [False]),
        "cms_caplet": ql.Cap(cms, [STRIKE]),
        "arrears": ql.Swap([arrears], [False]),
        "arrears_caplet": ql.Cap(arrears, [STRIKE]),
        "capped_cms": ql.Swap([ql.CmsLeg([1.0], after, index, caps=[STRIKE])], [False]),
    }
    for name, side in (("cash_payer", PAYER), ("cash_receiver", RECEIVER)):
        option = idealised_swaption(forwarding, side, STRIKE, years(fixing), years(fixing + length))
        trades[name] = ql.Swaption(option.underlying(), option.exercise(), *PAR_YIELD)
    return trades


def price(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


class World:
    """A live discounting curve, and a forwarding curve 50 bp above it."""

    def __init__(self, basis=0.005):
        self.rate, self.forward_rate = ql.SimpleQuote(0.03), ql.SimpleQuote(0.03 + basis)
        self.curve, self.forwarding = (
            ql.RelinkableYieldTermStructureHandle(
                ql.FlatForward(0, ql.NullCalendar(), ql.QuoteHandle(quote), ACT365)
            )
            for quote in (self.rate, self.forward_rate)
        )
        self.ibor, self.overnight = ql.Euribor6M(self.forwarding), ql.Estr(self.curve)
        self.model = jo.JumpOU(self.curve, [FACTOR])
        self.engine = jo.JumpOUEngine(self.model)
        self.discounting = ql.DiscountingSwapEngine(self.curve)

    def engine_with(self, *factors, **settings):
        return jo.JumpOUEngine(jo.JumpOU(self.curve, factors), **settings)

    def swap(self, side=PAYER, rate=0.035, start=2, end=7, spread=0.0):
        fixed, floating = (schedule(years(start) + 2, years(end) + 2, t) for t in ("1Y", "6M"))
        legs = fixed, rate, BOND_BASIS, floating, self.ibor, spread, ql.Actual360()
        return ql.VanillaSwap(side, 1.0, *legs)

    def ois(self, side=PAYER, rate=0.03, start=2, end=7, spread=0.0, lag=0, **terms):
        dates = schedule(years(start) + 2, years(end) + 2, "1Y")
        legs = dates, rate, ql.Actual360(), self.overnight, spread, lag
        extra = (ql.Following, TARGET, False, *terms.values()) if terms else ()
        return ql.OvernightIndexedSwap(side, 1.0, *legs, *extra)

    def swaption(self, swap=None, bermudan=False, notice=2, settlement=()):
        swap = swap or self.swap()
        dates = [TARGET.advance(d, -notice, ql.Days) for d in list(swap.fixedSchedule())[:-1]]
        return ql.Swaption(swap, exercise(dates if bermudan else dates[:1]), *settlement)

    def leg(self, start=1, end=6, nominals=(1.0,), **terms):
        return ql.IborLeg(
            list(nominals), schedule(years(start), years(end), "6M"), self.ibor, **terms
        )

    def overnight_leg(self, start=None, end=None, **terms):
        dates = schedule(start or years(1), end or years(3), "3M")
        return ql.OvernightLeg([1.0], dates, self.overnight, **terms)

    def leg_value(self, leg):
        return ql.CashFlows.npv(leg, self.curve, False)

    def annuity(self, leg):
        return 1e4 * ql.CashFlows.bps(leg, self.curve, False)


def nonstandard(swap):
    """A `ql.NonstandardSwap` with a vanilla swap's terms."""
    fixed, floating = len(swap.fixedLeg()), len(swap.floatingLeg())
    return ql.NonstandardSwap(
        *(swap.type(), [swap.nominal()] * fixed, [swap.nominal()] * floating),
        *(swap.fixedSchedule(), [swap.fixedRate()] * fixed, swap.fixedDayCount()),
        *(swap.floatingSchedule(), swap.iborIndex(), [1.0] * floating),
        *([swap.spread()] * floating, swap.floatingDayCount()),
    )


def coupon_date(n):
    return ql.Date(17, 3, TODAY.year() + n)


def bond(coupon=0.04, end=10):
    dates = schedule(coupon_date(-1), coupon_date(end), "1Y", rule=ql.Unadjusted)
    return ql.FixedRateBond(2, 100.0, dates, [coupon], BOND_BASIS, ql.Unadjusted)


def callable_bond(rights, coupon=0.04, end=10, face=100.0, quoted=ql.BondPrice.Clean):
    """`rights` holds (date, price, ql.Callability.Call or Put)."""
    calls = ql.CallabilitySchedule()
    for date, strike, kind in rights:
        calls.append(ql.Callability(ql.BondPrice(strike, quoted), kind, date))
    dates = schedule(coupon_date(-1), coupon_date(end), "1Y", rule=ql.Unadjusted)
    return ql.CallableFixedRateBond(
        2, face, dates, [coupon], BOND_BASIS, ql.Unadjusted, 100.0, years(-1), calls
    )


ISSUER, HOLDER = ql.Callability.Call, ql.Callability.Put
STILL = near_gaussian(0.05, 1e-9, 1.0)
GAUSSIAN = near_gaussian(0.05, 0.01, 1e8)


def anniversaries(first, last, strike=100.0, kind=ISSUER, days=0):
    return [(coupon_date(n) + days, strike, kind) for n in range(first, last)]


def same_day_index(curve):
    """AnalyticCapFloorEngine runs variance to a caplet's start, so fix on that very day."""
    terms = ql.EURCurrency(), TARGET, ql.ModifiedFollowing, False, ql.Actual360(), curve
    return ql.IborIndex("Euribor", ql.Period("6M"), 0, *terms)


def parameters(factor):
    return [factor.reversion, *factor.steps.values, factor.sigma * factor.jumps.moment(1)]


def composite_of(instrument):
    composite = ql.CompositeInstrument()
    composite.add(instrument, 2.0)
    return composite


def log_uniform(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def plain_swaption(expiry, length, fixed, side, bermudan=False):
    """A payoff on annual coupons and a flat 3% curve. A receiver's `side` is 1, a payer's −1."""
    expiries, values, times = expiry + np.arange(length if bermudan else 1), [], []
    for j, start in enumerate(expiries):
        amounts = np.array([-1, *[fixed] * (length - j - 1), 1 + fixed])
        times.append(start + np.arange(len(amounts)))
        values.append(side * amounts * np.exp(-0.03 * times[-1]))
    flows = fixed_flows(np.concatenate(values), np.concatenate(times))
    options = Options(
        flows, np.array([len(x) for x in times]), expiries, np.zeros(len(times), bool)
    )
    if len(times) == 1:
        return Payoff(NO_FLOWS, options, np.ones(1), lone_right=True)
    return Payoff(NO_FLOWS, NO_OPTIONS, np.zeros(0), rights=Rights.of(options, np.ones(len(times))))


def on_a_grid(dynamics, payoff, points=None):
    """The value of a payoff's rights by a sweep, even if it has only one."""
    return induce(GridPlan(dynamics, sweep_of(dynamics, payoff.all_swept())), points).value


def book_table(path, market, **reading):
    return jo.price_book(
        jo.read_book(path, market, **reading), jo.JumpOU(market.discounting, [FACTOR])
    )


def book_values(path, market, **reading):
    return book_table(path, market, **reading)["npv"].to_dict()
