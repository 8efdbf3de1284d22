"""Swaps and FRAs."""

from collections.abc import Sequence

import QuantLib as ql

from .....adapters.formula_leg import AnyLeg
from .....adapters.structured_swap import StructuredSwap
from ....market.legs import is_overnight
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .booking import Booking, booked, joined
from .floating_legs import BROKEN_PERIOD
from .leg_terms import Leg
from .legs import read_leg


def read_legs(data: Node, market: RatesMarket) -> list[Leg]:
    if not (legs := [read_leg(node, market) for node in data.children("LegData")]):
        raise data.error("it needs a <LegData>")
    return legs


def two_sides(legs: Sequence[Leg], data: Node) -> tuple[AnyLeg, AnyLeg]:
    """What is received and what is paid. A leg with a formula has a side to itself."""
    flows: dict[bool, list[ql.CashFlow]] = {False: [], True: []}
    for leg in legs:
        flows[leg.payer] += [*(() if leg.formulas else leg.flows), *leg.exchanges]
    sides: dict[bool, AnyLeg] = {x: sorted(own, key=lambda f: f.date()) for x, own in flows.items()}
    for leg in legs:
        if leg.formulas:
            free = [side for side in (leg.payer, not leg.payer) if sides[side] == []]
            if not free:
                raise data.refusal(
                    "a leg on a swap rate or a formula, beside two others, is not supported"
                )
            sides[free[0]] = leg.formulas.leg(1.0 if free[0] == leg.payer else -1.0)
    return sides[False], sides[True]


def swap_of(legs: Sequence[Leg], data: Node) -> ql.Instrument:
    if any(leg.formulas for leg in legs):
        return StructuredSwap(*two_sides(legs, data))
    flows = [sorted([*leg.flows, *leg.exchanges], key=lambda flow: flow.date()) for leg in legs]
    return ql.Swap(flows, [leg.payer for leg in legs])


def swap(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("SwapData")
    data.pass_over("Settlement")  # It only decides in which currency a second one's leg is paid.
    legs = read_legs(data, market)
    plain, formulas = ([leg for leg in legs if bool(leg.formulas) == x] for x in (False, True))
    sides = {leg.payer for leg in legs if leg.exchanges or not leg.formulas}
    if len(sides) + len(formulas) <= 2:
        return booked(swap_of(legs, data), 1.0, legs)
    groups = [*filter(None, [plain]), *([leg] for leg in formulas)]  # A row has only two sides.
    return joined([booked(swap_of(own, data), 1.0, own) for own in groups], "part")


def forward_rate_agreement(trade: Node, market: RatesMarket) -> Booking:
    """It pays on its index's own fixing, whatever its end.

    Where holidays move that end, the notional makes up for the other length of the period.
    """
    data = trade.needed("ForwardRateAgreementData")
    data.pass_over("Currency")  # The portfolio has already sorted the trades by currency.
    index, sign = data.get("Index", market.index), data.get("LongShort", values.position)
    start, end = data.get("StartDate", values.date), data.get("EndDate", values.date)
    strike, notional = data.get("Strike", values.number), data.get("Notional", values.number)
    if is_overnight(index):
        raise data.refusal("an FRA on an overnight index is not supported")
    end = index.fixingCalendar().adjust(end, index.businessDayConvention())
    value_date = index.valueDate(index.fixingDate(start))
    if abs(end - (own_end := index.maturityDate(value_date))) > BROKEN_PERIOD:
        raise data.refusal(
            f"an FRA whose period is not its index's {index.tenor()} is not supported"
        )
    accrual = index.dayCounter().yearFraction
    size = abs(notional) * accrual(start, end) / accrual(value_date, own_end)
    side = ql.Position.Long if sign * notional > 0 else ql.Position.Short
    agreement = ql.ForwardRateAgreement(index, value_date, side, strike, size, market.discounting)
    return Booking(agreement, 1.0, abs(notional), [start])
