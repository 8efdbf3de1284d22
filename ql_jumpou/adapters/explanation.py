"""A trade's price, coupon by coupon.

A price is proportional to the nominals taken together. So each coupon's share of it is its nominal
times the price's derivative in that nominal, and the shares add up to the price.
"""

from collections.abc import Hashable, Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.checks import Floats
from ..core.pricing.payoffs import OUTRIGHT, Payoff, group_sums
from ..core.pricing.pricer import Pricer
from ..core.pricing.states import today
from .contracts.contract import PAYMENT, Contract, Coupon, Leg
from .contracts.discounting import discounts
from .contracts.plan import SIZE, Plan, TimedPlan, values_of
from .contracts.planner import plan_of, plan_of_coupons
from .contracts.remaining import open_rights, owned_coupons
from .native.casts import date_of
from .native.feeds import PricingContext

if TYPE_CHECKING:
    import pandas as pd


class _Row(NamedTuple):
    """`optional` is the value that rights add or take, and `held` says if it is owed without."""

    leg: int | None
    kind: str
    coupon: Coupon
    alive: float
    optional: float
    held: bool


def explanation(contract: Contract, context: PricingContext, pricer: Pricer) -> "pd.DataFrame":
    import pandas as pd

    plan = plan_of(contract, context)
    rows = [*_rows(contract, plan, context, pricer)]
    coupons = [row.coupon for row in rows]
    plans = [plan_of_coupons(contract, [coupon], context) for coupon in coupons]
    values = values_of(plans, context, pricer)
    forwards = np.array([_without_volatility(TimedPlan(x, context).payoff()) for x in plans])
    sizes = np.array([np.nan if f is PAYMENT else x * p.accrual or np.nan for p, x, f in coupons])
    sizes *= discounts(contract, context, [period.payment for period, _, _ in coupons])
    shares = np.array([row.optional for row in rows]) + values * [row.held for row in rows]
    shares = _with_remainder(shares, values_of([plan], context, pricer).item())
    fixings = [max((x.fixing for x in period.rates), default=0) for period, _, _ in coupons]
    columns = {
        "leg": pd.array([row.leg for row in rows], "Int64"),
        "kind": [row.kind for row in rows],
        "fixing": pd.to_datetime([date_of(date).ISO() if date else "NaT" for date in fixings]),
        "payment": pd.to_datetime([date_of(period.payment).ISO() for period, _, _ in coupons]),
        "nominal": [nominal for _, nominal, _ in coupons],
        "accrual": [np.nan if f is PAYMENT else period.accrual for period, _, f in coupons],
        "forward_rate": forwards / sizes,
        "expected_rate": values / sizes,
        "alive": np.clip([row.alive for row in rows], 0.0, 1.0),
        "present_value": shares,
    }
    return pd.DataFrame(columns).sort_values("payment", kind="stable", ignore_index=True)


def _with_remainder(shares: Floats, price: float) -> Floats:
    """Control variates, or a method finer than the gradient's, leave a little to be shared out."""
    total = np.abs(shares).sum()
    return np.asarray(shares + (price - shares.sum()) * np.abs(shares) / total) if total else shares


def _rows(
    contract: Contract, plan: Plan, context: PricingContext, pricer: Pricer
) -> Iterator[_Row]:
    rights, chances, slopes = open_rights(contract, context)[: plan.rights], np.zeros(0), {}
    if rights:
        found = pricer.exercised(TimedPlan(plan, context).payoff(), True, True)
        assert found.probabilities is not None
        assert found.gradient is not None
        chances = found.probabilities
        slopes = {key: found.gradient[place] for key, place, _ in _delivered(plan, context)}

    def optional(part: Contract) -> float:
        flows = _delivered(plan_of(part, context), context) if rights else ()
        return float(sum(slopes.get(key, 0.0) * value for key, _, value in flows))

    bare = tuple(right._replace(fee=None) for right in rights)
    owned = {period for period, _, _ in owned_coupons(contract, context)} if contract.held else ()
    for j, leg in enumerate(contract.legs):
        for coupon in leg.coupons():
            period, _, formula = coupon
            takers = [right.takes_from <= period.deadline for right in rights]
            if (held := period in owned) or any(takers):
                value = optional(contract._replace(legs=(Leg.of([coupon]),), rights=bare))
                taken, kind = float(chances @ takers), "payment" if formula is PAYMENT else "coupon"
                yield _Row(j, kind, coupon, 1 - taken if held else taken, value, held)
    for k, right in enumerate(rights):
        for coupon in right.fee.coupons() if right.fee else ():
            alone = *bare[:k], right._replace(fee=Leg.of([coupon]))
            value = optional(contract._replace(legs=(), rights=alone))
            yield _Row(None, "on exercise", coupon, chances[k], value, False)


def _delivered(plan: Plan, context: PricingContext) -> Iterator[tuple[Hashable, int, float]]:
    """Each flow of the rights, and the payment of each claim that they deliver.

    It gives a key by which the flow is known in another plan, its place in the rights' gradient,
    and its present value.
    """
    if not plan.rights:
        return
    payoff, options = TimedPlan(plan, context).payoff(), plan.options[-plan.rights :]
    owners = np.repeat(np.arange(plan.rights), options[:, SIZE]).tolist()
    first = len(plan.optional.table) - len(owners)
    for place, k in enumerate(owners):
        row, value = plan.optional.table[first + place], payoff.options.flows.values[first + place]
        yield (k, row.tobytes()), place, value
    edges = accumulate((sum(claim.sizes) for claim in plan.claims), initial=0)
    for claim, edge in zip(plan.claims, edges, strict=False):
        if claim.last != OUTRIGHT:
            rows = plan.claimed.table[edge : edge + sum(claim.sizes)]
            rates = payoff.claimed.values[edge + 1 : edge + sum(claim.sizes)]
            key = claim, rows.tobytes(), rates.tobytes()
            yield key, len(owners) + edge, payoff.claimed.values[edge]


def _without_volatility(payoff: Payoff) -> float:
    """The value of a payoff without rights, if every rate fixes at its forward."""
    value = payoff.certain.values.sum() + payoff.signs @ np.maximum(payoff.options.forwards(), 0.0)
    sums = iter(group_sums(payoff.claimed.values, [n for x in payoff.claims for n in x.sizes]))
    for claim in payoff.claims:
        unit, *lines = (next(sums) for _ in claim.sizes)
        rates: list[Floats] = [*np.divide(lines[::2], lines[1::2])]
        value += unit * claim.formula.value(rates, today(1)).exact
    return float(value)
