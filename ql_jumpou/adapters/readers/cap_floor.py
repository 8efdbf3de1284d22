"""Caps, floors and collars, on IBOR or compounded overnight coupons."""

import numpy as np
import QuantLib as ql

from ...core.checks import Floats
from ...core.pricing.volatility import Quoting
from ..native.feeds import PricingContext
from .floating_leg import FloatingLeg, settle_fixed_periods
from .trades import OptionTrade, Plan, Quoted, Rows, filled, plan_of, shared


class CapFloorTrade(OptionTrade):
    """One option for each coupon still to be paid. A collar has its caplets, then its floorlets."""

    def __init__(self, cap: ql.CapFloor) -> None:
        self.floating = FloatingLeg(cap.floatingLeg())
        self.indexes, self.accruing = (self.floating.index,), self.floating.overnight
        size = len(self.floating.coupons)
        self.kind = {ql.CapFloor.Cap: "cap", ql.CapFloor.Floor: "floor"}.get(cap.type(), "collar")
        caps = shared(np.array(cap.capRates()[:size]))
        floors = shared(np.array(cap.floorRates()[:size]))
        # (strikes, +1 for a call on the rate or −1 for a put, +1 if held or −1 if written)
        self.strips: list[tuple[Floats, float, float]] = {
            "cap": [(caps, 1.0, 1.0)],
            "floor": [(floors, -1.0, 1.0)],
            "collar": [(caps, 1.0, 1.0), (floors, -1.0, -1.0)],
        }[self.kind]

    def twin(self) -> ql.CapFloor:
        """A new instrument with the same terms, which can take another engine."""
        make = {"cap": ql.Cap, "floor": ql.Floor, "collar": ql.Collar}[self.kind]
        return make(self.floating.flows, *(strikes.tolist() for strikes, *_ in self.strips))

    def _build(self, context: PricingContext) -> Plan:
        self.floating.refresh()
        payments = self.floating.coupons["payment"]
        first = context.first_payment() if context.reference in payments else context.reference
        unpaid = (payments >= first) & (not context.has_expired(int(payments.max())))
        self.chosen = chosen = shared(np.flatnonzero(unpaid))
        if not len(chosen):
            return plan_of([], [], [])
        coupons = self.floating.coupons[chosen]
        forecast = self.floating.forecast(chosen, context.today)
        growth, remainder = self.floating.rows(chosen, forecast)
        position = np.where(coupons["size"] < 0, -1.0, 1.0)  # A negative nominal is a short option.
        amounts, signs = [], []
        for strikes, call, held in self.strips:
            pairs = np.array(
                [growth.amounts, remainder.amounts - coupons["size"] * strikes[chosen]]
            )
            amounts.append((call * position * pairs).T.ravel())
            signs.append(held * position)
        dates = np.stack([growth.dates, remainder.dates], axis=2).reshape(3, -1)
        rows = Rows(np.hstack([dates] * len(signs)), np.concatenate(amounts))
        self._forecasts = settle_fixed_periods(rows)
        self._reusable = not forecast.live
        fixed = coupons["fixing"] <= context.today
        expiries = np.where(self.accruing & ~fixed, forecast.dates[1], coupons["fixing"])
        sizes = filled(len(rows.amounts) // 2, 2)
        expiries = np.hstack([expiries] * len(signs))
        return Plan(rows, sizes, expiries, shared(np.concatenate(signs)))

    def quoting(self, context: PricingContext) -> Quoted | None:
        """As in `ql.BachelierCapFloorEngine`, whose variance runs to a coupon's last fixing."""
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
