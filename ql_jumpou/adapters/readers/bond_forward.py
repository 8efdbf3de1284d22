"""A `ql.BondForward`, which takes no engine and is worth what it says.

Its flows give its risk and its exposure. Each is scaled to the value that the bond's own engine
gives it, which may hold a credit spread. The little that is left over is held as a fixed amount.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import QuantLib as ql

from ..contracts.contract import Contract, Leg, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.constructors import BondForwardTerms, recorded
from ..native.feeds import curve_feed, today_serial
from .cashflows import PLAIN, ex_date, kind_of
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
    bond, feed, delivery = terms.bond, curve_feed(curve), terms.delivery
    ends = forward.calendar().advance(delivery, -terms.settlement_days, ql.Days)
    settlement = bond.settlementDate().serialNumber()
    flows = [x for x in bond.cashflows() if min(x.date().serialNumber(), ex_date(x)) > settlement]
    price = sign * bond.dirtyPrice() if notional and flows else 0.0
    scales = _scales(bond, flows, feed.handle, price) if price else [0.0] * len(flows)
    bought = [pair for pair in zip(flows, scales, strict=True) if pair[0].date() > delivery]
    # A price is for settlement, and so moves as if each flow came that many days sooner.
    later = max(ends, today := date_of(today_serial())) + (bond.settlementDate() - today)
    carry = {max(ends, today): price, later: -price} if later > max(ends, today) else {}
    amounts = [(date, value / feed.handle.discount(date)) for date, value in carry.items()]
    amounts.append((delivery, -sign * terms.strike))

    def remainder() -> float:
        paid = [*amounts, *((flow.date(), scale * flow.amount()) for flow, scale in bought)]
        value = sum(amount * feed.handle.discount(date) for date, amount in paid)
        return float((forward.NPV() - value) / feed.handle.discount(ends))

    reader = LegReader(optional=True)
    leg = Leg.of([reader.coupon(flow, scale) for flow, scale in bought], reader.provisional)
    legs = leg, *(payment(date.serialNumber(), amount) for date, amount in amounts)
    return Contract(legs, discounting=feed, ends=ends.serialNumber(), own_value=remainder)


def _scales(
    bond: ql.Bond, flows: Sequence[ql.CashFlow], curve: ql.YieldTermStructureHandle, price: float
) -> list[float]:
    """Each flow's part in this price, over its value on the curve."""
    dates = [flow.date() for flow in flows]
    discounts = np.array([*map(curve.discount, dates)])
    if hasattr(bond, "pricingEngine"):
        own = np.array([_discount(bond.pricingEngine(), date) for date in dates])
    else:  # Before QuantLib 1.44 a bond hides its engine, so its spread is taken as flat.
        terms = curve.currentLink(), curve.dayCounter(), ql.Continuous, ql.NoFrequency
        spread = ql.BondFunctions.zSpread(bond, bond.cleanPrice(), *terms)
        own = discounts * np.exp(-spread * np.array([*map(curve.timeFromReference, dates)]))
    total = own @ [flow.amount() for flow in flows]
    return [*map(float, price / total * own / discounts)]


def _discount(engine: ql.PricingEngine, date: ql.Date) -> float:
    zero = ql.ZeroCouponBond(0, ql.NullCalendar(), 1.0, date)
    zero.setPricingEngine(engine)
    return float(zero.NPV())
