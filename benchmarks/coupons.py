"""Floored and CMS coupons, repriced after a quote moves."""

import itertools

import QuantLib as ql
from harness import SPEED_COLUMNS, best_times, speed_row, table
from support import ACT365, TARGET, TODAY, World, schedule, years


def race(job, world, ours, peer, theirs, target):
    rates = itertools.cycle([0.0301, 0.0302, 0.03])
    times = best_times([ours.NPV, theirs.NPV], 40, lambda: world.rate.setValue(next(rates)))
    speed_row(job, times[0], "", peer, times[1], "", target)


def run():
    ql.Settings.instance().evaluationDate = TODAY
    table("Ten years of structured coupons", *SPEED_COLUMNS)
    world, dates = World(), schedule(years(1), years(11), "6M")
    floater = ql.FloatingRateBond(2, 1.0, dates, world.ibor, ql.Actual360(), floors=[0.03])
    cap = ql.Cap(world.leg(1, 11), [0.03])
    index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"), world.forwarding, world.curve)
    legs = [ql.CmsLeg([1.0], dates, index) for _ in range(2)]
    ours, theirs = (ql.Swap([leg], [False]) for leg in legs)
    for trade in (floater, cap, ours):
        trade.setPricingEngine(world.engine)
    race("Floored floater", world, floater, "Our own cap", cap, 2)
    flat = ql.ConstantSwaptionVolatility(0, TARGET, ql.Following, 0.008, ACT365, ql.Normal)
    terms = ql.SwaptionVolatilityStructureHandle(flat), ql.QuoteHandle(ql.SimpleQuote(0.05))
    ql.setCouponPricer(legs[1], ql.LinearTsrPricer(*terms))
    theirs.setPricingEngine(world.discounting)
    race("CMS leg on the ten-year rate", world, ours, "LinearTsrPricer", theirs, 1)
