"""Caps, floors and collars."""

import numpy as np
import QuantLib as ql

from ...core.pricing.volatility import Quoting
from ..native.feeds import PricingContext
from .cashflows import Kind, kind_of
from .coupon_strips import CouponStrips, Strip
from .floating_leg import FloatingLeg
from .rate_coupons import RateCoupons
from .trades import Quoted, Trade, shared


def _kind_and_strips(cap: ql.CapFloor, size: int) -> tuple[str, list[Strip]]:
    """A collar has its caplets, then its floorlets, which are written."""
    caps, floors = (shared(np.array(rates[:size])) for rates in (cap.capRates(), cap.floorRates()))
    if cap.type() == ql.CapFloor.Cap:
        return "cap", [Strip(caps, 1.0, 1.0)]
    if cap.type() == ql.CapFloor.Floor:
        return "floor", [Strip(floors, -1.0, 1.0)]
    return "collar", [Strip(caps, 1.0, 1.0), Strip(floors, -1.0, -1.0)]


def read_cap_floor(cap: ql.CapFloor) -> Trade:
    leg = cap.floatingLeg()
    kind, strips = _kind_and_strips(cap, len(leg))
    if leg and kind_of(leg[0]) in (Kind.IN_ARREARS, Kind.CMS):
        return RateCoupons(leg, strips, kind=kind)
    return CapFloorTrade(FloatingLeg(leg), strips, kind)


class CapFloorTrade(CouponStrips):
    """A cap, floor or collar on IBOR or overnight coupons, with an option on each unpaid one."""

    def __init__(self, floating: FloatingLeg, strips: list[Strip], kind: str) -> None:
        super().__init__(floating, strips)
        self.kind = kind

    def twin(self) -> ql.CapFloor:
        """A new instrument with the same terms, which can take another engine."""
        make = {"cap": ql.Cap, "floor": ql.Floor, "collar": ql.Collar}[self.kind]
        return make(self.floating.flows, *(strikes.tolist() for strikes, *_ in self.strips))

    def quoting(self, context: PricingContext) -> Quoted | None:
        """It is quoted as in `ql.BachelierCapFloorEngine`, where variance runs to a coupon's last
        fixing.
        """
        payoff = self.payoff(context)
        if self.kind == "collar" or len(set(payoff.signs)) != 1:
            return None
        (strikes, call, _), coupons = self.strips[0], self.floating.coupons[self.chosen]
        annuities = (
            np.abs(coupons["size"])
            * coupons["gearing"]
            * context.curve.discounts(coupons["payment"])
        )
        forwards = payoff.options.forwards()
        times = np.maximum(coupons["fixing"] - context.today, 0) / 365
        quoting = Quoting(forwards, np.abs(annuities), times, np.array([len(times)]))
        effective = (strikes[self.chosen] - coupons["spread"]) / coupons["gearing"]
        rates = effective + call * forwards / np.where(annuities == 0, np.inf, annuities)
        return Quoted(quoting, rates, effective, self.floating.notional)
