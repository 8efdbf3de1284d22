"""Payoffs on a swap rate or an IBOR rate, in dates and amounts and then as `Claims`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Floats
from ...core.pricing.payoffs import Claims, Flows, Options
from ..native.feeds import CurveFeed, IndexFeed, PricingContext
from .floating_leg import in_merging_order, settle_fixed_periods
from .trades import Rows, filled, fixed_rows, plan_of

NOT_CASH = np.zeros((0, 2))


class RateRows(NamedTuple):
    """A rate, as the value of a floating leg over that of its annuity."""

    floating: Rows
    annuity: Rows


class ClaimPlan:
    """`Claims` before discounting. All the rates are on one index."""

    def __init__(
        self, rates: Sequence[RateRows], expiries: Sequence[int], payments: Sequence[int]
    ) -> None:
        runs = []
        for (floating, annuity), payment in zip(rates, payments, strict=True):
            runs += [
                floating.take(in_merging_order(floating)),
                annuity,
                fixed_rows([payment], [1.0]),
            ]
        self._plan = plan_of(runs, np.repeat(expiries, 3).tolist(), [])
        self._numeraires = np.cumsum(self._plan.sizes)[2::3] - 1
        settle_fixed_periods(self._plan.rows)

    def claims(
        self,
        context: PricingContext,
        index: IndexFeed,
        rate_curve: CurveFeed,
        terms: Floats,
        cash: tuple[Floats, ...],
    ) -> Claims:
        """`rate_curve` discounts the rates' own flows. The model's curve discounts the payoff."""
        (dates, amounts), plan = self._plan.rows, self._plan
        discounts = rate_curve.discounts(dates[0])
        discounts[self._numeraires] = context.curve.discounts(dates[0, self._numeraires])
        values = amounts * discounts * index.growth(dates[1:])
        flows = Flows(values, context.times(dates), filled(len(values), index.ibor))
        legs = Options(flows, plan.sizes, context.times(plan.expiries), plan.accruing)
        return Claims(legs, terms, cash)
