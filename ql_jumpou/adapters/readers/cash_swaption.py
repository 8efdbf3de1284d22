"""Swaptions that settle in cash at the par yield."""

import numpy as np
import QuantLib as ql

from ...core.pricing.payoffs import Payoff
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import PricingContext
from .rate_claims import ClaimPlan, RateRows
from .swaption import SwaptionTrade
from .trades import Plan, fixed_rows


class ParYieldSwaptionTrade(SwaptionTrade):
    """It pays the rate's gain times the annuity at that flat rate, when the swap would start.

    The annuity is that of QuantLib's Black and Bachelier engines: it compounds at the fixed leg's
    frequency, on that leg's day count.
    """

    vanilla = False

    def __init__(self, option: ql.Swaption) -> None:
        super().__init__(option)
        if self.american:  # The cash amount is no traded asset, so any day might be the best.
            raise UnsupportedError(
                "American exercise with ParYieldCurve settlement is not supported"
            )
        self.kind, self.exclusive, self.european = f"cash {self.kind}", True, False
        schedule = self.swap.fixedSchedule()
        has_tenor = schedule.hasTenor() and schedule.tenor().length()
        self._frequency = schedule.tenor().frequency() if has_tenor else ql.Annual

    def _expiries(self, context: PricingContext) -> list[int]:
        last = min(self.floating.coupons["accrual_start"].max(), self.fixed["accrual_start"].max())
        return [date for date in super()._expiries(context) if date <= last]

    def _build(self, context: PricingContext) -> Plan:
        plan = super()._build(context)
        if not (expiries := plan.expiries.tolist()):
            return plan
        floating, starts, _ = self.floating.delivered(expiries, context.today, spread=False)
        rates, payments, cash, counter = [], [], [], self.swap.fixedDayCount()
        for expiry in expiries:
            fixed = self.fixed[self.fixed["accrual_start"] >= expiry]
            annuity = fixed_rows(fixed["payment"], fixed["size"])
            rates.append(RateRows(floating.take(np.flatnonzero(starts >= expiry)), annuity))
            payments.append(start := int(fixed["accrual_start"].min()))
            times = [
                counter.yearFraction(date_of(start), date_of(d)) for d in fixed["payment"].tolist()
            ]
            cash.append(np.column_stack([fixed["size"], times]))
        self._claims, self._cash = ClaimPlan(rates, expiries, payments), tuple(cash)
        return plan

    def payoff(self, context: PricingContext) -> Payoff:
        payoff = super().payoff(context)
        if not len(payoff.signs):
            return payoff
        expiries = self.plan(context).expiries.tolist()
        strikes = [self.annuity_and_strike(expiry, context)[1] for expiry in expiries]
        terms = np.array(
            [(self.side, -self.side * k, 0.0, np.inf, self._frequency) for k in strikes]
        )
        claims = self._claims.claims(context, self.floating.index, context.curve, terms, self._cash)
        return payoff._replace(claims=claims)

    def steady_rows(self, context: PricingContext) -> None:
        """Its claims have flows of their own."""

    def quoting(self, context: PricingContext) -> None:
        """Its annuity is no price of today's, so it has no volatility in the usual sense."""


def read_swaption(option: ql.Swaption) -> SwaptionTrade:
    at_par_yield = option.settlementMethod() == ql.Settlement.ParYieldCurve
    return ParYieldSwaptionTrade(option) if at_par_yield else SwaptionTrade(option)
