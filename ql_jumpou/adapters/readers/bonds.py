"""Options on bonds with fixed cash flows: European options, and call and put schedules."""

from collections.abc import Sequence
from functools import cache

import QuantLib as ql

from ..contracts.contract import PAYMENT, Contract, Leg, Right, Settlement, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.pointers import cpp_class
from .cashflows import CERTAIN, kind_of
from .classes import PLAIN_BONDS, describe, real_class
from .coupons import LegReader


def _fixed_leg(flows: Sequence[ql.CashFlow], redeemed_that_day: bool) -> Leg:
    """A coupon that is due on the day of exercise, or trades ex-coupon, stays with its holder.

    A repayment that is due then does too, unless it is `redeemed_that_day` by the right's price.
    """
    if any(kind_of(flow) not in CERTAIN for flow in flows):
        raise UnsupportedError("an option on a floating-rate bond is not supported")
    coupons = []
    for period, nominal, formula in LegReader().leg(flows).coupons():
        deadline = min(period.payment, period.ex_date) - 1
        deadline += redeemed_that_day and formula is PAYMENT
        coupons.append((period._replace(deadline=deadline), nominal, formula))
    return Leg.of(coupons)


def _accrued(flows: Sequence[ql.CashFlow], leg: Leg, date: ql.Date) -> float:
    """Interest accrued on the next payment. It is negative while the bond trades ex-coupon."""
    day, payments = date.serialNumber(), [period.payment for period in leg.periods]
    next_payment = min([due for due in payments if due > day], default=0)
    coupons = (
        ql.as_coupon(f) for f, due in zip(flows, payments, strict=True) if due == next_payment
    )
    return float(sum(coupon.accruedAmount(date) for coupon in coupons if coupon is not None))


def read_bond_option(call: float, strike: float, expiry: ql.Date, bond: ql.Date | ql.Bond) -> Trade:
    """The strike changes hands on the expiry date, and the bond is no claim on the seller."""
    date = expiry.serialNumber()
    if isinstance(bond, ql.Date):
        leg, price = payment(bond.serialNumber(), 1.0), strike
    elif real_class(bond) not in PLAIN_BONDS:
        raise UnsupportedError(f"an option on {describe(bond)} is not supported")
    else:
        leg = _fixed_leg(flows := bond.cashflows(), False)
        if max(period.payment for period in leg.periods) <= date:
            raise ValueError(f"the bond's maturity is not after the expiry {expiry.ISO()}")
        price = strike / 100 * bond.notional(expiry) + _accrued(flows, leg, expiry)
    right = Right(date, fee=payment(date, -call * price))
    contract = Contract((leg.times(call),), (right,), held=False, in_cash=True)
    return Trade("bond option", ql.Stock, lambda: contract)


def read_callable_bond(bond: ql.CallableBond) -> Trade:
    """The plain bond, which the issuer's calls and the holder's puts cancel."""
    leg, rights = _fixed_leg(flows := bond.cashflows(), True), []
    face, last = bond.notionals()[0], max(period.payment for period in leg.periods)
    for right in bond.callability():
        if cpp_class(right) != _plain_callability():
            raise UnsupportedError("a soft call (one with a trigger) is not supported")
        date, price = right.date().serialNumber(), right.price()
        accrued = _accrued(flows, leg, right.date()) if price.type() == ql.BondPrice.Clean else 0.0
        owner = 1 if right.type() == ql.Callability.Put else -1
        if date <= last:
            rights.append(Right(date, owner, payment(date, price.amount() / 100 * face + accrued)))
    # On one date the holder's put comes first, and so overrides a call.
    rights.sort(key=lambda right: (right.date, -right.owner))
    settlement = Settlement(bond.calendar(), bond.settlementDays(), bond.issueDate().serialNumber())
    contract = Contract((leg,), tuple(rights), settlement=settlement)
    return Trade("callable bond", ql.CallableBond, lambda: contract, legs=[(1.0, ql.Leg(flows))])


@cache
def _plain_callability() -> int:
    price = ql.BondPrice(100.0, ql.BondPrice.Clean)
    return cpp_class(ql.Callability(price, ql.Callability.Call, ql.Date.maxDate()))
