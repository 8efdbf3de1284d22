"""What a contract still holds today, in dates and amounts, and the payoff that the curves make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.checks import Flags, Floats, Integers
from ...core.pricing.flows import NO_FLOWS, NO_PROFILES, Options, group_sums
from ...core.pricing.payoffs import NO_RIGHTS, Claim, Payoff, Rights
from ...core.pricing.pricer import Pricer
from ..native.feeds import PricingContext, Serials
from .caveats import Spread
from .rows import NO_ROWS, Rows, TimedRows, joined_rows

SIZE, EXPIRY, SIGN, ACCRUING = range(4)
"""The columns of a plan's options. `Options` and `Payoff` explain them."""


class PlannedRights(NamedTuple):
    """`Rights`, with dates in place of times."""

    dates: Serials
    signs: Floats
    rows: Rows
    firsts: Integers
    lasts: Integers
    inner: Flags


NONE_PLANNED = PlannedRights(np.zeros(0, np.int32), NO_RIGHTS.signs, NO_ROWS, *NO_RIGHTS[3:])


class Plan(NamedTuple):
    """A `Payoff` before discounting, with dates in place of most times. No quote moves it.

    It has a `notional` only if it needs more than discounting and the Fourier kernel.
    """

    certain: Rows
    optional: Rows
    options: Serials
    profiles: Floats = NO_PROFILES
    lone_right: bool = False
    rights: PlannedRights = NONE_PLANNED
    claims: tuple[Claim, ...] = ()
    claimed: Rows = NO_ROWS
    in_cash: bool = False
    notional: float = 0.0
    irregular: bool = False
    lacks_convexity: bool = False
    spreads: tuple[Spread, ...] = ()

    def rows(self) -> tuple[Rows, ...]:
        """Its flows, in the order of the payoff's `present_values`."""
        return self.certain, self.optional, self.rights.rows, self.claimed

    def exercise_dates(self) -> list[int]:
        return [*map(int, self.options[-1:, EXPIRY] if self.lone_right else self.rights.dates)]


class TimedPlan:
    """A plan in one context, which gives its payoff on the curves as they stand."""

    __slots__ = ("_plan", "_right_times", "_rows", "_signs", "_terms")

    def __init__(self, plan: Plan, context: PricingContext) -> None:
        sizes, expiries, signs, accruing = plan.options.T
        self._plan, self._signs = plan, signs.astype(float)
        self._terms = sizes.astype(np.int64), context.times(expiries), accruing > 0, plan.profiles
        self._right_times = (
            None if plan.rights is NONE_PLANNED else context.times(plan.rights.dates)
        )
        self._rows = [None if rows is NO_ROWS else TimedRows(rows, context) for rows in plan.rows()]

    def payoff(self) -> Payoff:
        certain, optional, delivered, claimed = [x.flows() if x else NO_FLOWS for x in self._rows]
        plan, rights = self._plan, NO_RIGHTS
        if self._right_times is not None:
            rights = Rights(self._right_times, plan.rights.signs, delivered, *plan.rights[3:])
        return Payoff(
            *(certain, Options(optional, *self._terms), self._signs, plan.lone_right, rights),
            *(plan.claims, claimed, plan.in_cash, plan.notional, plan.irregular),
            plan.lacks_convexity,
        )


def values_of(plans: Sequence[Plan], context: PricingContext, pricer: Pricer) -> Floats:
    """The value of each plan. Those of flows and Europeans alone are joined, and priced as one."""
    apart = {i: plan for i, plan in enumerate(plans) if plan.notional}
    joining = [plan for i, plan in enumerate(plans) if i not in apart] if apart else plans
    values = _joined_values(joining, context, pricer) if joining else np.zeros(0)
    if not apart:
        return values
    others = pricer.valuations([TimedPlan(plan, context).payoff() for plan in apart.values()])
    places = np.array([*apart]) - np.arange(len(apart))
    return np.insert(values, places, [valuation.value for valuation in others])


def _joined_values(plans: Sequence[Plan], context: PricingContext, pricer: Pricer) -> Floats:
    certain, options = [plan.certain for plan in plans], [plan.options for plan in plans]
    profiles = [plan.profiles for plan in plans if plan.profiles is not NO_PROFILES]
    whole = Plan(
        joined_rows([rows for rows in certain if rows is not NO_ROWS]),
        joined_rows([plan.optional for plan in plans]),
        np.concatenate(options),
        np.concatenate([NO_PROFILES, *profiles]),
    )
    payoff, values = TimedPlan(whole, context).payoff(), np.zeros(len(plans))
    if len(payoff.signs):
        prices = payoff.signs * pricer.european.prices(payoff.options)
        values += group_sums(prices, [*map(len, options)])
    if len(payoff.certain.values):
        values += group_sums(payoff.certain.values, [len(rows.amounts) for rows in certain])
    return values
