"""What one of ORE's trades becomes: a position, and any further rows that belong to it."""

from collections.abc import Sequence
from typing import NamedTuple

import QuantLib as ql

from .....core.notices import Notice
from ....trades.legs import Leg
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket


class Part(NamedTuple):
    """A row of its own, whose id is the trade's with this name after it."""

    name: str
    instrument: ql.Instrument
    quantity: float


class Booking(NamedTuple):
    """One trade.

    Attributes:
        dates: Those of its payments, which may or may not count on their own day.
    """

    instrument: ql.Instrument
    quantity: float
    notional: float
    dates: Sequence[ql.Date]
    parts: Sequence[Part] = ()
    notices: Sequence[Notice] = ()


def booked(instrument: ql.Instrument, quantity: float, legs: Sequence[Leg]) -> Booking:
    """Its notional is the largest of its legs' first ones."""
    amounts = [flow for leg in legs for flow in leg.amounts()]
    firsts = [abs(leg.notionals[0]) for leg in legs if leg.notionals]
    notional = max(firsts or [abs(flow.amount()) for flow in amounts], default=0.0)
    dates = [*(date for leg in legs for date in leg.paid), *(flow.date() for flow in amounts)]
    return Booking(instrument, quantity, notional, dates)


def joined(bookings: Sequence[Booking], name: str) -> Booking:
    """One trade of several. Each but the first gets a row with this name and its number."""
    first, *others = bookings
    parts = [part._replace(name=f"{name} 1 {part.name}") for part in first.parts]
    for number, own in enumerate(others, start=2):
        parts.append(Part(f"{name} {number}", own.instrument, own.quantity))
        parts += [part._replace(name=f"{name} {number} {part.name}") for part in own.parts]
    dates = [date for own in bookings for date in own.dates]
    notices = [*dict.fromkeys(notice for own in bookings for notice in own.notices)]
    return first._replace(dates=dates, parts=parts, notices=notices)


def with_premiums(booking: Booking, node: Node, market: RatesMarket, bought: float) -> Booking:
    """The buyer pays them. `bought` is +1 if that is us."""
    fields = [(x, "Amount", "Currency", "PayDate") for x in node.listed("Premiums", "Premium")]
    older = "PremiumAmount", "PremiumCurrency", "PremiumPayDate"
    if node.get(older[0], values.number, 0.0):
        fields.append((node, *older))
    node.pass_over(*older)  # Without an amount, the other two mean nothing.
    flows = []
    for entry, amount, currency, date in fields:
        flow = ql.SimpleCashFlow(entry.get(amount, values.number), entry.get(date, values.date))
        if entry.get(currency, str) != market.currency and flow.date() >= market.today:
            raise entry.refusal("a premium in another currency is not supported")
        flows += [flow] * (flow.date() >= market.today)
    if not flows:
        return booking
    part = Part("premium", ql.Swap([flows], [True]), bought)
    dates = [*booking.dates, *(flow.date() for flow in flows)]
    return booking._replace(parts=[*booking.parts, part], dates=dates)
