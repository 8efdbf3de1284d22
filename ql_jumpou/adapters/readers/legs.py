"""Swaps and bonds without rights."""

from functools import partial
from itertools import pairwise

import QuantLib as ql

from ..contracts.contract import Contract, Settlement
from ..contracts.trade import QuantLibLegs, Trade
from ..native.casts import owned
from . import quick_legs
from .cashflows import PLAIN, Kind, kind_of
from .coupons import LegReader


def _contract(legs: QuantLibLegs) -> Contract:
    return Contract(tuple(LegReader().leg(flows, sign) for sign, flows in legs))


def _trade(
    kind: str,
    family: type,
    legs: QuantLibLegs,
    first: Contract | None = None,
    settlement: Settlement | None = None,
) -> Trade:
    """QuantLib's discounting engines serve it if no flow needs the model."""
    plain = first is not None
    if first is None:
        first = _contract(legs)
        plain = (
            all(kind_of(x) in PLAIN for _, leg in legs for x in leg) and not first.has_convexity()
        )
    legs = [(sign, ql.Leg(flows)) for sign, flows in legs]
    read = partial(_contract, legs)
    return Trade(kind, family, read, first=first, native=plain, legs=legs, settlement=settlement)


def read_swap(swap: ql.Swap) -> Trade:
    legs = [(-1.0 if swap.payer(j) else 1.0, swap.leg(j)) for j in range(swap.numberOfLegs())]
    quick = quick_legs.quick_legs(swap) if isinstance(swap, ql.FixedVsFloatingSwap) else None
    return _trade("swap", ql.Swap, legs, quick and Contract(quick))


def settlement_of(bond: ql.Bond) -> Settlement:
    issue = bond.issueDate().serialNumber()
    return Settlement(owned(bond.calendar()), bond.settlementDays(), issue)


def read_bond(bond: ql.Bond) -> Trade:
    flows, settlement = bond.cashflows(), settlement_of(bond)
    trade = _trade("bond", ql.Bond, [(1.0, flows)], settlement=settlement)
    # No bond settles on a holiday, so a payment that only waits for a business day is not late.
    pairs = pairwise(filter(None, map(ql.as_coupon, flows)))
    firsts = (
        (one.date(), bond.calendar().advance(other.accrualStartDate(), 1, ql.Days))
        for one, other in pairs
    )
    lagged = any(paid > first_day for paid, first_day in firsts)
    trade.own_accrual = lagged or any(kind_of(flow) is Kind.RESETS for flow in flows)
    return trade
