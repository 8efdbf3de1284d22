"""The value of each of many coupons.

A price is proportional to the nominals taken together. So each coupon's share of it is its nominal
times the price's derivative in that nominal, and one gradient gives the shares of all.
"""

from collections.abc import Sequence

import numpy as np

from ...core.checks import Floats, Integers
from ...core.pricing.exercise import Price
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer
from ..native.feeds import PricingContext
from .contract import Contract, Coupon, Derived
from .plan import TimedPlan, values_of
from .planner import plan_by_coupon, plan_of_coupons


def coupon_values(
    contract: Contract, coupons: Sequence[Coupon], context: PricingContext, pricer: Pricer
) -> Floats:
    """That of each, whatever is exercised. Coupons that depend on each other share one sweep."""
    if not any(type(rate) is Derived for period, _, _ in coupons for rate in period.rates):
        return values_of(
            [plan_of_coupons(contract, [x], context) for x in coupons], context, pricer
        )
    plan, origins = plan_by_coupon(contract, context, coupons)
    payoff = TimedPlan(plan, context).payoff()
    (valuation,) = pricer.valuations([payoff], gradients=True)
    return by_origin(origins, payoff, valuation, len(coupons))


def by_origin(origins: Integers, payoff: Payoff, valuation: Price, count: int) -> Floats:
    """The sum of the shares of each coupon's flows. `plan_by_coupon` gives the origins."""
    assert valuation.gradient is not None
    shares = valuation.gradient * payoff.present_values()
    return np.bincount(origins + 1, shares, count + 1)[1:].astype(float)
