"""Notes, and the reference's idealised ones, which several tests share."""

import QuantLib as ql
from support import FACTOR, TODAY, flat, schedule

import ql_jumpou as jo

NO_HOLIDAYS, RATE = ql.NullCalendar(), 0.03
YEAR = 365


def both_ways(reversion, up, down, diffusion=None):
    (intensity, mean), (down_intensity, down_mean) = up, down
    downwards = {"down_intensity": down_intensity, "down_jumps": jo.Exponential(down_mean)}
    return jo.Factor(reversion, intensity, jo.Exponential(mean), diffusion=diffusion, **downwards)


def at_1_and_3(*rows):
    return [jo.Piecewise([1, 3], values) for values in zip(*rows, strict=True)]


MODELS = {
    "paper": [FACTOR],
    "two_sided": [both_ways(0.015, (2.6, 0.0028), (2.3, 0.0023))],
    "stepped": [
        both_ways(
            0.02,
            at_1_and_3((1.3, 0.0034), (0.4, 0.008), (0.15, 0.014)),
            at_1_and_3((4.5, 0.0019), (1.0, 0.004), (0.7, 0.0043)),
        )
    ],
    "diffusive": [
        both_ways(
            0.02,
            at_1_and_3((0.8, 0.0039), (0.28, 0.008), (0.11, 0.0145)),
            at_1_and_3((1.5, 0.0025), (0.14, 0.0066), (0.05, 0.01)),
            0.005,
        )
    ],
    "two_factors": [
        both_ways(0.02, (2.6, 0.0028), (2.3, 0.0023)),
        both_ways(0.25, (1.0, 0.003), (1.0, 0.005)),
    ],
}


def rights(dates, price=100.0, kind=ql.Callability.Call, quoted=ql.BondPrice.Clean):
    return [ql.Callability(ql.BondPrice(price, quoted), kind, date) for date in dates]


class Ideal:
    """Ten yearly coupons from today, with no holidays and no lags, on a flat curve.

    A year is 365 days without a leap day, so that a fifth of it is a whole number of days.
    """

    def __init__(self, counter=None):
        self.counter = counter or ql.SimpleDayCounter()
        self.curve, year = flat(RATE, self.counter), ql.Period("1Y")
        self.dates = schedule(TODAY, TODAY + ql.Period("10Y"), "1Y", NO_HOLIDAYS, ql.Unadjusted)
        terms = 0, ql.EURCurrency(), NO_HOLIDAYS
        self.ibor = ql.IborIndex(
            "Ideal", year, *terms, ql.Unadjusted, False, self.counter, self.curve
        )
        self.short, self.long = (
            ql.SwapIndex(
                "IdealSwap", n * year, *terms, year, ql.Unadjusted, self.counter, self.ibor
            )
            for n in (2, 10)
        )

    @classmethod
    def in_days(cls):
        """The same on a schedule and an index of 365 days, which has no swap rates."""
        ideal, year = cls(ql.Actual365Fixed()), ql.Period(YEAR, ql.Days)
        ideal.dates = ql.Schedule([TODAY + n * YEAR for n in range(11)])
        terms = 0, ql.EURCurrency(), NO_HOLIDAYS, ql.Unadjusted, False, ideal.counter, ideal.curve
        ideal.ibor = ql.IborIndex("Ideal", year, *terms)
        return ideal

    def leg(self, coupon):
        ibor, short, long = map(jo.rate, (self.ibor, self.short, self.long))
        previous = jo.previous_rate()
        formulas = {
            "snowball": [0.04, (previous + 0.03 - ibor).clip(0, None)],
            "ratchet": [0.035, (ibor + 0.005).clip(0, previous + 0.0025)],
            "tarn": [0.05, (0.08 - 2 * ibor).clip(0, None)],
            "collared": (ibor + 0.005).clip(0.02, 0.05),
            "inverse": (0.07 - ibor).clip(0, None),
            "fixed_to_float": [0.035] * 5 + [ibor + 0.002],
            "cms": (1.1 * long).clip(0, 0.06),
            "steepener": (0.03 + 4 * (long - short)).clip(0, 0.06),
            "digital": 0.045 * ibor.between(0, 0.04),
        }
        if coupon != "range_accrual":
            return jo.FormulaLeg(self.dates, 1.0, self.counter, formulas[coupon])
        fifth = ql.Period(YEAR // 5, ql.Days)
        return jo.FormulaLeg(self.dates, 1.0, self.counter, formulas["digital"], observed=fifth)

    def calls(self):
        return rights(list(self.dates)[2:-1])

    def path_dependent(self, name):
        """One of the notes in paths.csv. Its call inside a coupon needs the `in_days` schedule."""
        if name == "collared_mid_call":
            return jo.Note(
                self.leg("collared"), rights(TODAY + n * YEAR + 146 for n in range(2, 10))
            )
        coupon = name.removeprefix("callable_")
        calls, target = self.calls() if coupon != name else None, 0.15 if name == "tarn" else None
        return jo.Note(self.leg(coupon), calls, target=target)

    def engine(self, factors, **settings):
        return jo.JumpOUEngine(jo.JumpOU(self.curve, factors), **settings)
