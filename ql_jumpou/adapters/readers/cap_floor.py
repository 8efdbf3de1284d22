"""Caps, floors and collars."""

import math
from collections.abc import Sequence
from functools import partial

import QuantLib as ql

from ...core.formula import strip
from ..contracts.contract import Contract, Leg
from ..contracts.trade import Trade
from ..native import UnsupportedError
from .cashflows import FLOATING, Kind, kind_of
from .coupons import LegReader

# For each type: its name, its class, and the weights of a coupon's rate, caplet and floorlet.
_TYPES = {
    ql.CapFloor.Cap: ("cap", ql.Cap, (0.0, 1.0, 0.0)),
    ql.CapFloor.Floor: ("floor", ql.Floor, (0.0, 0.0, 1.0)),
    ql.CapFloor.Collar: ("collar", ql.Collar, (0.0, 1.0, -1.0)),
}


def _read(
    flows: Sequence[ql.CashFlow],
    caps: Sequence[float],
    floors: Sequence[float],
    weights: tuple[float, float, float],
) -> tuple[Contract, bool]:
    """The contract, and whether a Bachelier engine gives each of its options a positive value.

    QuantLib has repeated the last of a short list of strikes.
    """
    reader, coupons, native = LegReader(optional=True), [], True
    for i, flow in enumerate(flows):
        if (kind := kind_of(flow)) not in (*FLOATING, Kind.IN_ARREARS, Kind.CMS, Kind.CMS_SPREAD):
            raise UnsupportedError(f"{kind.value} under this option is not supported")
        period, nominal, gearing, spread, _, mix = reader.floating(flow, kind)
        strikes = caps[i] if caps else math.inf, floors[i] if floors else -math.inf
        coupons.append((period, nominal, strip(gearing, spread, *strikes, weights, mix)))
        native = native and kind in FLOATING and nominal * gearing > 0
    return Contract((Leg.of(coupons, reader.provisional),)), native


def read_cap_floor(cap: ql.CapFloor) -> Trade:
    (kind, make, weights), flows = _TYPES[cap.type()], cap.floatingLeg()
    given = zip((cap.capRates(), cap.floorRates()), weights[1:], strict=True)
    caps, floors = (_compact(rates) if weight else () for rates, weight in given)
    leg = ql.Leg(flows)
    first, native = _read(flows, caps, floors, weights)
    twin = partial(make, leg, *filter(None, (caps, floors)))
    return Trade(
        kind,
        ql.CapFloor,
        lambda: _read(leg, caps, floors, weights)[0],
        first=first,
        native=native,
        twin=twin,
    )


def _compact(strikes: Sequence[float]) -> Sequence[float]:
    """Equal strikes are one object, which keeps a large book small."""
    distinct = {strike: strike for strike in strikes}
    return tuple(distinct[strike] for strike in strikes)
