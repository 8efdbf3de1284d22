"""Swaps and bonds with capped, floored, in-arrears or CMS coupons."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import QuantLib as ql

from ...core.pricing.payoffs import NO_FLOWS, NO_OPTIONS, Payoff, joined_payoff
from ...core.pricing.pricer import Pricer
from ..native.coupon_pricers import PricerFeed, pricer_feeds, with_a_pricer
from ..native.feeds import IndexFeed, PricingContext
from ..native.unannounced import TERMS_CHANGE
from .cashflows import CERTAIN, FLOATING, Kind, Limited, ex_date, kind_of, limited
from .coupon_strips import CouponStrips, Holding, Strip
from .floating_leg import FloatingLeg
from .linear import Legs, LinearTrade
from .rate_coupons import RateCoupons, feed_of
from .trades import Trade, fixed_rows

_Coupons = CouponStrips | RateCoupons


class StructuredTrade(Trade):
    """A sum of parts: the plain flows, and the other coupons of each leg by index.

    Attributes:
        legs: Each leg as QuantLib has it, with −1 if it is paid and +1 if it is received.
    """

    def __init__(self, kind: str, legs: Legs) -> None:
        self.kind, self.legs = kind, [(sign, ql.Leg(flows)) for sign, flows in legs]
        self._last = max(flow.date().serialNumber() for _, flows in legs for flow in flows)
        self._read()
        self.indexes = tuple({index: None for _, part in self._parts for index in part.indexes})

    def _read(self) -> None:
        self._parts: list[tuple[float, Trade]] = []
        self._modelled: list[tuple[int, list[int], _Coupons]] = []
        self._pricers: set[PricerFeed] = set()  # Holding them announces a change of pricer.
        for number, (sign, leg) in enumerate(self.legs):
            flows = list(leg)
            kinds = [kind_of(flow) for flow in flows]
            known = [flow for flow, kind in zip(flows, kinds, strict=True) if kind in CERTAIN]
            # QuantLib leaves the plain IBOR coupons of a capped leg without a pricer too.
            linear = (Kind.OVERNIGHT,) if Kind.CAPPED in kinds else FLOATING
            plain = [flow for flow, kind in zip(flows, kinds, strict=True) if kind in linear]
            groups: dict[tuple[Kind, IndexFeed], dict[int, Limited]] = defaultdict(dict)
            for place, (flow, kind) in enumerate(zip(flows, kinds, strict=True)):
                if kind not in (*CERTAIN, *linear):
                    terms = limited(flow, kind)
                    self._pricers.update(
                        pricer_feeds([ql.as_floating_rate_coupon(flow)], terms.kind is Kind.IBOR)
                    )
                    groups[terms.kind, feed_of(terms.coupon)][place] = terms
            for (kind, _), group in groups.items():
                part: _Coupons
                if kind in FLOATING:  # Its plan takes the known flows along, which is faster.
                    part, known = self._strips(kind, list(group.values()), known), []
                else:
                    strips, holding = _limits(list(group.values()))
                    part = RateCoupons(
                        [terms.coupon for terms in group.values()], strips[:2], holding
                    )
                self._parts.append((sign, part))
                self._modelled.append((number, list(group), part))
            if known or plain:
                self._parts.append(
                    (1.0, LinearTrade(self.kind, [(sign, known + plain)], self._last))
                )
        self._version = TERMS_CHANGE.version

    def _strips(self, kind: Kind, group: list[Limited], known: list[ql.CashFlow]) -> CouponStrips:
        coupons = [terms.coupon for terms in group]
        strips, holding = _limits(group)
        holding = holding._replace(
            payments=fixed_rows(
                [f.date().serialNumber() for f in known], [f.amount() for f in known]
            ),
            payment_ex_dates=np.array([ex_date(flow) for flow in known], dtype=np.int32),
        )
        leg = [with_a_pricer(coupon) for coupon in coupons] if kind is Kind.IBOR else coupons
        return CouponStrips(FloatingLeg(leg), strips, holding)

    def parts(self, context: PricingContext) -> Sequence[tuple[float, Trade]]:
        if self._version != TERMS_CHANGE.version:
            self._read()
        return () if context.has_expired(self._last) else self._parts

    def observables(self) -> Sequence[ql.Observable]:
        return [observable for _, part in self._parts for observable in part.observables()]

    def payoff(self, context: PricingContext) -> Payoff:
        """Its plain coupons are taken flow by flow, for scenarios."""
        payoffs = [part.payoff(context).times(sign) for sign, part in self.parts(context)]
        return joined_payoff(payoffs or [Payoff(NO_FLOWS, NO_OPTIONS, np.zeros(0))])

    def summed_payoff(self, context: PricingContext) -> Payoff:
        payoffs = [part.summed_payoff(context).times(sign) for sign, part in self.parts(context)]
        return joined_payoff(payoffs or [Payoff(NO_FLOWS, NO_OPTIONS, np.zeros(0))])

    def expected_legs(self, context: PricingContext, pricer: Pricer) -> list[list[ql.CashFlow]]:
        """The legs, with each unpaid coupon that the model prices fixed at its expected rate.

        QuantLib's own functions then give the model's leg values, accrued interest and yield.
        """
        self.parts(context)
        legs, first = [list(leg) for _, leg in self.legs], context.first_payment()
        for number, places, part in self._modelled:
            for place, value in zip(places, part.coupon_values(context, pricer), strict=True):
                coupon = ql.as_coupon(legs[number][place])
                if coupon.date().serialNumber() >= first:
                    unit = coupon.nominal() * coupon.accrualPeriod()
                    rate = (
                        value / (unit * context.curve.handle.discount(coupon.date()))
                        if unit
                        else 0.0
                    )
                    legs[number][place] = _fixed_at(coupon, rate)
        return legs


def _limits(group: list[Limited]) -> tuple[list[Strip], Holding]:
    """A floor is held and a cap is written. A naked cap without a floor is held, as in QuantLib."""
    floors, caps, naked = (
        np.array([getattr(x, name) for x in group]) for name in ("floor", "cap", "naked")
    )
    bought = naked & (floors == -math.inf)
    strips = [
        Strip(floors, -1.0, 1.0),
        Strip(np.where(bought, math.inf, caps), 1.0, -1.0),
        Strip(np.where(bought, caps, math.inf), 1.0, 1.0),
    ]
    ex_dates = np.array([ex_date(terms.coupon) for terms in group], dtype=np.int32)
    return strips, Holding(1.0 - naked, ex_dates)


def _fixed_at(coupon: ql.Coupon, rate: float) -> ql.FixedRateCoupon:
    return ql.FixedRateCoupon(
        *(coupon.date(), coupon.nominal(), rate, coupon.dayCounter()),
        *(coupon.accrualStartDate(), coupon.accrualEndDate()),
        *(coupon.referencePeriodStart(), coupon.referencePeriodEnd(), coupon.exCouponDate()),
    )


def _read_legs(kind: str, legs: Legs) -> Trade:
    plain = all(kind_of(flow) in (*CERTAIN, *FLOATING) for _, flows in legs for flow in flows)
    return LinearTrade(kind, legs) if plain else StructuredTrade(kind, legs)


def read_swap(swap: ql.Swap) -> Trade:
    legs = range(swap.numberOfLegs())
    return _read_legs("swap", [(-1.0 if swap.payer(j) else 1.0, swap.leg(j)) for j in legs])


def read_bond(bond: ql.Bond) -> Trade:
    return _read_legs("bond", [(1.0, bond.cashflows())])
