"""A bond's accrued interest, and its value at settlement with or without a spread, in money."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from ...core.checks import ConvergenceError
from ...core.pricing.payoffs import Resolutions
from ...core.pricing.pricer import Pricer
from ..contracts.discounting import discounts
from ..contracts.plan import TimedPlan, values_of
from ..contracts.planner import plan_of, plan_of_coupons
from ..contracts.quoting import DAYS_A_YEAR
from ..contracts.remaining import coupons_before
from ..contracts.shares import coupon_values
from ..contracts.trade import Trade
from ..native.feeds import PricingContext, first_payment_from
from ..readers.accrued import Accruals
from ..readers.target_notes import Sums

_FIRST_STEP = 0.002  # Most spreads lie within a few doublings of 20 bp from the guess.
_NEAR_SPREAD = 0.02  # A spread that differs by less leaves a grid's error about the same.
_MOST_SECANTS = 8  # An ordinary bond needs five prices.
# So many steps can double up to any spread that a float can discount by, and then step back.
_MOST_STEPS = 50
# A callable bond is the difference of the plain bond and its calls. Under a very negative spread
# both are far larger than it is, and beyond this ratio their errors would show in its price.
_LARGEST_CANCELLATION = 1e5
_LARGEST_EXPONENT = 300.0  # Squares of discount factors must still fit a float.
_TINY = 1e-305  # A price that rounds to zero counts as this share of the target.


class BondValues:
    """A bond under one pricer, for a buyer who settles on one day."""

    def __init__(self, trade: Trade, context: PricingContext, pricer: Pricer, day: int) -> None:
        self._trade, self._context, self._pricer, self._day = trade, context, pricer, day
        self._contract = trade.contract()
        self._checked: dict[float, Resolutions] = {}  # The grids that have passed, by spread.

    def accrued_interest(self) -> float:
        """A rate that is still to fix counts as the model expects it."""
        contract, context, day = self._contract, self._context, self._day
        leg, sums = (x.leg, Sums(x)) if (x := contract.target) else (contract.legs[0], None)
        accruals = Accruals(list(self._trade.legs[0][1]), leg, sums)
        if not (coupons := accruals.on(day, first_payment_from(day, False))):
            return 0.0
        values = coupon_values(contract, coupons, context, self._pricer)
        return float((values / discounts(contract, context, [x[0].payment for x in coupons])).sum())

    def settlement_value(self, today: float) -> float:
        """Today's value, less the coupons that stay with the seller, carried to the settlement."""
        contract, context = self._contract, self._context
        if kept := coupons_before(contract, context, self._day):
            today -= values_of([plan_of_coupons(contract, kept, context)], context, self._pricer)[0]
        return float(today / discounts(contract, context, [self._day]).item())

    def at_spread(self, spread: float, shift: float = 0.0) -> float:
        """The value at settlement, when the discounting rate is raised by a continuous spread.

        A `shift` raises every curve besides, and so the indexes too.
        """
        contract = self._contract._replace(spread=self._contract.spread + spread)
        context, last = self._context, max(period.payment for period in contract.legs[0].periods)
        if -spread * (last - self._day) / DAYS_A_YEAR < _LARGEST_EXPONENT:
            payoff = TimedPlan(plan_of(contract, context, self._day), context).payoff()
            if shift:
                flows, wait = (
                    payoff.every_flow(),
                    context.signed_times(np.array([self._day], np.int32)),
                )
                payoff = payoff.revalued(flows.values * np.exp(shift * (wait - flows.durations)))
            near = (grids for x, grids in self._checked.items() if abs(x - spread) < _NEAR_SPREAD)
            price = self._pricer.value(payoff := payoff._replace(grids=next(near, ())))
            if not payoff.grids:
                self._checked[spread] = price.grids
            if payoff.certain.values.sum() <= _LARGEST_CANCELLATION * abs(price.value):
                return float(price.value / discounts(contract, context, [self._day]).item())
        raise ConvergenceError(f"a spread of {spread:.1%} is too negative for an accurate price")

    def spread_at(
        self, value: float, guess: float = 0.0, accuracy: float = 1e-10, most_steps: int = 100
    ) -> float | None:
        """The spread at which the bond has this value at settlement, if there is one."""

        @cache
        def excess(spread: float) -> float:
            """The log of the value is nearly linear in the spread, which saves the solver steps."""
            return math.log(max(self.at_spread(spread) / value, _TINY))

        return _zero_of(excess, guess, accuracy, most_steps) if value > 0 else None


def _zero_of(
    falling: Callable[[float], float], guess: float, accuracy: float, most_steps: int
) -> float | None:
    """Secants are quick for an ordinary bond. Where they stray or stall, a bracket is sure."""
    from scipy.optimize import brentq, newton

    with suppress(RuntimeError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = newton(falling, guess, x1=guess + _FIRST_STEP, tol=accuracy, maxiter=_MOST_SECANTS)
        if abs(found - guess) < 1:  # Beyond 100%, a price is too flat to trust a small step.
            return float(found)
    if (bracket := _bracket(falling, guess)) is None:
        return None
    return float(brentq(falling, *bracket, xtol=accuracy, maxiter=most_steps))


def _bracket(falling: Callable[[float], float], near: float) -> tuple[float, float] | None:
    """Two spreads around the zero of a falling function, by steps that double while they can."""
    step, growth = math.copysign(_FIRST_STEP, falling(near)), 2.0
    for _ in range(_MOST_STEPS):
        try:
            if falling(near + step) * step <= 0:
                return near, near + step
            near, step = near + step, step * growth
        except ConvergenceError:  # The step left the range of prices. Close in on that edge.
            step, growth = step / 2, 0.5
    return None
