"""A `ql.BondForward`, which takes no engine and is worth what it says.

Its flows give its risk and its exposure. What QuantLib's value has beyond theirs, such as the
carry to the bond's settlement or the bond's credit spread, is held as a fixed amount.
"""

from functools import partial

import QuantLib as ql

from ..contracts.contract import Contract, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.constructors import BondForwardTerms, recorded
from ..native.feeds import curve_feed
from .cashflows import PLAIN, kind_of
from .classes import PLAIN_BONDS, real_class
from .coupons import LegReader

_KIND = "bond forward"


def read_bond_forward(forward: ql.BondForward) -> Trade:
    if not isinstance(terms := recorded(forward), BondForwardTerms):
        return Trade(_KIND, ql.Forward, lambda: Contract((), own_value=forward.NPV))
    bond, today = terms.bond, ql.Settings.instance().evaluationDate
    if real_class(bond) not in PLAIN_BONDS or any(
        kind_of(x) not in PLAIN for x in bond.cashflows()
    ):
        raise UnsupportedError(
            "a BondForward on a bond with calls, limits, CMS coupons or fixings in arrears is not "
            "supported"
        )
    if bond.notional() != 100 and any(today < x.date() <= terms.delivery for x in bond.cashflows()):
        raise UnsupportedError(
            "a BondForward takes a bond's income from its price per 100, so the bond's notional "
            f"must be 100, not {bond.notional():g}"
        )
    return Trade(_KIND, ql.Forward, partial(_contract, forward, terms, bond.notional()))


def _contract(forward: ql.BondForward, terms: BondForwardTerms, notional: float) -> Contract:
    sign, curve = 1.0 if terms.position == ql.Position.Long else -1.0, forward.discountCurve()
    flows = [flow for flow in terms.bond.cashflows() if flow.date() > terms.delivery]
    share, feed = sign * 100 / notional if notional else 0.0, curve_feed(curve)
    delivery = terms.delivery.serialNumber()
    ends = forward.calendar().advance(terms.delivery, -terms.settlement_days, ql.Days)

    def remainder() -> float:
        handle, value = feed.handle, forward.NPV()
        bought = sum(flow.amount() * handle.discount(flow.date()) for flow in flows)
        rest = value - share * bought + sign * terms.strike * handle.discount(terms.delivery)
        return float(rest / handle.discount(ends))

    legs = LegReader(optional=True).leg(flows, share), payment(delivery, -sign * terms.strike)
    return Contract(legs, discounting=feed, ends=ends.serialNumber(), own_value=remainder)
