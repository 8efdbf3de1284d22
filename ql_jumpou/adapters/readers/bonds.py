"""European options and forwards on bonds with fixed cash flows."""

from typing import NamedTuple

import QuantLib as ql

from ..contracts.contract import Contract, Leg, Right, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.casts import curve_handle
from ..native.feeds import CurveFeed, curve_feed
from .accrued import Accruals
from .cashflows import CERTAIN, kind_of
from .classes import PLAIN_BONDS, describe, real_class
from .coupons import LegReader
from .notes import until_paid


class Delivery(NamedTuple):
    """`BondOption` explains each. The bond is no claim on the seller."""

    strike: float
    date: ql.Date
    bond: "ql.Date | ql.Bond"
    dirty: bool
    curve: "ql.YieldTermStructureHandle | None"

    def discounting(self) -> CurveFeed | None:
        return (
            None if self.curve is None else curve_feed(curve_handle("discount_curve", self.curve))
        )

    def exchanged(self) -> tuple[Leg, float]:
        """The bond's flows, and the money that is paid for those after the date."""
        bond, date = self.bond, self.date.serialNumber()
        if isinstance(bond, ql.Date):
            return payment(bond.serialNumber(), 1.0), self.strike
        if real_class(bond) not in PLAIN_BONDS:
            raise UnsupportedError(f"an option on {describe(bond)} is not supported")
        flows = bond.cashflows()
        if any(kind_of(flow) not in CERTAIN for flow in flows):
            raise UnsupportedError(
                "an option on a floating-rate bond is not supported, nor is such a forward"
            )
        leg = until_paid(LegReader().leg(flows), redeemed_that_day=False)
        if max(period.payment for period in leg.periods) <= date:
            raise ValueError(f"the bond's maturity is not after the expiry {self.date.ISO()}")
        accrued = () if self.dirty else Accruals(flows, leg).on(date)
        interest = sum(p.accrual * x * f.constant for p, x, f in accrued)
        return leg, self.strike / 100 * bond.notional(self.date) + interest


def read_bond_option(call: float, terms: Delivery) -> Trade:
    (leg, price), date = terms.exchanged(), terms.date.serialNumber()
    rights = (Right(date, fee=payment(date, -call * price)),)
    contract = Contract((leg.times(call),), rights, False, True, discounting=terms.discounting())
    return Trade("bond option", ql.Stock, lambda: contract)


def read_forward(terms: Delivery) -> Trade:
    (leg, price), date = terms.exchanged(), terms.date.serialNumber()
    bought = Leg.of(coupon for coupon in leg.coupons() if coupon[0].deadline >= date)
    contract = Contract((bought, payment(date, -price)), discounting=terms.discounting(), ends=date)
    return Trade("bond forward", ql.Stock, lambda: contract)
