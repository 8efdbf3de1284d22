"""Options on bonds with fixed cash flows: European options, and call and put schedules."""

from functools import cache

import numpy as np
import QuantLib as ql

from ...core.checks import Floats
from ...core.pricing.payoffs import Payoff
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import PricingContext, Serials
from ..native.pointers import cpp_class
from .cashflows import Kind, kind_of
from .trades import OptionTrade, Plan, Rows, discounted, fixed_rows, plan_of


class _FixedFlows:
    def __init__(self, bond: ql.Bond) -> None:
        self._flows = bond.cashflows()
        kinds = [kind_of(flow) for flow in self._flows]
        if {Kind.IBOR, Kind.OVERNIGHT} & set(kinds):
            raise UnsupportedError("an option on a floating-rate bond is not supported")
        self._coupons = [ql.as_coupon(flow) for flow in self._flows]
        self.payments = np.array([flow.date().serialNumber() for flow in self._flows])
        self.amounts = np.array([flow.amount() for flow in self._flows])
        self.is_coupon = np.array([kind is Kind.FIXED for kind in kinds])
        ex_dates = np.array([c.exCouponDate().serialNumber() if c else 0 for c in self._coupons])
        self.ex_dates = np.where(ex_dates > 0, np.minimum(ex_dates, self.payments), self.payments)

    def accrued(self, date: int) -> float:
        """Interest accrued on the next coupon, whether or not it trades ex-coupon."""
        upcoming = np.flatnonzero(self.is_coupon & (self.payments > date))
        if not len(upcoming):
            return 0.0
        j = upcoming[0]
        ex_coupon = self.amounts[j] if self.ex_dates[j] <= date else 0.0
        return float(self._coupons[j].accruedAmount(date_of(date)) + ex_coupon)


def _exchange(date: int, price: float, payments: Serials, amounts: Floats, buy: float) -> Rows:
    """Pay `price` on `date` for the flows if `buy` is +1, or the reverse if it is −1."""
    return fixed_rows(np.append(date, payments), buy * np.append(-price, amounts))


class BondOptionTrade(OptionTrade):
    """The strike changes hands on the expiry date. A coupon due that day stays with the seller."""

    kind = "bond option"

    def __init__(
        self, call: float, strike: float, expiry: ql.Date, bond: ql.Date | ql.Bond
    ) -> None:
        self._expiry = date = expiry.serialNumber()
        if isinstance(bond, ql.Date):
            self._rows = _exchange(date, strike, np.array([bond.serialNumber()]), np.ones(1), call)
            return
        if isinstance(bond, ql.CallableBond) or type(bond).__name__.startswith("Convertible"):
            raise UnsupportedError(f"an option on a {type(bond).__name__} is not supported")
        flows = _FixedFlows(bond)
        if flows.payments.max() <= date:
            raise ValueError(f"the bond's maturity is not after the expiry {expiry.ISO()}")
        # A buyer of an ex-coupon bond gets no coupon, and pays that much less.
        forgone = flows.amounts[(flows.ex_dates <= date) & (flows.payments > date)].sum()
        price = strike / 100 * bond.notional(expiry) + flows.accrued(date) - forgone
        owned = flows.ex_dates > date
        self._rows = _exchange(date, price, flows.payments[owned], flows.amounts[owned], call)

    def _build(self, context: PricingContext) -> Plan:
        self.cacheable = self._expiry != context.today
        if self._expiry < context.first_exercise():
            return plan_of([], [], [])
        return plan_of([self._rows], [self._expiry], [1.0])


class CallableBondTrade(OptionTrade):
    """The flows after settlement, less the issuer's calls and plus the holder's puts."""

    kind, exclusive = "callable bond", True

    def __init__(self, bond: ql.CallableBond) -> None:
        flows = _FixedFlows(bond)
        self._payments = flows.payments
        self._amounts = flows.amounts
        self._ex_dates = flows.ex_dates
        self._is_coupon = flows.is_coupon
        self._settlement = bond.calendar(), bond.settlementDays(), bond.issueDate().serialNumber()
        face, rights = bond.notionals()[0], []
        for right in bond.callability():
            if cpp_class(right) != _plain_callability():
                raise UnsupportedError("a soft call (one with a trigger) is not supported")
            date, price = right.date().serialNumber(), right.price()
            accrued = flows.accrued(date) if price.type() == ql.BondPrice.Clean else 0.0
            held = 1.0 if right.type() == ql.Callability.Put else -1.0
            rights.append((date, held, price.amount() / 100 * face + accrued))
        # On one date the holder's put comes first, and so overrides a call.
        self._rights = sorted(rights, key=lambda right: (right[0], -right[1]))

    def _settles(self, context: PricingContext) -> int:
        calendar, days, issue = self._settlement
        return int(
            max(calendar.advance(date_of(context.today), days, ql.Days).serialNumber(), issue)
        )

    def _build(self, context: PricingContext) -> Plan:
        settlement = self._settles(context)
        owned = self._ex_dates > settlement
        self._certain = fixed_rows(self._payments[owned], self._amounts[owned])
        rights = [right for right in self._rights if settlement < right[0] <= self._payments.max()]
        exchanges = []
        for date, held, price in rights:
            # A coupon due on the day is paid on top of the price. The redemption is not.
            ended = owned & (self._payments >= date + self._is_coupon)
            exchanges.append(
                _exchange(date, price, self._payments[ended], self._amounts[ended], -held)
            )
        return plan_of(exchanges, [right[0] for right in rights], [right[1] for right in rights])

    def payoff(self, context: PricingContext) -> Payoff:
        return super().payoff(context)._replace(certain=discounted(self._certain, context))


@cache
def _plain_callability() -> int:
    price = ql.BondPrice(100.0, ql.BondPrice.Clean)
    return cpp_class(ql.Callability(price, ql.Callability.Call, ql.Date.maxDate()))
