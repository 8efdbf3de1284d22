"""The results of swaps and bonds with capped, in-arrears or CMS coupons.

Each such coupon is replaced by a fixed one at the model's expected rate. QuantLib's own functions
on those flows then give the usual results, and the user's coupons need no pricer.
"""

from typing import Any, NoReturn

import numpy as np
import QuantLib as ql

from ...core.cache import Cache
from ..contracts.contract import NEVER
from ..contracts.plan import values_of
from ..contracts.planner import plan_of_coupon
from ..contracts.trade import Trade
from ..native.callbacks import revealing
from ..native.casts import date_of
from ..native.feeds import first_payment_from
from ..readers.cashflows import CERTAIN, Kind, kind_of
from .bound import Binding
from .live import Valuer

_Legs = list[list[ql.CashFlow]]


class _StructuredBinding(Binding):
    __slots__ = ("_legs",)
    HELD = (*Binding.HELD, "expected_legs")

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        super().__init__(engine, valuer, trade)
        self._legs: Cache[_Legs] = Cache()

    def expected_legs(self, instrument: ql.Instrument) -> _Legs:
        """The legs, with each unpaid coupon fixed."""
        return self._result("expected_legs", lambda: self._legs.get(self.version(), self._unpaid))

    def _unpaid(self) -> _Legs:
        legs = [list(flows) for _, flows in self.trade.legs]
        return self._fixed(legs, range(self.valuer.context().first_payment, NEVER))

    @revealing
    def _fixed(self, legs: _Legs, payments: range) -> _Legs:
        """The legs, with the coupons that are paid on these dates fixed at their expected rates.

        A plain overnight coupon stays, since it accrues by its own fixings and needs no model.
        """
        contract, context = self.trade.contract(), self.valuer.context()
        chosen = {
            (j, i): (period._replace(accrual=1.0), 1.0, formula)
            for j, leg in enumerate(contract.legs)
            for i, (period, _, formula) in enumerate(leg.coupons())
            if period.payment in payments and kind_of(legs[j][i]) not in (*CERTAIN, Kind.OVERNIGHT)
        }
        plans = [plan_of_coupon(contract, coupon, context) for coupon in chosen.values()]
        dates = np.array([period.payment for period, _, _ in chosen.values()], np.int32)
        values, legs = values_of(plans, context, self.valuer.pricer()), [[*leg] for leg in legs]
        rates = values / context.curve.payment_discounts(dates)
        for (j, i), rate in zip(chosen, rates.tolist(), strict=True):
            legs[j][i] = _fixed_at(ql.as_coupon(legs[j][i]), rate)
        return legs


def _fixed_at(coupon: ql.Coupon, rate: float) -> ql.FixedRateCoupon:
    return ql.FixedRateCoupon(
        *(coupon.date(), coupon.nominal(), rate, coupon.dayCounter()),
        *(coupon.accrualStartDate(), coupon.accrualEndDate()),
        *(coupon.referencePeriodStart(), coupon.referencePeriodEnd(), coupon.exCouponDate()),
    )


class StructuredSwapBinding(_StructuredBinding):
    __slots__ = ()
    HELD = (*_StructuredBinding.HELD, "leg_values")

    def _twin(self, swap: ql.Swap) -> ql.Swap:
        twin = ql.Swap(self.expected_legs(swap), [sign < 0 for sign, _ in self.trade.legs])
        twin.setPricingEngine(ql.DiscountingSwapEngine(self.valuer.curve.handle))
        return twin

    def leg_values(self, swap: ql.Swap) -> list[float]:
        legs = range(len(self.trade.legs))
        return self._result("leg_values", lambda: list(map(self._twin(swap).legNPV, legs)))

    def legNPV(self, swap: ql.Swap, j: int) -> float:
        if j not in range(len(self.trade.legs)):
            raise RuntimeError(f"leg #{j} doesn't exist!")
        return self.leg_values(swap)[j]

    def legBPS(self, swap: ql.Swap, k: int) -> float:
        return float(self._twin(swap).legBPS(k))

    def startDiscounts(self, swap: ql.Swap, j: int) -> float:
        return float(self._twin(swap).startDiscounts(j))

    def endDiscounts(self, swap: ql.Swap, j: int) -> float:
        return float(self._twin(swap).endDiscounts(j))

    def npvDateDiscount(self, swap: ql.Swap) -> float:
        return float(self._twin(swap).npvDateDiscount())

    def fairSpread1(self, swap: ql.Swap) -> NoReturn:
        raise RuntimeError(
            "not provided: the jump model gives no fair spread for such coupons. Solve for the "
            "spread at which NPV() is zero"
        )

    fairSpread2 = fairSpread1


class StructuredBondBinding(_StructuredBinding):
    __slots__ = ()
    HELD = (*_StructuredBinding.HELD, "settlementValue")

    def _per_100(self, bond: ql.Bond, amount: float, settlement: ql.Date) -> float:
        notional = bond.notional(settlement)
        return float(amount * 100 / notional) if notional else 0.0

    def _flows(self, bond: ql.Bond, first: ql.Date, last: int = NEVER) -> list[ql.CashFlow]:
        """The flows, with any that were paid between two dates fixed too."""
        paid = range(first.serialNumber(), min(last + 1, self.valuer.context().first_payment))
        legs = self.expected_legs(bond)
        return (self._fixed(legs, paid) if paid else legs)[0]

    def _due_on(self, bond: ql.Bond, date: ql.Date) -> list[ql.CashFlow]:
        flows = self._flows(bond, date, date.serialNumber()) if date else ()
        return [flow for flow in flows if flow.date() == date]

    def _rate_on(self, bond: ql.Bond, date: ql.Date) -> float:
        coupons = map(ql.as_coupon, self._due_on(bond, date))
        return float(sum(coupon.rate() for coupon in coupons if coupon is not None))

    def accruedAmount(self, bond: ql.Bond, settlement: "ql.Date | None" = None) -> float:
        settlement = settlement or bond.settlementDate()
        due = self._due_on(bond, ql.BondFunctions.nextCashFlowDate(bond, settlement))
        return self._per_100(bond, ql.CashFlows.accruedAmount(due, False, settlement), settlement)

    def nextCouponRate(self, bond: ql.Bond, d: "ql.Date | None" = None) -> float:
        return self._rate_on(bond, ql.BondFunctions.nextCashFlowDate(bond, d or ql.Date()))

    def previousCouponRate(self, bond: ql.Bond, d: "ql.Date | None" = None) -> float:
        return self._rate_on(bond, ql.BondFunctions.previousCashFlowDate(bond, d or ql.Date()))

    def _bought(self, bond: ql.Bond, settlement: ql.Date) -> list[ql.CashFlow]:
        return self._flows(bond, date_of(first_payment_from(settlement.serialNumber(), False)))

    def settlementValue(self, bond: ql.Bond, *clean_price: float) -> float:
        settlement = bond.settlementDate()
        if clean_price:
            return float(
                (clean_price[0] + self.accruedAmount(bond)) / 100 * bond.notional(settlement)
            )

        def value() -> float:
            flows, curve = self._bought(bond, settlement), self.valuer.curve.handle
            return float(ql.CashFlows.npv(flows, curve, False, settlement, settlement))

        return 0.0 if bond.isExpired() else self._result("settlementValue", value)

    def dirtyPrice(self, bond: ql.Bond, *yield_terms: Any) -> float:
        settlement = _settlement(bond, yield_terms)
        if not yield_terms:
            return self._per_100(bond, self.settlementValue(bond), settlement)
        rate, flows = ql.InterestRate(*yield_terms[:4]), self._bought(bond, settlement)
        value = ql.CashFlows.npv(flows, rate, False, settlement, settlement)
        return self._per_100(bond, value, settlement)

    def cleanPrice(self, bond: ql.Bond, *yield_terms: Any) -> float:
        accrued = self.accruedAmount(bond, _settlement(bond, yield_terms))
        return self.dirtyPrice(bond, *yield_terms) - accrued

    def bondYield(self, bond: ql.Bond, *terms: Any) -> float:
        """The arguments are those of QuantLib's method, with or without a price first."""
        if isinstance(terms[0], ql.DayCounter):
            terms = (
                ql.BondPrice(self.dirtyPrice(bond), ql.BondPrice.Dirty),
                *terms[:3],
                None,
                *terms[3:],
            )
        price, settlement = terms[0], _settlement(bond, terms)
        if not isinstance(price, ql.BondPrice):  # Older releases take a clean price as a number.
            price = ql.BondPrice(price, ql.BondPrice.Clean)
        clean = price.type() == ql.BondPrice.Clean
        dirty = price.amount() + (self.accruedAmount(bond, settlement) if clean else 0.0)
        flows, value = self._bought(bond, settlement), dirty / 100 * bond.notional(settlement)
        if not value:
            return 0.0
        dates = False, settlement, settlement
        return float(ql.CashFlows.yieldRate(flows, value, *terms[1:4], *dates, *terms[5:8]))


def _settlement(bond: ql.Bond, terms: tuple[Any, ...]) -> ql.Date:
    """Find the settlement date, which in QuantLib's methods follows a yield or a price and its
    three conventions.
    """
    return terms[4] if len(terms) > 4 and terms[4] else bond.settlementDate()
