"""Swaps and bonds without options. Their value is that of QuantLib's discounting engines."""

from collections.abc import Iterator, Sequence

import numpy as np
import QuantLib as ql

from ...core.pricing.payoffs import NO_OPTIONS, Flows, Payoff, fixed_flows
from ..native.feeds import IndexFeed, PricingContext, Serials, index_feed
from ..native.pointers import address
from .cashflows import FLOATING, Kind, ex_date, kind_of
from .trades import Trade

Legs = Sequence[tuple[float, Sequence[ql.CashFlow]]]
"""Each leg, with −1 if it is paid and +1 if it is received."""


class LinearTrade(Trade):
    """Each coupon pays what QuantLib forecasts for it from its index's curve."""

    def __init__(self, kind: str, legs: Legs, last: int = 0) -> None:
        """`last` is the last payment of the instrument, where these legs are only part of it."""
        self.kind = kind
        self._legs = [(sign, ql.Leg(flows)) for sign, flows in legs]
        self._kinds = [[kind_of(flow) for flow in flows] for _, flows in legs]
        feeds: dict[int, IndexFeed] = {}
        for flow, found in self._floating():
            index = ql.as_floating_rate_coupon(flow).index()
            if (key := address(index)) not in feeds:
                feeds[key] = index_feed(ql.as_iborindex(index), found is Kind.IBOR)
        self.indexes = tuple(feeds.values())
        self._last = last or max(
            (f.date().serialNumber() for _, leg in legs for f in leg), default=0
        )

    def _floating(self) -> Iterator[tuple[ql.CashFlow, Kind]]:
        for (_, leg), kinds in zip(self._legs, self._kinds, strict=True):
            if any(kind in FLOATING for kind in kinds):
                yield from (pair for pair in zip(leg, kinds, strict=True) if pair[1] in FLOATING)

    def observables(self) -> Sequence[ql.Observable]:
        """The floating coupons, which pass on the changes of their pricers."""
        return [flow for flow, _ in self._floating()]

    def fixing_dates(self) -> Serials:
        flows = (flow for flow, kind in self._floating() if kind is Kind.IBOR)
        dates = [
            (coupon.accrualStartDate().serialNumber(), coupon.fixingDate().serialNumber())
            for coupon in map(ql.as_floating_rate_coupon, flows)
        ]
        return np.array(dates, dtype=np.int32).reshape(-1, 2).T

    def npv(self, context: PricingContext) -> float:
        if context.has_expired(self._last):
            return 0.0
        curve = context.curve.handle
        included = ql.Settings.instance().includeReferenceDateEvents
        date = curve.referenceDate()
        return sum(
            s * float(ql.CashFlows.npv(leg, curve, included, date, date)) for s, leg in self._legs
        )

    def summed_payoff(self, context: PricingContext) -> Payoff:
        return Payoff(
            fixed_flows(np.array([self.npv(context)]), np.zeros(1)), NO_OPTIONS, np.zeros(0)
        )

    def payoff(self, context: PricingContext) -> Payoff:
        """The trade flow by flow, as scenarios need it. `npv` is the quick way to their sum."""
        first, rows = context.first_payment(), []
        legs = () if context.has_expired(self._last) else self._legs
        for (sign, leg), kinds in zip(legs, self._kinds, strict=False):
            for flow, kind in zip(leg, kinds, strict=True):
                payment = flow.date().serialNumber()
                if payment < first or ex_date(flow) <= context.reference:
                    continue
                amount, growing = flow.amount(), 0.0
                if kind in FLOATING:
                    growing, start, end = _growing_part(flow, context.today)
                rows.append((sign * (amount - growing), payment, payment, payment, False))
                if growing:
                    rows.append((sign * growing, payment, start, end, kind is Kind.IBOR))
        table = np.array(rows, dtype=float).reshape(-1, 5).T
        dates = table[1:4].astype(np.int32, order="C")
        flows = Flows(
            table[0] * context.curve.discounts(dates[0]), context.times(dates), table[4] > 0
        )
        return Payoff(flows, NO_OPTIONS, np.zeros(0))


def _growing_part(flow: ql.CashFlow, today: int) -> tuple[float, int, int]:
    """The part of a coupon that is proportional to the growth of money, and that period."""
    coupon = ql.as_floating_rate_coupon(flow)
    if coupon.fixingDate().serialNumber() <= today:
        return 0.0, 0, 0
    start, end = coupon.accrualStartDate(), coupon.accrualEndDate()
    span = coupon.index().dayCounter().yearFraction(start, end)
    rate = coupon.gearing() / span + coupon.rate() - coupon.spread()
    return (
        coupon.nominal() * coupon.accrualPeriod() * rate,
        start.serialNumber(),
        end.serialNumber(),
    )


class FraTrade(Trade):
    """Python can read none of its terms, so it is worth what it says, on its own curves.

    It has no engine and so no callback, and may hold its instrument.
    """

    kind = "FRA"

    def __init__(self, agreement: ql.ForwardRateAgreement) -> None:
        self._agreement = agreement

    def payoff(self, context: PricingContext) -> Payoff:
        # Unknown times make any scenario on these flows NaN, not zero.
        flows = Flows(np.array([self._agreement.NPV()]), np.full((3, 1), np.nan), np.ones(1, bool))
        return Payoff(flows, NO_OPTIONS, np.zeros(0))
