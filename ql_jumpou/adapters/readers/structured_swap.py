"""Any legs, with a right to cancel them or to enter them."""

from collections.abc import Sequence
from functools import partial

import QuantLib as ql

from ..contracts.contract import Contract, Leg, Right, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from .formula_coupons import Written
from .swaption import at_par_yield, rights_of, swaption_kind, with_exchanges

Signed = Sequence[tuple[float, Written]]
"""Each leg, with +1 if it is received and −1 if it is paid."""


def read_structured_swap(
    legs: Signed, cancel: "ql.Exercise | None", owner: int, fees: Sequence[float]
) -> Trade:
    """The `owner` is as on `Right`, and pays one fee or one by date."""
    flows = [(sign, ql.Leg(leg.flows)) for sign, leg in legs]
    kind = "swap" if cancel is None else "cancellable swap"
    return Trade(kind, ql.Swap, partial(_contract, legs, cancel, owner, fees), legs=flows)


def read_leg_swaption(
    legs: Signed,
    exercise: ql.Exercise,
    fees: Sequence[float],
    in_cash: bool,
    par_yield: "ql.Schedule | None",
) -> Trade:
    def read() -> Contract:
        contract = _contract(legs, exercise, 1, fees)._replace(held=False, in_cash=in_cash)
        if par_yield is None:
            return contract
        return at_par_yield(contract.legs, legs[0][1].flows, par_yield, exercise)

    return Trade(swaption_kind(exercise, par_yield is not None), ql.Stock, read)


def _contract(
    given: Signed, exercise: "ql.Exercise | None", owner: int, fees: Sequence[float]
) -> Contract:
    legs = with_exchanges(leg.leg(leg.flows, sign) for sign, leg in given)
    if exercise is None:
        return Contract(legs)
    if exercise.type() == ql.Exercise.American:
        if len(fees) != 1 or fees[0] < 0:
            raise UnsupportedError("an American right to cancel takes one fee, which is paid")
    elif len(fees) not in (1, len(exercise.dates())):
        raise ValueError(f"there are {len(fees)} fees for {len(exercise.dates())} dates")
    by_date = dict(zip(map(ql.Date.serialNumber, exercise.dates()), fees, strict=False))
    rights = rights_of(exercise, legs)
    return Contract(legs, tuple(_owned(x, owner, by_date.get(x.date, fees[0])) for x in rights))


def _owned(right: Right, owner: int, fee: float) -> Right:
    """The owner pays the fee, and gets any rebate that the exercise has."""
    paid = [*(right.fee.coupons() if right.fee else ()), *payment(right.date, -fee).coupons()]
    return right._replace(owner=owner, fee=Leg.of(paid).times(owner) if fee or right.fee else None)
