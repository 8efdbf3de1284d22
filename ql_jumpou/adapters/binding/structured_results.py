"""The results of swaps and bonds with capped, in-arrears or CMS coupons.

Each such coupon is replaced by a fixed one at the model's expected rate. QuantLib's own functions
on those flows then give the usual results, and the user's coupons need no pricer.
"""

from typing import Any, NoReturn

import QuantLib as ql

from ..native.callbacks import revealing
from ..readers.structured import StructuredTrade
from ..readers.trades import Trade
from .bound import Binding
from .live import Valuer


class _StructuredBinding(Binding):
    __slots__ = ("_legs", "_legs_version")
    HELD = (*Binding.HELD, "expected_legs")
    trade: StructuredTrade

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        super().__init__(engine, valuer, trade)
        self._legs_version = -1

    @revealing
    def expected_legs(self, instrument: ql.Instrument) -> list[list[ql.CashFlow]]:
        def current() -> list[list[ql.CashFlow]]:
            if self._legs_version != (version := self.version()):
                self._legs = self.trade.expected_legs(self.valuer.context(), self.valuer.pricer())
                self._legs_version = version
            return self._legs

        return self._result("expected_legs", current)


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

    def legBPS(self, swap: ql.Swap, j: int) -> float:
        return float(self._twin(swap).legBPS(j))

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

    def accruedAmount(self, bond: ql.Bond, settlement: "ql.Date | None" = None) -> float:
        settlement = settlement or bond.settlementDate()
        accrued = ql.CashFlows.accruedAmount(self.expected_legs(bond)[0], False, settlement)
        return self._per_100(bond, accrued, settlement)

    def nextCouponRate(self, bond: ql.Bond, d: "ql.Date | None" = None) -> float:
        flows, settlement = self.expected_legs(bond)[0], d or bond.settlementDate()
        due = ql.CashFlows.nextCashFlowDate(flows, False, settlement)
        coupons = (ql.as_coupon(flow) for flow in flows if flow.date() == due)
        return float(sum(coupon.rate() for coupon in coupons if coupon is not None))

    def settlementValue(self, bond: ql.Bond, *clean_price: float) -> float:
        settlement = bond.settlementDate()
        if clean_price:
            return float(
                (clean_price[0] + self.accruedAmount(bond)) / 100 * bond.notional(settlement)
            )

        def value() -> float:
            flows, curve = self.expected_legs(bond)[0], self.valuer.curve.handle
            return float(ql.CashFlows.npv(flows, curve, False, settlement, settlement))

        return 0.0 if bond.isExpired() else self._result("settlementValue", value)

    def dirtyPrice(self, bond: ql.Bond, *yield_terms: Any) -> float:
        settlement = _settlement(bond, yield_terms)
        if not yield_terms:
            return self._per_100(bond, self.settlementValue(bond), settlement)
        rate, flows = ql.InterestRate(*yield_terms[:4]), self.expected_legs(bond)[0]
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
        flows, value = self.expected_legs(bond)[0], dirty / 100 * bond.notional(settlement)
        if not value:
            return 0.0
        dates = False, settlement, settlement
        return float(ql.CashFlows.yieldRate(flows, value, *terms[1:4], *dates, *terms[5:]))


def _settlement(bond: ql.Bond, terms: tuple[Any, ...]) -> ql.Date:
    """Find the settlement date, which in QuantLib's methods follows a yield or a price and its
    three conventions.
    """
    return terms[4] if len(terms) > 4 and terms[4] else bond.settlementDate()
