"""Swaptions and callable swaps."""

from collections.abc import Sequence

import QuantLib as ql

from .....core.notices import Notices
from ....trades import rights, swaps
from ....trades.legs import Leg
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .booking import Booking, booked, joined, with_premiums
from .exercise import read_rights
from .floating_legs import BROKEN_PERIOD
from .legs import read_legs


def swaption(trade: Node, market: RatesMarket) -> Booking:
    data = trade.needed("SwaptionData")
    return _swaption(data.needed("OptionData"), read_legs(data, market), market)


def straddle(trade: Node, market: RatesMarket) -> Booking:
    """A swaption, and the same on the opposite legs."""
    data = trade.needed("SwaptionStraddleData")
    option, legs = data.needed("OptionData"), read_legs(data, market)
    sign = option.get("LongShort", values.position)
    if data.get("LongShort", values.position, sign) != sign:
        raise data.refusal("its two <LongShort> differ, and ORE's code reads only the option's")
    sides = legs, [leg._replace(payer=not leg.payer) for leg in legs]
    bookings = [_swaption(option, own, market) for own in sides]
    if bookings[0].parts:
        raise option.refusal(
            "a straddle's premium is not supported, since ORE's code pays it twice"
        )
    return joined(bookings, "swaption")


def _swaption(option: Node, legs: Sequence[Leg], market: RatesMarket) -> Booking:
    notices, sign = Notices(), option.get("LongShort", values.position)
    option.needed("Style")  # Only a callable swap may leave it out.
    if not (own := read_rights(option, legs, market, notices)).dates:
        instrument = ql.Swap([[ql.SimpleCashFlow(0.0, market.today - 1)]], [False])
        notices.doubt("expired", "it has expired", "If it was exercised, book its swap")
    else:
        instrument = rights.swaption(legs, own, market.today, notices)
        firsts = [rights.first_from(leg.starts, own.dates[0]) for leg in legs]
        if own.settlement == rights.PAR_YIELD and max(firsts) - min(firsts) > BROKEN_PERIOD:
            raise option.refusal(
                "ParYieldCurve settlement, the default for cash, needs legs that start together"
            )
    booking = booked(instrument, sign, legs)._replace(dates=[], notices=notices)
    return with_premiums(booking, option, market, sign)


def callable_swap(trade: Node, market: RatesMarket) -> Booking:
    data, notices = trade.needed("CallableSwapData"), Notices()
    option, legs = data.needed("OptionData"), read_legs(data, market)
    sign = option.get("LongShort", values.position)
    if (own := read_rights(option, legs, market, notices)).dates:
        owner = "holder" if sign > 0 else "counterparty"
        instrument = rights.cancellable_swap(legs, own, owner, market.today, notices)
    else:
        instrument = swaps.swap(legs)
        notices.routine("expired", "its right to cancel has expired")
    return with_premiums(
        booked(instrument, 1.0, legs)._replace(notices=notices), option, market, sign
    )
