"""Coupons on one index, with options on their rates: the parts of caps and of structured legs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Floats, Integers
from ...core.pricing.payoffs import NO_PROFILES
from ...core.pricing.pricer import Pricer
from ..native.feeds import PricingContext, Serials
from .floating_leg import FloatingLeg, settle_fixed_periods
from .trades import (
    NO_ROWS,
    OptionTrade,
    Plan,
    Rows,
    filled,
    joined_rows,
    options_of,
    plan_of,
    present_values,
    shared,
)


class Strip(NamedTuple):
    """One option on each coupon's rate, wherever its strike is finite.

    Attributes:
        call: +1 for a call on the rate, and −1 for a put.
        held: +1 if it is held, and −1 if it is written.
    """

    strikes: Floats
    call: float
    held: float


class Holding(NamedTuple):
    """What a swap or a bond holds beside the options, which a cap does not.

    Attributes:
        rates: For each coupon, 1 if its own rate is paid, and 0 if only its options are.
        ex_dates: From these dates on, each coupon belongs to an earlier holder.
        payments: Other flows of known amounts, with their own `payment_ex_dates`.
    """

    rates: Floats
    ex_dates: Serials
    payments: Rows = NO_ROWS
    payment_ex_dates: Serials = NO_ROWS.dates[0]


def unpaid(payments: Serials, context: PricingContext) -> Integers:
    first = context.first_payment() if context.reference in payments else context.reference
    return np.flatnonzero(payments >= first)


class CouponStrips(OptionTrade):
    """IBOR or overnight coupons. Each option is one Fourier integral."""

    kind = "coupons"

    def __init__(
        self, floating: FloatingLeg, strips: Sequence[Strip], holding: Holding | None = None
    ) -> None:
        self.floating, self.strips, self._holding = floating, strips, holding
        self.indexes = (floating.index,)

    def fixing_dates(self) -> Serials:
        return np.array([self.floating.coupons["start"], self.floating.coupons["fixing"]])

    def _unpaid(self, context: PricingContext) -> Integers:
        self.floating.refresh()
        payments = self.floating.coupons["payment"]
        over = self._holding is None and context.has_expired(int(payments.max()))
        return unpaid(payments[:0] if over else payments, context)

    def _build(self, context: PricingContext) -> Plan:
        chosen, others = self._unpaid(context), NO_ROWS
        if holding := self._holding:
            chosen = chosen[holding.ex_dates[chosen] > context.reference]
            due = unpaid(holding.payments.dates[0], context)
            others = holding.payments.take(due[holding.payment_ex_dates[due] > context.reference])
        self.chosen = shared(chosen)
        plan, _, self._forecasts, self._reusable = self._plan_for(chosen, others, context.today)
        return plan

    def _plan_for(
        self, chosen: Integers, others: Rows, today: int
    ) -> tuple[Plan, Integers, bool, bool]:
        """The plan, each option's coupon, whether any row grows, and whether it can be reused."""
        if not len(chosen):
            return plan_of([], [], [])._replace(certain=others), chosen, False, True
        leg, coupons = self.floating, self.floating.coupons[chosen]
        forecast = leg.forecast(chosen, today)
        growing, fixed = leg.rows(chosen, forecast)
        position = np.where(coupons["size"] < 0, -1.0, 1.0)  # A negative nominal is a short option.
        places, amounts, signs = [], [], []
        for strikes, call, held in self.strips:
            places.append(where := np.flatnonzero(np.isfinite(strikes[chosen])))
            struck = fixed.amounts[where] - coupons["size"][where] * strikes[chosen][where]
            amounts.append((call * position[where] * [growing.amounts[where], struck]).T.ravel())
            signs.append(held * position[where])
        where = np.concatenate(places)
        dates = np.stack([growing.dates[:, where], fixed.dates[:, where]], axis=2).reshape(3, -1)
        rows, certain = Rows(np.ascontiguousarray(dates), np.concatenate(amounts)), NO_ROWS
        if holding := self._holding:
            paid = (
                Rows(part.dates, part.amounts * holding.rates[chosen]) for part in (growing, fixed)
            )
            certain = joined_rows([*paid, others])
        accruing = (coupons["fixing"][where] > today) & leg.overnight
        profiles = [leg.observation(j, today).profile for j in chosen[where[accruing]].tolist()]
        plan = Plan(
            rows,
            filled(len(where), 2),
            np.where(accruing, forecast.dates[1, where], coupons["fixing"][where]),
            shared(np.concatenate(signs)),
            shared(accruing),
            np.array(profiles) if profiles else NO_PROFILES,
            certain,
        )
        return plan, chosen[where], settle_fixed_periods(rows, certain), not forecast.live

    def coupon_values(self, context: PricingContext, pricer: Pricer) -> Floats:
        """The value of each coupon with its options, whoever it belongs to. A paid one has none."""
        chosen, count = self._unpaid(context), len(self.floating.coupons)
        plan, owners, forecasts, _ = self._plan_for(chosen, NO_ROWS, context.today)
        index = self.floating.index if forecasts else None
        prices = pricer.european.prices(options_of(plan, context, index)) if len(owners) else 0.0
        values = np.bincount(owners, plan.signs * prices, count).astype(float)
        if self._holding:
            values[chosen] += (
                present_values(plan.certain, context, index).reshape(2, -1).sum(axis=0)
            )
        return values
