"""A note that is repaid once its coupons add up to a target.

Each flow then depends on one remembered number, the sum of the coupons so far. Every coupon and
repayment becomes a formula of that sum before some coupon, and after it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

from ...core.formula import Formula, Positive, Product, Step, Term
from ..contracts.contract import PAYMENT, PLAIN_RATE, Coupon, Derived, Leg, Period, Target
from ..contracts.observations import coupon_rate

_ROUNDING = 1e-12  # A sum that falls short of the target by less has reached it.


class Sums:
    """The sum of a note's coupons, as a share of its first notional, before and after each one."""

    def __init__(self, target: Target) -> None:
        self.target, leg, self._ceiling = target, target.leg, target.level - _ROUNDING
        coupons = [coupon for coupon in leg.coupons() if coupon[2] is not PAYMENT]
        if not coupons:
            raise ValueError("a note with a target needs coupons that could add up to it")
        self._payments = [period.payment for period, _, _ in coupons]
        self._sums, self._coupons = [Derived(Formula(0.0), ())], list[Coupon]()
        for coupon in coupons:
            paid, after = self._paid(coupon, self._sums[-1])
            self._coupons.append(paid)
            self._sums.append(after)

    def _paid(self, coupon: Coupon, before: Derived) -> tuple[Coupon, Derived]:
        """What is paid of a coupon, and the sum after it."""
        period, nominal, formula = coupon
        rate, share = coupon_rate(period, formula), nominal * period.accrual / self.target.notional
        added = Formula(0.0, ((share, Product(self._alive(1), PLAIN_RATE)), (1.0, 1)))
        after = Derived(added, (rate, before), self._ceiling)
        if self.target.final_coupon == "cut":
            scale = 1 / share if share else 0.0
            paid = Formula(0.0, ((scale, self._shortfall(1)), (-scale, self._shortfall(2))))
        else:
            alive = self._alive(1 if self.target.final_coupon == "full" else 2)
            paid = Formula(0.0, ((1.0, Product(alive, PLAIN_RATE)),))
        return (period._replace(rates=(rate, before, after), observed=None), nominal, paid), after

    def earned(self, k: int, part: Coupon, own_rate: bool) -> Coupon:
        """What is paid of a part of coupon k.

        One with its `own_rate` counts as if the coupon ended there. Any other is a share of it.
        """
        if own_rate:
            return self._paid(part, self._sums[k])[0]
        (period, nominal, _), (whole, _, paid) = part, self._coupons[k]
        return period._replace(rates=whole.rates, observed=None), nominal, paid

    def _alive(self, position: int) -> Formula:
        """1 while the sum at this position is below the target, and 0 from then on."""
        return Formula(0.0, ((1.0, Step(Formula(self._ceiling, ((-1.0, position),)))),))

    def _shortfall(self, position: int) -> Term:
        return Positive(Formula(self._ceiling, ((-1.0, position),)))

    def if_alive(self, coupons: Iterable[Coupon]) -> Iterator[Coupon]:
        """Fixed payments that are made unless the target is reached on their dates or before."""
        for period, nominal, formula in coupons:
            rates = (self._sums[bisect_right(self._payments, period.payment)],)
            yield period._replace(rates=rates), nominal * formula.constant, self._alive(0)

    def leg(self) -> Leg:
        """The note's own coupons and repayments, for as long as it lives."""
        coupons, paid = list[Coupon](), iter(self._coupons)
        for coupon in self.target.leg.coupons():
            coupons += self.if_alive([coupon]) if coupon[2] is PAYMENT else [next(paid)]
        return Leg.of(coupons, self.target.leg.provisional)

    def endings(self) -> Leg:
        """What is still owed beside the coupon that reaches the target, and any guarantee."""
        repayments = [
            (p.payment, x) for p, x, formula in self.target.leg.coupons() if formula is PAYMENT
        ]
        ((_, before),), ((_, after),) = self._alive(0).terms, self._alive(1).terms
        coupons: list[Coupon] = []
        for k, payment in enumerate(self._payments):
            period = Period(payment - 1, payment, 1.0, (*self._sums[k : k + 2],))
            if left := sum(amount for date, amount in repayments if date >= payment):
                coupons.append((period, left, Formula(0.0, ((1.0, before), (-1.0, after)))))
        if self.target.guaranteed:
            coupons.append(
                (period, self.target.notional, Formula(0.0, ((1.0, self._shortfall(1)),)))
            )
        return Leg.of(coupons)
