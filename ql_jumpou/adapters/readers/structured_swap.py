"""A swap of two legs with a right to cancel it."""

from collections.abc import Sequence
from functools import partial

import QuantLib as ql

from ..contracts.contract import Contract, Leg, Right, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from .formula_coupons import Written
from .swaption import rights_of, with_exchanges

_SIGNS = 1.0, -1.0


def read_structured_swap(
    legs: Sequence[Written], cancel: "ql.Exercise | None", owner: int, fees: Sequence[float]
) -> Trade:
    """The first leg is received. The `owner` is as on `Right`, and pays one fee or one by date."""
    if cancel is not None and cancel.type() == ql.Exercise.American:
        if len(fees) != 1 or fees[0] < 0:
            raise UnsupportedError("an American right to cancel takes one fee, which is paid")
    elif cancel is not None and len(fees) not in (1, len(cancel.dates())):
        raise ValueError(f"there are {len(fees)} fees for {len(cancel.dates())} dates")
    flows = [(sign, ql.Leg(leg.flows)) for sign, leg in zip(_SIGNS, legs, strict=True)]
    kind = "swap" if cancel is None else "cancellable swap"
    return Trade(kind, ql.Swap, partial(_contract, legs, cancel, owner, fees), legs=flows)


def _contract(
    given: Sequence[Written], cancel: "ql.Exercise | None", owner: int, fees: Sequence[float]
) -> Contract:
    legs = tuple(
        with_exchanges(leg.leg(leg.flows, sign)) for sign, leg in zip(_SIGNS, given, strict=True)
    )
    if cancel is None:
        return Contract(legs)
    by_date = dict(zip(map(ql.Date.serialNumber, cancel.dates()), fees, strict=False))
    rights = rights_of(cancel, legs)
    return Contract(legs, tuple(_owned(x, owner, by_date.get(x.date, fees[0])) for x in rights))


def _owned(right: Right, owner: int, fee: float) -> Right:
    """The owner pays the fee, and gets any rebate that the exercise has."""
    paid = [*(right.fee.coupons() if right.fee else ()), *payment(right.date, -fee).coupons()]
    return right._replace(owner=owner, fee=Leg.of(paid).times(owner) if fee or right.fee else None)
