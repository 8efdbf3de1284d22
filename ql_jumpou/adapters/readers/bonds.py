"""European options on bonds with fixed cash flows."""

import QuantLib as ql

from ..contracts.contract import Contract, Right, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from .accrued import Accruals
from .cashflows import CERTAIN, kind_of
from .classes import PLAIN_BONDS, describe, real_class
from .coupons import LegReader
from .notes import until_paid


def read_bond_option(call: float, strike: float, expiry: ql.Date, bond: ql.Date | ql.Bond) -> Trade:
    """The strike changes hands on the expiry date, and the bond is no claim on the seller."""
    date = expiry.serialNumber()
    if isinstance(bond, ql.Date):
        leg, price = payment(bond.serialNumber(), 1.0), strike
    elif real_class(bond) not in PLAIN_BONDS:
        raise UnsupportedError(f"an option on {describe(bond)} is not supported")
    else:
        flows = bond.cashflows()
        if any(kind_of(flow) not in CERTAIN for flow in flows):
            raise UnsupportedError("an option on a floating-rate bond is not supported")
        leg = until_paid(LegReader().leg(flows), redeemed_that_day=False)
        if max(period.payment for period in leg.periods) <= date:
            raise ValueError(f"the bond's maturity is not after the expiry {expiry.ISO()}")
        interest = sum(p.accrual * x * f.constant for p, x, f in Accruals(flows, leg).on(date))
        price = strike / 100 * bond.notional(expiry) + interest
    right = Right(date, fee=payment(date, -call * price))
    contract = Contract((leg.times(call),), (right,), held=False, in_cash=True)
    return Trade("bond option", ql.Stock, lambda: contract)
