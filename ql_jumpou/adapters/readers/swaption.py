"""European and Bermudan swaptions, on standard or amortising swaps."""

from functools import cache

import numpy as np
import QuantLib as ql

from ...core.pricing.payoffs import Payoff
from ...core.pricing.volatility import Quoting
from ..native import UnsupportedError
from ..native.feeds import PricingContext
from ..native.pointers import cpp_class
from .cashflows import Kind, kind_of
from .floating_leg import FloatingLeg, settle_fixed_periods
from .trades import OptionTrade, Plan, Quoted, fixed_rows, joined_rows, plan_of, present_values

_FIXED = np.dtype([("accrual_start", "i4"), ("payment", "i4"), ("amount", "f8"), ("size", "f8")])


@cache
def _rebated_class() -> int:
    exercise = ql.BermudanExercise([ql.Date.maxDate()])
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 1.0), ql.RebatedExercise(exercise, [0.0])
    )
    return cpp_class(option.exercise())


class SwaptionTrade(OptionTrade):
    """Exercise delivers, leg by leg, the coupons whose accrual starts on or after that date."""

    def __init__(self, option: ql.Swaption | ql.NonstandardSwaption) -> None:
        self.standard = isinstance(option, ql.Swaption)
        if self.standard:
            _check_settlement(option.settlementType(), option.settlementMethod())
            self.swap = option.underlying()
        elif hasattr(option, "exercise"):
            self.swap = option.underlyingSwap()
        else:
            raise UnsupportedError(
                "a NonstandardSwaption needs QuantLib 1.44, the first to show its exercise dates"
            )
        exercise = option.exercise()
        if exercise.type() == ql.Exercise.American:
            raise UnsupportedError("American exercise is not supported: list Bermudan dates")
        if cpp_class(exercise) == _rebated_class():
            raise UnsupportedError("an exercise rebate is not supported")
        self.exercises: list[int] = sorted({date.serialNumber() for date in exercise.dates()})
        self.exclusive = len(self.exercises) > 1
        self.kind = "Bermudan swaption" if self.exclusive else "swaption"
        self.floating = FloatingLeg(self.swap.floatingLeg(), self.swap)
        self.indexes = (self.floating.index,)
        self.fixed = np.array([_read_fixed(flow) for flow in self.swap.fixedLeg()], dtype=_FIXED)
        self._side = 1.0 if self.swap.type() == ql.Swap.Payer else -1.0

    def _build(self, context: PricingContext) -> Plan:
        self.floating.refresh()
        starts = self.floating.coupons["accrual_start"]
        first = context.first_exercise()
        last = max(starts.max(), self.fixed["accrual_start"].max())
        expiries = [date for date in self.exercises if first <= date <= last]
        if not expiries:
            return plan_of([], [], [])
        chosen = np.flatnonzero(starts >= expiries[0])
        forecast = self.floating.forecast(chosen, context.today)
        fixed = fixed_rows(self.fixed["payment"], -self.fixed["amount"])
        rows = joined_rows([*self.floating.rows(chosen, forecast), fixed])
        rows.amounts[:] *= self._side
        self._forecasts = settle_fixed_periods(rows)
        self._reusable = not forecast.live
        # In this order, flows that move together are neighbours, and the pricer merges them.
        order = np.argsort(rows.dates[0] + rows.dates[1] - rows.dates[2], kind="stable")
        starts = np.concatenate([starts[chosen], starts[chosen], self.fixed["accrual_start"]])
        delivered = [rows.take(order[starts[order] >= date]) for date in expiries]
        return plan_of(delivered, expiries, [1.0] * len(expiries))

    def payoff(self, context: PricingContext) -> Payoff:
        payoff = super().payoff(context)
        return payoff._replace(options=payoff.options.netted()) if self.floating.daily else payoff

    def quoting(self, context: PricingContext) -> Quoted | None:
        plan = self.plan(context)
        if len(plan.expiries) != 1:
            return None
        expiry, coupons = plan.expiries[0], self.floating.coupons
        fixed = self.fixed[self.fixed["accrual_start"] >= expiry]
        floating = coupons[coupons["accrual_start"] >= expiry]
        discounts = context.curve.discounts(fixed["payment"])
        annuity = fixed["size"] @ discounts
        if annuity == 0:
            return None
        margin = (floating["size"] * floating["spread"]) @ context.curve.discounts(
            floating["payment"]
        )
        strike = np.array([(fixed["amount"] @ discounts - margin) / annuity])
        forward = present_values(plan.rows, context, self.source[0]).sum(keepdims=True)
        time = (plan.expiries - context.today) / 365
        quoting = Quoting(forward, np.array([abs(annuity)]), time, np.ones(1, dtype=np.int64))
        rate = strike + self._side * forward / annuity
        return Quoted(quoting, rate, strike, self.floating.notional)


def _check_settlement(kind: int, method: int) -> None:
    if method == ql.Settlement.ParYieldCurve:
        raise UnsupportedError("ParYieldCurve cash settlement is not supported")
    if (kind == ql.Settlement.Cash) != (method == ql.Settlement.CollateralizedCashPrice):
        raise ValueError("the swaption's settlement method does not fit its settlement type")


def _read_fixed(flow: ql.CashFlow) -> tuple[int, int, float, float]:
    if kind_of(flow) is not Kind.FIXED:
        raise UnsupportedError("a swaption on a swap with capital exchanges is not supported")
    coupon = ql.as_coupon(flow)
    dates = coupon.accrualStartDate().serialNumber(), coupon.date().serialNumber()
    return *dates, coupon.amount(), coupon.nominal() * coupon.accrualPeriod()
