"""A note that is repaid once its coupons add up to a target.

Each flow then depends on one remembered number, the sum of the coupons so far. Every coupon and
repayment becomes a formula of that sum before some coupon, and after it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from ...core.formula import Formula, Positive, Product, Step, Term
from ..contracts.contract import PAYMENT, PLAIN_RATE, Coupon, Derived, Leg, Period, Target
from ..contracts.observations import coupon_rate

_ROUNDING = 1e-12  # A sum that falls short of the target by less has reached it.


class Sums:
    """The sum of a note's coupons, as a share of its first notional, before and after each one."""

    def __init__(self, leg: Leg, notional: float, target: Target) -> None:
        self._leg, self._notional, self._target = leg, notional, target
        self._ceiling = target.level - _ROUNDING
        self._places = [i for i, formula in enumerate(leg.formulas) if formula is not PAYMENT]
        self._payments = [leg.periods[i].payment for i in self._places]
        self._rates = [coupon_rate(leg.periods[i], leg.formulas[i]) for i in self._places]
        self._sums = [Derived(Formula(0.0), ())]
        for i, rate in zip(self._places, self._rates, strict=True):
            share = leg.nominals[i] * leg.periods[i].accrual / notional
            added = Product(self._alive(1), PLAIN_RATE)
            formula = Formula(0.0, ((share, added), (1.0, 1)))
            self._sums.append(Derived(formula, (rate, self._sums[-1]), self._ceiling))

    def _alive(self, position: int) -> Formula:
        """1 while the sum at this position is below the target, and 0 from then on."""
        return Formula(0.0, ((1.0, Step(Formula(self._ceiling, ((-1.0, position),)))),))

    def _shortfall(self, position: int) -> Term:
        return Positive(Formula(self._ceiling, ((-1.0, position),)))

    def if_alive(self, coupons: Iterable[Coupon], date: int) -> Iterator[Coupon]:
        """Fixed payments that are made unless a coupon up to this date has reached the target."""
        rates = (self._sums[bisect_right(self._payments, date)],)
        for period, nominal, formula in coupons:
            yield period._replace(rates=rates), nominal * formula.constant, self._alive(0)

    def leg(self) -> Leg:
        """The note's own coupons and repayments, for as long as it lives."""
        coupons: list[Coupon] = []
        for i, (period, nominal, formula) in enumerate(self._leg.coupons()):
            if formula is PAYMENT:
                coupons += self.if_alive([(period, nominal, formula)], period.payment - 1)
                continue
            k, size = bisect_left(self._places, i), nominal * period.accrual
            rates = self._rates[k], *self._sums[k : k + 2]
            if self._target.final_coupon == "cut":
                scale = self._notional / size if size else 0.0
                paid = Formula(0.0, ((scale, self._shortfall(1)), (-scale, self._shortfall(2))))
            else:
                alive = self._alive(1 if self._target.final_coupon == "full" else 2)
                paid = Formula(0.0, ((1.0, Product(alive, PLAIN_RATE)),))
            coupons.append((period._replace(rates=rates, observed=None), nominal, paid))
        return Leg.of(coupons, self._leg.provisional)

    def endings(self) -> Leg:
        """What is still owed beside the coupon that reaches the target, and any guarantee."""
        repayments = [(p.payment, x) for p, x, formula in self._leg.coupons() if formula is PAYMENT]
        ((_, before),), ((_, after),) = self._alive(0).terms, self._alive(1).terms
        coupons: list[Coupon] = []
        for k, i in enumerate(self._places):
            deadline, payment, *_ = self._leg.periods[i]
            period = Period(deadline, payment, 1.0, (*self._sums[k : k + 2],))
            if left := sum(amount for date, amount in repayments if date > payment):
                coupons.append((period, left, Formula(0.0, ((1.0, before), (-1.0, after)))))
        if self._target.guaranteed:
            coupons.append((period, self._notional, Formula(0.0, ((1.0, self._shortfall(1)),))))
        return Leg.of(coupons)
