"""Schedules and legs: their terms, QuantLib's coupons, and their worth with no volatility."""

import math
from dataclasses import dataclass, fields, replace

import pytest
import QuantLib as ql
from support import ACT365, BOND_BASIS

from .markets import CALENDARS

# It is not 100, so that an amount cannot pass for a price per 100, but it is of the same size.
NOTIONAL = 250.0
# These are keyed by the words of a book file.
CONVENTIONS = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "unadjusted": ql.Unadjusted,
}
DAY_COUNTS = {
    "Act/360": ql.Actual360(),
    "Act/365": ACT365,
    "30/360": BOND_BASIS,
    "Act/Act ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}
IBOR = "par", "indexed"
OVERNIGHT = "compounded", "averaged", "lookback", "shifted", "lockout"
CMS = "cms", "overnight_cms"
FLOATING = *IBOR, "arrears", *OVERNIGHT, *CMS
# A "limited" coupon has a cap, a floor or both. A "wrapped" one is built plain, and is then put
# into a `ql.CappedFlooredCoupon`. A "naked" one pays its options alone.
LIMITED = (
    *(f"limited_{rate}" for rate in ("par", "arrears", "compounded", "averaged", "lookback", *CMS)),
    "wrapped_indexed",
    "wrapped_cms",
    "naked_compounded",
    "naked_averaged",
)


class Terms:
    """A base for dataclasses, which then print only what differs from their defaults."""

    def __repr__(self):
        values = ((field, getattr(self, field.name)) for field in fields(self))
        terms = [
            f"{field.name}={value.ISO() if isinstance(value, ql.Date) else repr(value)}"
            for field, value in values
            if isinstance(value, ql.Date) or value != field.default
        ]
        return f"{type(self).__name__}({', '.join(terms)})"


terms = dataclass(frozen=True, repr=False)


def draw_rate(rng):
    """A strike or a coupon. It may lie on either side of the curves, and is never right on one."""
    return round(rng.uniform(0.02, 0.042), 5)


@terms
class Dates(Terms):
    start: ql.Date
    end: ql.Date
    calendar: str
    convention: str
    stub: str
    end_of_month: bool = False

    @classmethod
    def draw(cls, rng):
        start = ql.Date(1, 1, 2025) + rng.randrange(365)
        if month_ends := rng.random() < 0.3:
            start = ql.Date.endOfMonth(start)
        end = start + ql.Period(rng.choice([24, 24, 26, 36, 40]), ql.Months)
        # A stub has at least twenty days, which leaves room for a lockout and an ex-coupon period.
        end = ql.Date.endOfMonth(end) if month_ends else end + rng.choice([0, 0, 21])
        rolling = rng.choice([*CALENDARS]), rng.choice([*CONVENTIONS])
        return cls(start, end, *rolling, rng.choice(["front", "back"]), month_ends)

    def schedule(self, tenor):
        rule = ql.DateGeneration.Backward if self.stub == "front" else ql.DateGeneration.Forward
        roll = CONVENTIONS[self.convention]
        rolling = CALENDARS[self.calendar], roll, roll, rule, self.end_of_month
        return ql.Schedule(self.start, self.end, ql.Period(tenor), *rolling)


@terms
class Leg(Terms):
    """Coupons of one class. A fixed leg's rate is its `spread`.

    Attributes:
        rate: "fixed", or one of `FLOATING`.
        limits: None, "limited", "wrapped" or "naked".
        ex_coupon: The days before its payment from which a coupon is no longer sold with a bond.
    """

    rate: str
    dates: Dates
    tenor: str
    day_count: str
    spread: float = 0.0
    gearing: float = 1.0
    amortising: bool = False
    payment_lag: int = 0
    ex_coupon: int = 0
    ibor_tenor: str = None
    fixing_days: int = None
    swap_tenor: str = None
    swap_discounted: bool = False
    swap_in_arrears: bool = False
    lookback: int = None
    lockout: int = 0
    limits: str = None
    cap: float = None
    floor: float = None

    @classmethod
    def draw(cls, rng, coupon, dates):
        """`coupon` is "fixed", or one of `FLOATING` or `LIMITED`."""
        limits, rate = coupon.split("_", 1) if coupon in LIMITED else (None, coupon)
        found = {"amortising": rng.random() < 0.3, "limits": limits}
        if rate not in CMS:  # QuantLib's CMS leg takes no lag, and its overnight leg no ex-coupon.
            found["payment_lag"] = rng.choice([0, 0, 2, 5])
        if rate not in OVERNIGHT:
            found["ex_coupon"] = rng.choice([0, 0, 7])
        if rate == "fixed":
            tenor, found["spread"] = rng.choice(["6M", "1Y"]), draw_rate(rng)
        else:
            tenor = rng.choice(
                ["6M", "1Y"] if rate in CMS else ["1M", "3M", "3M", "6M", "6M", "1Y"]
            )
            found |= _floating_terms(rng, rate, tenor)
        if limits:
            floor, cap = sorted(draw_rate(rng) for _ in range(2))
            found |= rng.choice([{"cap": cap}, {"floor": floor}, {"cap": cap, "floor": floor}])
        return cls(rate, dates, tenor, rng.choice([*DAY_COUNTS]), **found)

    def schedule(self):
        return self.dates.schedule(self.tenor)

    def nominals(self):
        periods = len(self.schedule()) - 1
        return [NOTIONAL * (1 - self.amortising * k / periods) for k in range(periods)]

    def index(self, market):
        if self.rate == "cms":
            return market.ibor_swap_index(self.swap_tenor, self.ibor_tenor, self.swap_discounted)
        if self.rate == "overnight_cms":
            return market.overnight_swap_index(self.swap_tenor)
        return market.overnight() if self.rate in OVERNIGHT else market.ibor(self.ibor_tenor)

    def daily_terms(self):
        """The keywords of `ql.OvernightLeg`, in the order in which an OIS takes them."""
        simple = self.rate == "averaged"
        return {
            "averagingMethod": ql.RateAveraging.Simple if simple else ql.RateAveraging.Compound,
            "lookbackDays": ql.nullInt() if self.lookback is None else self.lookback,
            "lockoutDays": self.lockout,
            "applyObservationShift": self.rate == "shifted",
        }

    def build(self, market):
        """The coupons as a user would make them, with no pricer beyond QuantLib's default."""
        schedule, counter, keywords = self.schedule(), DAY_COUNTS[self.day_count], {}
        if self.payment_lag:
            keywords["paymentLag"] = self.payment_lag
        if self.ex_coupon:
            keywords["exCouponPeriod"] = ql.Period(self.ex_coupon, ql.Days)
            keywords["exCouponCalendar"] = ql.NullCalendar()
        if self.rate == "fixed":
            return ql.FixedRateLeg(schedule, counter, self.nominals(), [self.spread], **keywords)
        keywords |= {"gearings": [self.gearing], "spreads": [self.spread]}
        if self.limits in ("limited", "naked"):
            limits = {"caps": self.cap, "floors": self.floor}
            keywords |= {name: [level] for name, level in limits.items() if level is not None}
        if self.fixing_days is not None:
            keywords["fixingDays"] = [self.fixing_days]
        if self.rate in OVERNIGHT:
            if self.limits and not hasattr(ql, "CappedFlooredOvernightIndexedCoupon"):
                pytest.skip("this QuantLib has no overnight coupons with limits")
            make, own = ql.OvernightLeg, self.daily_terms()
            own |= {"nakedOption": True} if self.limits == "naked" else {}
        elif self.rate in CMS:
            make, own = ql.CmsLeg, {"isInArrears": self.swap_in_arrears}
        else:
            make, own = ql.IborLeg, {"isInArrears": self.rate == "arrears"}
            own["withIndexedCoupons"] = self.rate == "indexed"
        leg = make(self.nominals(), schedule, self.index(market), counter, **keywords, **own)
        if self.limits != "wrapped":
            return leg
        limits = [ql.nullDouble() if level is None else level for level in (self.cap, self.floor)]
        return [ql.CappedFlooredCoupon(ql.as_floating_rate_coupon(flow), *limits) for flow in leg]

    def without_volatility(self, market):
        """The same coupons, which QuantLib can value by itself."""
        if self.rate in CMS:
            plain = replace(self, limits=None).build(market)
            return [self._at_its_forecast(ql.as_floating_rate_coupon(x), market) for x in plain]
        leg = self.build(market)
        if self.limits or self.rate == "arrears":
            ql.setCouponPricer(leg, self._pricer())
        return leg

    def _pricer(self):
        zero = ql.ConstantOptionletVolatility(
            0, ql.NullCalendar(), ql.Following, 0.0, ACT365, ql.Normal
        )
        volatility = ql.OptionletVolatilityStructureHandle(zero)
        if self.rate == "averaged":
            return ql.BlackAveragingOvernightIndexedCouponPricer(volatility)
        if self.rate in OVERNIGHT:
            return ql.BlackCompoundingOvernightIndexedCouponPricer(volatility)
        timing = ql.BlackIborCouponPricer.Black76, ql.QuoteHandle(ql.SimpleQuote(1.0))
        return ql.BlackIborCouponPricer(volatility, *timing, self.rate == "indexed")

    def _at_its_forecast(self, coupon, market):
        """QuantLib's CMS pricers cannot do without volatility, so its index is asked instead."""
        fixing, date = coupon.indexFixing(), coupon.fixingDate()
        if self.rate == "overnight_cms" and date > ql.Settings.instance().evaluationDate:
            # The index's own forecast can let the floating leg run days beyond the fixed one.
            index = market.overnight_swap_index(self.swap_tenor)
            terms = {"effectiveDate": index.valueDate(date), "endOfMonth": False}
            fixing = ql.MakeOIS(index.tenor(), market.overnight(), 0.0, **terms).fairRate()
        rate = self.gearing * fixing + self.spread
        rate = max(rate, -math.inf if self.floor is None else self.floor)
        return fixed_like(coupon, min(rate, math.inf if self.cap is None else self.cap))


def _floating_terms(rng, rate, tenor):
    # The spread keeps the coupon near 3% whatever its gearing, so that limits and strikes matter.
    gearing = rng.choice([1.0, 1.0, 0.5, 2.0, -1.0, -1.5])
    spread = round(0.03 * (1 - gearing) + rng.choice([0.0, 0.002, -0.003]), 5)
    found = {"gearing": gearing, "spread": spread}
    if rate not in OVERNIGHT:
        found["fixing_days"] = rng.choice([None, None, 0, 5])
    if rate not in (*OVERNIGHT, "overnight_cms"):
        found["ibor_tenor"] = rng.choice(["3M", "6M", *[tenor] * (rate != "cms")])
    if rate in CMS:
        # QuantLib forecasts an overnight swap rate day by day, which is slow for a long swap.
        found["swap_tenor"] = rng.choice(["2Y", "5Y", "10Y"] if rate == "cms" else ["1Y", "2Y"])
        found["swap_discounted"] = rate == "cms" and rng.random() < 0.7
        found["swap_in_arrears"] = rng.random() < 0.25
    lookbacks = {"lookback": [2, 5], "shifted": [None, 2, 5], "lockout": [None, None, 2]}
    found["lookback"] = rng.choice(lookbacks.get(rate, [None]))
    found["lockout"] = rng.choice([2, 4]) if rate == "lockout" else 0
    return found


@terms
class MixedLeg(Terms):
    """The first half of one leg's coupons, and then those of another class on the same dates."""

    early: Leg
    late: Leg

    @classmethod
    def draw(cls, rng, dates, floating_only=False):
        simple = [coupon for coupon in LIMITED if not coupon.startswith("naked")]
        coupons = rng.choice(["fixed", *FLOATING]), rng.choice([*FLOATING, *simple])
        if floating_only:  # A cap on any other coupon is refused.
            coupons = rng.choice([*FLOATING]), rng.choice([*FLOATING])
        early, late = (Leg.draw(rng, coupon, dates) for coupon in coupons)
        shared = {"tenor": rng.choice(["3M", "6M"]), "amortising": early.amortising, "ex_coupon": 0}
        return cls(replace(early, **shared), replace(late, **shared))

    def build(self, market):
        return self._joined(self.early.build(market), self.late.build(market))

    def without_volatility(self, market):
        return self._joined(*(leg.without_volatility(market) for leg in (self.early, self.late)))

    @staticmethod
    def _joined(early, late):
        return [*early[: len(early) // 2], *late[len(early) // 2 :]]


def draw_leg(rng, coupon, dates, floating_only=False):
    if coupon == "mixed":
        return MixedLeg.draw(rng, dates, floating_only)
    return Leg.draw(rng, coupon, dates)


def fixed_like(flow, rate):
    """A fixed coupon with the dates and the nominal of another coupon."""
    coupon = ql.as_coupon(flow)
    period = coupon.accrualStartDate(), coupon.accrualEndDate()
    others = coupon.referencePeriodStart(), coupon.referencePeriodEnd(), coupon.exCouponDate()
    return ql.FixedRateCoupon(
        coupon.date(), coupon.nominal(), rate, coupon.dayCounter(), *period, *others
    )
