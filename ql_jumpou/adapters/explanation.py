"""A trade's price, coupon by coupon. The shares add up to the price."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.checks import Floats
from ..core.pricing.fixings import with_convexity
from ..core.pricing.flows import group_sums
from ..core.pricing.payoffs import RATE, UNUSED, Payoff
from ..core.pricing.pricer import Pricer
from .contracts.contract import PAYMENT, Contract, Coupon
from .contracts.discounting import discounts
from .contracts.plan import TimedPlan, values_of
from .contracts.planner import plan_by_coupon, plan_of, plan_of_coupons
from .contracts.remaining import open_rights, owned_coupons
from .contracts.shares import by_origin, coupon_values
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
    rows = [*_rows(contract, context, pricer)]
    coupons = [row.coupon for row in rows]
    plans = [plan_of_coupons(contract, [coupon], context) for coupon in coupons]
    values = coupon_values(contract, coupons, context, pricer)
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


def _rows(contract: Contract, context: PricingContext, pricer: Pricer) -> Iterator[_Row]:
    rights, chances = open_rights(contract, context), np.zeros(0)
    fees = [(k, x) for k, right in enumerate(rights) if right.fee for x in right.fee.coupons()]
    legs = [(j, coupon) for j, leg in enumerate(contract.legs) for coupon in leg.coupons()]
    plan, origins = plan_by_coupon(contract, context)
    shares, rights = np.zeros(len(legs) + len(fees)), rights[: len(plan.rights.dates)]
    if rights:
        payoff, _ = with_convexity(pricer.dynamics, TimedPlan(plan, context).payoff())
        found = pricer.swept(payoff, probabilities=True, gradient=True)
        assert found.probabilities is not None
        chances, shares = found.probabilities, by_origin(origins, payoff, found, len(shares))
    owned = {period for period, _, _ in owned_coupons(contract, context)} if contract.held else ()
    effective = np.array([right.takes_from for right in rights])
    for (j, coupon), share in zip(legs, shares.tolist(), strict=False):
        period, _, formula = coupon
        takers = effective <= period.deadline
        if (held := period in owned) or takers.any():
            taken, kind = float(chances @ takers), "payment" if formula is PAYMENT else "coupon"
            yield _Row(j, kind, coupon, 1 - taken if held else taken, share, held)
    for (k, coupon), share in zip(fees, shares[len(legs) :].tolist(), strict=True):
        if k < len(rights):
            yield _Row(None, "on exercise", coupon, chances[k], share, False)


def _without_volatility(payoff: Payoff) -> float:
    """The value of a payoff without rights, if every rate fixes at its forward."""
    value = payoff.certain.values.sum() + payoff.signs @ np.maximum(payoff.options.forwards(), 0.0)
    sums = iter(group_sums(payoff.claimed.values, [n for x in payoff.claims for n in x.sizes]))
    numbers: list[float] = []
    for claim in payoff.claims:
        unit, *lines = (next(sums) for _ in claim.sizes)
        own = iter(np.divide(lines[::2], lines[1::2]).tolist())
        rates = [
            next(own) if x == RATE else 0.0 if x == UNUSED else numbers[x] for x in claim.inputs
        ]
        numbers.append(claim.formula.at(rates or [*own]))
        value += unit * numbers[-1]
    return float(value)
