"""A contract's own discounting: its curve, and its spread."""

from collections.abc import Sequence

import numpy as np

from ...core.checks import Floats
from ..native.feeds import PricingContext
from .contract import Contract, Leg


def discounts(contract: Contract, context: PricingContext, dates: Sequence[int]) -> Floats:
    """The contract's own discount factors."""
    serials, curve = np.array(dates, np.int32), contract.discounting or context.curve
    factors = curve.payment_discounts(serials)
    return factors * np.exp(-contract.spread * context.signed_times(serials))


def with_spread(leg: Leg, spread: float, context: PricingContext) -> Leg:
    """A spread on the discounting curve only scales each coupon, by its date of payment."""
    if not spread:
        return leg
    years = context.signed_times(np.array([p.payment for p in leg.periods], np.int32))
    return leg._replace(nominals=tuple((np.exp(-spread * years) * leg.nominals).tolist()))
