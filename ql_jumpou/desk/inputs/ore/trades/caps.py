"""Caps, floors and collars."""

import QuantLib as ql

from .....adapters.structured_swap import StructuredSwap
from .. import values
from ..document import Node
from ..market.rates_market import RatesMarket
from .booking import Booking, booked, with_premiums
from .formula_legs import formula_leg, limited, require_positive_gearing, swap_rates
from .leg_terms import Limits
from .legs import read_leg, terms_of
from .schedules import by_period

_is_floating = values.one_of(
    "kind of leg under a cap", {"Floating": True, "CMS|CMSSpread|DurationAdjustedCMS": False}
)


def cap_floor(trade: Node, market: RatesMarket) -> Booking:
    """A collar that is long holds the cap and has written the floor."""
    data = trade.needed("CapFloorData")
    node, sign = data.needed("LegData"), data.get("LongShort", values.position)
    floating, (terms, inner) = node.get("LegType", _is_floating), terms_of(node, market)
    caps, floors = (by_period(data, name, terms.schedule) for name in ("Caps", "Floors"))
    if not (caps or floors):
        raise data.error("it needs a <Cap> or a <Floor>")
    if inner.texts_below("Cap", "Floor"):
        raise inner.refusal("a cap on a leg with limits of its own is not supported")
    require_positive_gearing(terms, inner)
    inner.pass_over("NakedOption")  # Only the options are paid in any case.
    if floating:
        inner.only("LocalCapFloor", values.flag, False)
        leg = read_leg(node, market, has_side=False)
        make = ql.Collar if caps and floors else ql.Cap if caps else ql.Floor
        instrument = make(leg.flows, *filter(None, (caps, floors)))
    else:
        options = limited(swap_rates(terms, inner), Limits(caps, floors, naked=True))
        leg = formula_leg(terms, inner, options)
        assert leg.formulas is not None
        instrument = StructuredSwap(leg.formulas.leg(-1.0 if caps and floors else 1.0), [])
    if leg.exchanges:
        raise node.refusal("exchanges of the notional under a cap are not supported")
    node.pass_over("Payer")  # LongShort alone decides the side.
    return with_premiums(booked(instrument, sign, [leg]), data, market, sign)
