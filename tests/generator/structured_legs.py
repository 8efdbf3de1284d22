"""Legs of structured coupons. Each is built, and valued with no volatility, as a `Leg` is."""

import math
from dataclasses import replace
from itertools import count, takewhile

import pytest
import QuantLib as ql

import ql_jumpou as jo

from .legs import DAY_COUNTS, NOTIONAL, Dates, Leg, Terms, draw_rate, fixed_like, terms

CHAINED = "snowball", "ratchet"


def draw_short_dates(rng, months=(12, 14, 18)):
    """They start late enough for the quarter before them to have fixings."""
    dates = Dates.draw(rng)
    start = ql.Date(1, 4, 2025) + rng.randrange(270)
    ends = start, start + ql.Period(rng.choice(months), ql.Months)
    start, end = map(ql.Date.endOfMonth, ends) if dates.end_of_month else ends
    return replace(dates, start=start, end=end)


def clipped(rate, floor, cap):
    return min(max(rate, -math.inf if floor is None else floor), math.inf if cap is None else cap)


def draw_limits(rng):
    floor, cap = sorted(draw_rate(rng) for _ in range(2))
    return rng.choice([{"cap": cap}, {"floor": floor}, {"cap": cap, "floor": floor}])


def _needs(name, what):
    if not hasattr(ql, name):
        pytest.skip(f"this QuantLib {what}")


def _swap_indexes(market):
    return [market.ibor_swap_index(tenor, "6M", True) for tenor in ("5Y", "2Y")]


@terms
class StructuredLeg(Terms):
    """What these legs share. `rates` gives each coupon's rate if every fixing is its forecast."""

    dates: Dates
    tenor: str
    day_count: str
    amortising: bool = False
    gearing: float = 1.0
    spread: float = 0.0
    cap: float = None
    floor: float = None

    schedule, nominals = Leg.schedule, Leg.nominals

    def without_volatility(self, market):
        pairs = zip(self.build(market), self.rates(market), strict=True)
        return [fixed_like(flow, rate) for flow, rate in pairs]

    def _leg(self, make, index, limited, **keywords):
        limits = {"caps": self.cap, "floors": self.floor} if limited else {}
        keywords |= {name: [level] for name, level in limits.items() if level is not None}
        keywords |= {"gearings": [self.gearing], "spreads": [self.spread]}
        return make(self.nominals(), self.schedule(), index, DAY_COUNTS[self.day_count], **keywords)


def _draw_shared(rng, dates, tenor):
    return dates, tenor, rng.choice([*DAY_COUNTS]), rng.random() < 0.3


@terms
class CmsSpreadLeg(StructuredLeg):
    """It pays on the 5-year swap rate less `weight` times the 2-year one."""

    weight: float = 1.0

    @classmethod
    def draw(cls, rng, dates, limited):
        gearing, weight = rng.choice([1.0, 4.0, -2.0]), rng.choice([1.0, 0.9])
        spread = round(0.03 - gearing * 0.03 * (1 - weight), 5)
        limits = draw_limits(rng) if limited else {}
        return cls(*_draw_shared(rng, dates, "6M"), gearing, spread, weight=weight, **limits)

    def build(self, market, limited=True):
        _needs("as_swap_spread_index", "hides the two rates of a CMS spread")
        index = ql.SwapSpreadIndex("Spread", *_swap_indexes(market), 1.0, -self.weight)
        return self._leg(ql.CmsSpreadLeg, index, limited)

    def rates(self, market):
        long, short = _swap_indexes(market)
        days = [ql.as_floating_rate_coupon(flow).fixingDate() for flow in self.build(market, False)]
        gaps = [long.fixing(day) - self.weight * short.fixing(day) for day in days]
        return [clipped(self.gearing * gap + self.spread, self.floor, self.cap) for gap in gaps]


@terms
class OvernightLeg(StructuredLeg):
    """Its limits are on each `daily` rate, or else it is fixed in advance."""

    averaged: bool = False
    daily: bool = False

    @classmethod
    def draw(cls, rng, dates, limited=True, daily=False, averaged=None):
        gearing = rng.choice([1.0, 1.0, 0.5, -1.0])
        averaged = rng.random() < 0.3 if averaged is None else averaged
        own = {"averaged": averaged, "daily": daily} | (draw_limits(rng) if limited else {})
        return cls(*_draw_shared(rng, dates, "3M"), gearing, 0.03 * (1 - gearing), **own)

    def build(self, market, limited=True):
        _needs("CappedFlooredOvernightIndexedCoupon", "fixes overnight legs plainly, in arrears")
        method = ql.RateAveraging.Simple if self.averaged else ql.RateAveraging.Compound
        own = {"averagingMethod": method, "dailyCapFloor": self.daily, "inArrears": self.daily}
        return self._leg(ql.OvernightLeg, market.overnight(), limited, **own)

    def rates(self, market):
        coupons = map(ql.as_overnight_indexed_coupon, self.build(market, False))
        if self.daily:
            return [self.gearing * self._of_limited_days(c) + self.spread for c in coupons]
        return [clipped(coupon.rate(), self.floor, self.cap) for coupon in coupons]

    def _of_limited_days(self, coupon):
        days = zip(coupon.indexFixings(), coupon.dt(), strict=True)
        interest = [clipped(rate, self.floor, self.cap) * accrual for rate, accrual in days]
        if self.averaged:  # QuantLib spreads a sum over the coupon's own day count.
            return sum(interest) / coupon.accrualPeriod()
        return (math.prod(1 + x for x in interest) - 1) / sum(coupon.dt())


@terms
class ResetLeg(StructuredLeg):
    """Each coupon has two resets, to which `rate_spread` is added."""

    averaged: bool = False
    rate_spread: float = 0.0

    @classmethod
    def draw(cls, rng, dates, averaged):
        gearing = rng.choice([1.0, 1.0, -1.0])
        own = {"averaged": averaged, "rate_spread": rng.choice([0.0, 0.002])}
        return cls(dates, "3M", "Act/360", False, gearing, 0.03 * (1 - gearing), **own)

    def build(self, market):
        _needs("MultipleResetsLeg", "has no leg of multiple-reset coupons")
        return ql.MultipleResetsLeg(
            *(self.schedule(), market.ibor(self.tenor), 2, [NOTIONAL], DAY_COUNTS[self.day_count]),
            gearings=[self.gearing],
            couponSpreads=[self.spread],
            rateSpreads=[self.rate_spread],
            averagingMethod=ql.RateAveraging.Simple if self.averaged else ql.RateAveraging.Compound,
        )

    def without_volatility(self, market):
        return self.build(market)


@terms
class FormulaLeg(StructuredLeg):
    """A `jo.FormulaLeg`, of one of these shapes.

    A "step_up" pays `spread`, and 30 bp more in each later period. A "digital" pays `spread` if
    IBOR lies between the limits, and a "range_accrual" for the share of its months in which it
    does. A "steepener" pays a geared CMS spread plus `spread`, within the limits. A "snowball" and
    a "ratchet" pay `spread` at first, and then a formula of the previous rate and of IBOR.
    """

    shape: str = None
    in_arrears: bool = False
    payment_lag: int = 0

    @classmethod
    def draw(cls, rng, dates, shape):
        own = {"shape": shape, "payment_lag": rng.choice([0, 0, 2])}
        if shape not in ("step_up", *CHAINED):
            own |= draw_limits(rng)
        if shape in ("digital", "steepener"):
            own["in_arrears"] = rng.random() < 0.3
        gearing = rng.choice([2.0, 4.0]) if shape == "steepener" else 1.0
        return cls(*_draw_shared(rng, dates, "6M"), gearing, draw_rate(rng), **own)

    def _chained(self, previous, rate, clip):
        if self.shape == "snowball":
            return clip(previous + 0.03 - rate, 0.0, None)
        return clip(rate + 0.002, 0.0, previous + 0.001)

    def _formula(self, market, period):
        if self.shape in CHAINED:
            rates = jo.previous_rate(), jo.rate(market.ibor("6M"))
            return self._chained(*rates, jo.RateFormula.clip) if period else self.spread
        if self.shape == "step_up":
            return self.spread + 0.003 * period
        if self.shape == "steepener":
            long, short = map(jo.rate, _swap_indexes(market))
            return (self.gearing * (long - short) + self.spread).clip(self.floor, self.cap)
        return self.spread * jo.rate(market.ibor("3M")).between(self.floor, self.cap)

    def _rate_on(self, market, period, day, previous):
        def fixing(index):
            # An observation on a holiday is that of the business day before it.
            rule = ql.Preceding if self.shape == "range_accrual" else ql.Unadjusted
            return index.fixing(index.fixingDate(index.fixingCalendar().adjust(day, rule)))

        if self.shape in CHAINED:
            rates = previous, fixing(market.ibor("6M"))
            return self._chained(*rates, clipped) if period else self.spread
        if self.shape == "step_up":
            return self.spread + 0.003 * period
        if self.shape == "steepener":
            long, short = map(fixing, _swap_indexes(market))
            return clipped(self.gearing * (long - short) + self.spread, self.floor, self.cap)
        rate = fixing(market.ibor("3M"))
        return self.spread if clipped(rate, self.floor, self.cap) == rate else 0.0

    def _days(self, coupon):
        start, end = coupon.accrualStartDate(), coupon.accrualEndDate()
        if self.shape != "range_accrual":
            return [end if self.in_arrears else start]
        months = (start + ql.Period(k, ql.Months) for k in count())
        return [*takewhile(lambda day: day < end, months)]

    def build(self, market, only=None):
        """With `only`, every period but that one has no notional."""
        nominals = [x * (only in (None, k)) for k, x in enumerate(self.nominals())]
        formulas = [self._formula(market, k) for k in range(len(nominals))]
        return jo.FormulaLeg(
            *(self.schedule(), nominals, DAY_COUNTS[self.day_count], formulas),
            observed=ql.Period("1M") if self.shape == "range_accrual" else None,
            in_arrears=self.in_arrears,
            payment_lag=self.payment_lag,
        )

    def dated(self):
        """QuantLib's coupons on the same dates and nominals."""
        leg = self.schedule(), DAY_COUNTS[self.day_count], self.nominals(), [0.0]
        return ql.FixedRateLeg(*leg, paymentLag=self.payment_lag)

    def without_volatility(self, market):
        coupons, rate = [], None
        for k, flow in enumerate(self.dated()):
            rates = [self._rate_on(market, k, day, rate) for day in self._days(ql.as_coupon(flow))]
            coupons.append(fixed_like(flow, rate := sum(rates) / len(rates)))
        return coupons
