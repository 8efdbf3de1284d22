"""Swaps, caps, floors and FRAs."""

import QuantLib as ql

from ....market.legs import is_overnight
from ....trades import swaps
from ....trades.legs import Limits
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .booking import Booking, booked, with_premiums
from .floating_legs import BROKEN_PERIOD
from .leg_terms import LegTerms
from .legs import read_leg, read_legs
from .schedules import by_period

_CAPPED_LEGS = dict.fromkeys(("Floating", "CMS", "CMSSpread", "DurationAdjustedCMS"))


def swap(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("SwapData")
    data.pass_over("Settlement")  # It only decides in which currency a second one's leg is paid.
    return booked(swaps.swap(legs := read_legs(data, market)), 1.0, legs)


def cap_floor(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("CapFloorData")
    node, sign = data.needed("LegData"), data.get("LongShort", values.position)
    node.get("LegType", values.one_of("kind of leg under a cap", _CAPPED_LEGS))
    terms = LegTerms(node, market)
    caps, floors = (by_period(data, name, terms.schedule) for name in ("Caps", "Floors"))
    if not (caps or floors):
        raise data.error("it needs a <Cap> or a <Floor>")
    if terms.data.texts_below("Cap", "Floor"):
        raise terms.data.refusal("a cap on a leg with limits of its own is not supported")
    terms.require_positive_gearings(terms.data)
    terms.data.only("LocalCapFloor", values.flag, False)
    node.pass_over("Payer")  # LongShort alone decides the side.
    instrument = swaps.cap_floor(leg := read_leg(node, market), Limits(caps, floors))
    return with_premiums(booked(instrument, sign, [leg]), data, market, sign)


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
