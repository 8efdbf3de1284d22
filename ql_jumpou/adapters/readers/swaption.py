"""European, Bermudan and American swaptions, on standard or amortising swaps."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
import QuantLib as ql

from ...core.checks import Numbers
from ...core.pricing.payoffs import Payoff
from ...core.pricing.volatility import Quoting
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.constructors import RebateTerms, rebate_terms
from ..native.feeds import PricingContext, Serials
from ..native.pointers import cpp_class
from .cashflows import Kind, kind_of
from .floating_leg import FIXED_COUPON, FloatingLeg, in_merging_order, settle_fixed_periods
from .quick_legs import PlainSwap, read_vanilla
from .trades import (
    OptionTrade,
    Plan,
    Quoted,
    Rows,
    SteadyRows,
    fixed_rows,
    joined_rows,
    plan_of,
    plan_of_one,
    present_values,
)

_NO_EXCHANGES = np.zeros(0, FIXED_COUPON)


class SwaptionTrade(OptionTrade):
    """Exercise delivers, leg by leg, the coupons whose accrual starts on or after that date.

    A capital exchange goes with the coupon that is paid on the same day.

    Attributes:
        standard: Whether the instrument is a `ql.Swaption`.
        vanilla: Whether it has only terms that QuantLib's Hull-White engines price.
        side: +1 for a payer, and −1 for a receiver.
    """

    american = False
    _plain: PlainSwap | None = None
    _exchanges: Numbers = _NO_EXCHANGES
    _rebates: tuple[list[int], RebateTerms] | None = None

    def __init__(self, option: ql.Swaption | ql.NonstandardSwaption) -> None:
        self.standard = isinstance(option, ql.Swaption)
        if self.standard:
            if _settles_in_cash(option.settlementType(), option.settlementMethod()):
                self.delivers = False
            self.swap = option.underlying()
            self._plain = read_vanilla(self.swap)
            if self._plain is None:
                self.floating = FloatingLeg(self.swap.floatingLeg(), self.swap)
                self.fixed = fixed_coupons(self.swap.fixedLeg())
        elif hasattr(option, "exercise"):
            self.swap = option.underlyingSwap()
            self._read_nonstandard_legs()
        else:
            raise UnsupportedError(
                "a NonstandardSwaption needs QuantLib 1.44 or later, because earlier releases do "
                "not show its exercise dates to Python"
            )
        self.indexes = (self._plain.feed if self._plain else self.floating.index,)
        self.side = 1.0 if self.swap.type() == ql.Swap.Payer else -1.0
        self._read_exercise(option.exercise())

    @cached_property
    def floating(self) -> FloatingLeg:
        """A plain swap's legs are made on demand, since a European price needs neither."""
        assert self._plain is not None
        return self._plain.floating_leg(self.swap)

    @cached_property
    def fixed(self) -> Numbers:
        assert self._plain is not None
        return self._plain.fixed_coupons()

    def _read_nonstandard_legs(self) -> None:
        (fixed, paid), (floating, received) = map(
            _split, (self.swap.fixedLeg(), self.swap.floatingLeg())
        )
        self.floating, self.fixed = FloatingLeg(floating), fixed_coupons(fixed)
        exchanges = []
        for flows, coupons, sign in ((paid, self.fixed, -1), (received, self.floating.coupons, 1)):
            for flow in flows:
                payment = flow.date().serialNumber()
                start = coupons["accrual_start"][coupons["payment"] == payment][0]
                exchanges.append((start, payment, sign * flow.amount(), 0.0))
        self._exchanges = np.array(exchanges, dtype=FIXED_COUPON)

    def _read_exercise(self, exercise: ql.Exercise) -> None:
        dates = [date.serialNumber() for date in exercise.dates()]
        if cpp_class(exercise) == _rebated_class():
            # No engine of QuantLib's pays a plain swaption's rebate, so it has no agreed meaning.
            if self.standard:
                raise UnsupportedError(
                    "an exercise rebate is priced only on a NonstandardSwaption, and not on a "
                    "plain Swaption"
                )
            if (terms := rebate_terms(exercise)) is None:
                raise UnsupportedError(
                    "this exercise rebate was built before ql_jumpou was imported, so its terms "
                    "are hidden. Build it after the import"
                )
            self._rebates = dates, terms
        if exercise.type() == ql.Exercise.American:
            # Between two accrual starts the delivered swap is one asset, so waiting is never worse.
            starts = np.append(self.fixed["accrual_start"], self.floating.coupons["accrual_start"])
            dates = [*starts[(starts >= dates[0]) & (starts <= dates[-1])].tolist(), dates[-1]]
            self.american = True
        self.exercises: list[int] = sorted(set(dates))
        self.exclusive = len(self.exercises) > 1
        style = "American " if self.american else "Bermudan " if self.exclusive else ""
        self.kind = f"{style}swaption"
        self.european = self.standard and exercise.type() == ql.Exercise.European

    @property
    def vanilla(self) -> bool:
        return not (
            self.american or self.floating.overnight or self._rebates or len(self._exchanges)
        )

    def fixing_dates(self) -> Serials:
        return np.array([self.floating.coupons["start"], self.floating.coupons["fixing"]])

    def _expiries(self, context: PricingContext) -> list[int]:
        """The exercise dates that are still to come, and that still deliver something."""
        first = context.first_exercise()
        if self.american and context.today < self.exercises[-1]:
            first = context.today
        last = max(self.floating.coupons["accrual_start"].max(), self.fixed["accrual_start"].max())
        return [
            date for date in self.exercises if first <= date and (date <= last or self._rebates)
        ]

    def _build(self, context: PricingContext) -> Plan:
        plain, expiry = self._plain if len(self.exercises) == 1 else None, self.exercises[0]
        if plain and (rows := plain.whole_rows(self.side, expiry, context.today)):
            self._forecasts = True
            return plan_of_one(rows, expiry)
        self.floating.refresh()
        if not (expiries := self._expiries(context)):
            return plan_of([], [], [])
        floating, starts, live = self.floating.delivered(expiries, context.today)
        fixed, exchanges = self.fixed, self._exchanges
        payments = np.concatenate([fixed["payment"], exchanges["payment"]])
        amounts = np.concatenate([-fixed["amount"], exchanges["amount"]])
        rows = joined_rows([floating, fixed_rows(payments, amounts)])
        rows.amounts[:] *= self.side
        starts = np.concatenate([starts, fixed["accrual_start"], exchanges["accrual_start"]])
        rebates = [self._rebate_on(date) for date in expiries] if self._rebates else []
        self._forecasts, self._reusable = settle_fixed_periods(rows, *rebates), not live
        order = in_merging_order(rows)
        delivered = [rows.take(order[starts[order] >= date]) for date in expiries]
        if rebates:
            delivered = [joined_rows(pair) for pair in zip(rebates, delivered, strict=True)]
        return plan_of(delivered, expiries, [1.0] * len(expiries))

    def _rebate_on(self, expiry: int) -> Rows:
        assert self._rebates is not None
        dates, (amounts, days, calendar, convention) = self._rebates
        payment = calendar.advance(date_of(expiry), days, ql.Days, convention).serialNumber()
        return fixed_rows([max(payment, expiry)], [amounts[dates.index(expiry)]])

    @property
    def _daily(self) -> bool:
        return not self._plain and self.floating.daily

    def steady_rows(self, context: PricingContext) -> SteadyRows | None:
        return None if self._daily else super().steady_rows(context)

    def payoff(self, context: PricingContext) -> Payoff:
        payoff = super().payoff(context)
        return payoff._replace(options=payoff.options.netted()) if self._daily else payoff

    def annuity_and_strike(self, expiry: int, context: PricingContext) -> tuple[float, float]:
        """The annuity and the strike of the swap delivered on a date.

        As in QuantLib, a spread counts against the strike.
        """
        fixed, coupons = self.fixed[self.fixed["accrual_start"] >= expiry], self.floating.coupons
        discounts = context.curve.discounts(fixed["payment"])
        annuity, paid = float(fixed["size"] @ discounts), float(fixed["amount"] @ discounts)
        if coupons["spread"].any():
            floating = coupons[coupons["accrual_start"] >= expiry]
            margins = floating["size"] * floating["spread"]
            paid -= float(margins @ context.curve.discounts(floating["payment"]))
        return annuity, paid / annuity if annuity else 0.0

    def quoting(self, context: PricingContext) -> Quoted | None:
        plan = self.plan(context)
        if len(plan.expiries) != 1 or self._rebates or self._exchanges["amount"].any():
            return None
        annuity, strike = self.annuity_and_strike(plan.expiries[0], context)
        if annuity == 0:
            return None
        forward = present_values(plan.rows, context, self.source).sum(keepdims=True)
        time = (plan.expiries - context.today) / 365
        quoting = Quoting(forward, np.array([abs(annuity)]), time, np.ones(1, dtype=np.int64))
        rate = strike + self.side * forward / annuity
        return Quoted(quoting, rate, np.array([strike]), self.floating.notional)


@cache
def _rebated_class() -> int:
    exercise = ql.BermudanExercise([ql.Date.maxDate()])
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 1.0), ql.RebatedExercise(exercise, [0.0])
    )
    return cpp_class(option.exercise())


def _settles_in_cash(kind: int, method: int) -> bool:
    in_cash = method in (ql.Settlement.CollateralizedCashPrice, ql.Settlement.ParYieldCurve)
    if (kind == ql.Settlement.Cash) != in_cash:
        raise ValueError("the swaption's settlement method does not fit its settlement type")
    return in_cash


def _split(leg: Sequence[ql.CashFlow]) -> tuple[list[ql.CashFlow], list[ql.CashFlow]]:
    """The coupons, and the capital exchanges."""
    coupons = [flow for flow in leg if kind_of(flow) is not Kind.PAYMENT]
    return coupons, [flow for flow in leg if kind_of(flow) is Kind.PAYMENT]


def fixed_coupons(leg: Sequence[ql.CashFlow]) -> Numbers:
    """A record for each coupon of a fixed leg. `size` is nominal times accrual."""
    rows = []
    for coupon in map(ql.as_coupon, leg):
        dates = coupon.accrualStartDate().serialNumber(), coupon.date().serialNumber()
        rows.append((*dates, coupon.amount(), coupon.nominal() * coupon.accrualPeriod()))
    return np.array(rows, dtype=FIXED_COUPON)
