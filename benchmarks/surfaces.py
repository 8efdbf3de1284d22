"""The volatility surfaces between their nodes, against the model's own prices."""

import math
import random
import time

import numpy as np
import QuantLib as ql
from harness import duration, fitted_factors, markets, row, table, usual_index, verdict

import ql_jumpou as jo

OPTIONS, DEVIATIONS, MOST_BP = 500, 3, 0.5
QUARTER = ql.Period("3M")


def swap_index(market):
    index, tenor = usual_index(market).index, ql.Period("10Y")
    if isinstance(index, ql.OvernightIndex):
        return ql.OvernightIndexedSwapIndex("OIS", tenor, 2, index.currency(), index)
    return ql.EuriborSwapIsdaFixA(tenor, index.forwardingTermStructure(), market.discounting)


def expiry_of(market, rng):
    """From a month to fifteen years, evenly in the logarithm."""
    days = int(30 * math.exp(rng.uniform(0, 5.2)))
    return usual_index(market).index.fixingCalendar().adjust(market.date + days)


def strike_of(market, rng, expiry, forward, volatility):
    deviation = volatility * math.sqrt((expiry - market.date) / 365)
    return forward + rng.uniform(-DEVIATIONS, DEVIATIONS) * deviation


def swaption(market, rng, cube):
    """One between the nodes, and the cube's volatility of it."""
    expiry, tenor = expiry_of(market, rng), ql.Period(rng.randint(1, 14), ql.Years)
    rate, index = swap_index(market).clone(tenor), usual_index(market).index
    forward = rate.fixing(expiry)
    strike = strike_of(market, rng, expiry, forward, cube.volatility(expiry, tenor, forward))
    make = ql.MakeOIS if isinstance(index, ql.OvernightIndex) else ql.MakeVanillaSwap
    swap = make(tenor, index, strike, ql.Period("0D"), effectiveDate=rate.valueDate(expiry))
    return ql.Swaption(swap, ql.EuropeanExercise(expiry)), cube.volatility(expiry, tenor, strike)


def caplet(market, rng, surface):
    index = usual_index(market).index
    overnight, start = isinstance(index, ql.OvernightIndex), index.valueDate(expiry_of(market, rng))
    tenor = QUARTER if overnight else index.tenor()
    dates = ql.Schedule([start, index.fixingCalendar().advance(start, tenor, ql.ModifiedFollowing)])
    leg = (ql.OvernightLeg if overnight else ql.IborLeg)([1.0], dates, index)
    coupon = ql.as_floating_rate_coupon(leg[0])
    fixing, forward = coupon.fixingDate(), coupon.rate()
    strike = strike_of(market, rng, fixing, forward, surface.volatility(fixing, forward))
    return ql.Cap(leg, [strike]), surface.volatility(fixing, strike)


def surface_row(job, market, model, surface, option):
    rng = random.Random(2)
    book, read = zip(*(option(market, rng, surface) for _ in range(OPTIONS)), strict=True)
    own = jo.price_book(dict(enumerate(book)), model)["normal_volatility"]
    errors = 1e4 * np.abs(np.array(read) - own)
    model.factors = model.factors
    start = time.perf_counter()
    option(market, rng, surface)
    seconds, largest = time.perf_counter() - start, errors.max()
    worst = verdict(job, largest, MOST_BP, f"{largest:.2f} bp")
    row(job, duration(seconds), f"{np.median(errors):.2f} bp", worst)


def run():
    fits = fitted_factors()
    table("The volatility surfaces", "Surface", "First reading", "Median error", "Largest error")
    for name, read in markets().items():
        market = read()
        for label, factors in fits[name].items():
            model = jo.JumpOU(market.discounting, factors)
            cube = jo.JumpOUSwaptionVolatility(model, swap_index(market))
            surface_row(f"{name} swaptions, {label}", market, model, cube, swaption)
            surface = jo.JumpOUOptionletVolatility(model, usual_index(market).index)
            surface_row(f"{name} caplets, {label}", market, model, surface, caplet)
