"""Swaps and bonds without rights."""

from functools import partial

import QuantLib as ql

from ..contracts.contract import Contract, Settlement
from ..contracts.trade import QuantLibLegs, Trade
from ..native.casts import owned
from . import quick_legs
from .cashflows import PLAIN, kind_of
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
    """QuantLib's discounting engines serve it if all its flows are plain."""
    plain = first is not None or all(kind_of(flow) in PLAIN for _, leg in legs for flow in leg)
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
    return _trade("bond", ql.Bond, [(1.0, bond.cashflows())], settlement=settlement_of(bond))
