"""QuantLib's less common instruments, and swaps of its structured coupons."""

from dataclasses import replace
from functools import partial

import pytest
import QuantLib as ql
from support import AMORTISING_SWAPTIONS, PAYER, RECEIVER

from .legs import DAY_COUNTS, NOTIONAL, Dates, Leg, draw_rate, terms
from .markets import CALENDARS
from .structured_legs import CmsSpreadLeg, OvernightLeg, ResetLeg, draw_short_dates
from .trades import SETTLEMENTS, Flow, Fra, Swap, Swaption, SwapTrade, Trade, total


@terms
class StructuredCouponSwap(Swap):
    """A `ql.Swap` of fixed coupons against structured ones."""

    @classmethod
    def draw(cls, rng, leg, **own):
        # Resets come in pairs, and an option on each day is slow to price.
        months = [12] if leg is ResetLeg else [5, 6] if own.get("daily") else [12, 14]
        dates = draw_short_dates(rng, months)
        legs = [leg.draw(rng, dates, **own), Leg.draw(rng, "fixed", dates)]
        rng.shuffle(legs)
        return cls(*legs)


@terms
class FloatFloatSwap(Swap):
    payer: bool = True

    @classmethod
    def draw(cls, rng, coupons):
        dates = draw_short_dates(rng, [18, 20])
        # The legs are cut down to what QuantLib's constructor takes.
        plain = {"payment_lag": 0, "ex_coupon": 0, "fixing_days": None, "swap_in_arrears": False}
        legs = [replace(Leg.draw(rng, name, dates), tenor="6M", **plain) for name in coupons]
        rng.shuffle(legs)
        return cls(*legs, payer=rng.random() < 0.5)

    def build(self, market):
        legs = (self.paid, self.received) if self.payer else (self.received, self.paid)
        periods, rates = [], []
        for leg in legs:
            periods += leg.schedule(), leg.index(market), DAY_COUNTS[leg.day_count]
            own = leg.gearing, leg.spread, leg.cap, leg.floor
            rates += [[] if term is None else [term] * len(leg.nominals()) for term in own]
        side, nominals = PAYER if self.payer else RECEIVER, [leg.nominals() for leg in legs]
        return ql.FloatFloatSwap(
            side, *nominals, *periods, False, False, *rates, *[ql.Following] * 2
        )


@terms
class FloatFloatSwaption(Swaption):
    @classmethod
    def draw(cls, rng, coupons):
        style, swap = (
            rng.choice(["european", "bermudan", "bermudan"]),
            FloatFloatSwap.draw(rng, coupons),
        )
        settlement = rng.choice(["physical", "physical", "collateralized_cash"])
        return cls(style, swap, rng.choice([2, 2, 5, 10]), settlement)

    def schedule(self):
        return self.swap.paid.schedule()

    def build(self, market):
        if not AMORTISING_SWAPTIONS:
            pytest.skip("this QuantLib hides a FloatFloatSwaption's exercise dates")
        settlement = SETTLEMENTS[self.settlement]
        return ql.FloatFloatSwaption(self.swap.build(market), self.exercise(), *settlement)


class PlainSwapTrade(SwapTrade):
    """A swap whose coupons QuantLib values as they are."""

    def twin(self, market):
        swap = self.build(market)
        swap.setPricingEngine(ql.DiscountingSwapEngine(market.discounting))
        return swap


def _fixed_rate_bond(dates, rate, notional, settlement_days):
    coupons = dates.schedule("6M"), [rate], DAY_COUNTS["30/360"]
    return ql.FixedRateBond(settlement_days, notional, *coupons)


@terms
class AssetSwap(PlainSwapTrade):
    dates: Dates
    coupon: float
    clean_price: float
    pays_bond: bool
    at_par: bool

    @classmethod
    def draw(cls, rng):
        bond = draw_short_dates(rng), draw_rate(rng), round(rng.uniform(97, 103), 2)
        return cls(*bond, rng.random() < 0.5, rng.random() < 0.5)

    def build(self, market):
        bond = _fixed_rate_bond(self.dates, self.coupon, NOTIONAL, 2)
        floating = market.ibor("3M"), 0.002, self.dates.schedule("3M"), ql.Actual360()
        return ql.AssetSwap(self.pays_bond, bond, self.clean_price, *floating, self.at_par)


@terms
class ZeroCouponSwap(PlainSwapTrade):
    dates: Dates
    payer: bool
    rate: float
    ibor_tenor: str
    payment_lag: int

    @classmethod
    def draw(cls, rng):
        deal = draw_short_dates(rng), rng.random() < 0.5, draw_rate(rng)
        return cls(*deal, rng.choice(["3M", "6M"]), rng.choice([0, 2]))

    def build(self, market):
        side, index = PAYER if self.payer else RECEIVER, market.ibor(self.ibor_tenor)
        fixed = self.dates.start, self.dates.end, self.rate, DAY_COUNTS["Act/365"]
        payment = CALENDARS[self.dates.calendar], ql.Following, self.payment_lag
        return ql.ZeroCouponSwap(side, NOTIONAL, *fixed, index, *payment)


@terms
class BondForward(Trade):
    """It is owed as one amount, until the day from which a purchase would settle on delivery."""

    dates: Dates
    coupon: float
    delivery: ql.Date
    strike: float
    long: bool
    settlement_days: int
    takes_an_engine, is_one_amount = False, True

    @classmethod
    def draw(cls, rng):
        dates = Dates.draw(rng)
        delivery = CALENDARS[dates.calendar].adjust(dates.start + rng.randrange(60, 500))
        deal = delivery, round(rng.uniform(98, 102), 2), rng.random() < 0.5, rng.choice([0, 2])
        return cls(dates, draw_rate(rng), *deal)

    def _last_day(self):
        return CALENDARS[self.dates.calendar].advance(self.delivery, -self.settlement_days, ql.Days)

    def build(self, market):
        bond = _fixed_rate_bond(self.dates, self.coupon, 100.0, self.settlement_days)
        bond.setPricingEngine(ql.DiscountingBondEngine(market.discounting))
        side = ql.Position.Long if self.long else ql.Position.Short
        deal = ql.Date(1, 1, 2024), self.delivery, side, self.strike, self.settlement_days
        rolling = DAY_COUNTS["Act/360"], CALENDARS[self.dates.calendar], ql.Following
        return ql.BondForward(*deal, *rolling, bond, market.discounting, market.discounting)

    def coupons(self, market):
        period = self.dates.start, self._last_day()
        return [ql.FixedRateCoupon(period[1], 100.0, self.coupon, ql.Actual360(), *period)]

    def flows(self, market):
        return [Flow(self._last_day(), self.build(market).NPV())]

    def value_after(self, market, engine, date):
        return total(flow for flow in self.flows(market) if flow.date > date)


@terms
class FraOnItsOwnCurve(Fra):
    def curve(self, market):
        return market.forwarding


_LEGS = {
    "cms_spread": {"leg": CmsSpreadLeg, "limited": False},
    "limited_cms_spread": {"leg": CmsSpreadLeg, "limited": True},
    "compounded_resets": {"leg": ResetLeg, "averaged": False},
    "averaged_resets": {"leg": ResetLeg, "averaged": True},
    "in_advance": {"leg": OvernightLeg, "limited": False},
    "limited_in_advance": {"leg": OvernightLeg},
    "compounded_daily_limits": {"leg": OvernightLeg, "daily": True, "averaged": False},
    "averaged_daily_limits": {"leg": OvernightLeg, "daily": True, "averaged": True},
}
KINDS = {
    **{f"swap-{name}": partial(StructuredCouponSwap.draw, **own) for name, own in _LEGS.items()},
    "float_float-cms": partial(FloatFloatSwaption.draw, coupons=("cms", "par")),
    "float_float-limited": partial(FloatFloatSwaption.draw, coupons=("limited_par", "limited_cms")),
    "asset_swap": AssetSwap.draw,
    "zero_coupon_swap": ZeroCouponSwap.draw,
    "bond_forward": BondForward.draw,
    "fra-own_curve": partial(FraOnItsOwnCurve.draw, par=False),
}
