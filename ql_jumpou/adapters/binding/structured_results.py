"""The results of swaps and bonds whose coupons need the model: for an option, or for convexity.

Each such coupon is replaced by a fixed one at the model's expected rate. QuantLib's own functions
on those flows then give the usual results, and the user's coupons need no pricer.
"""

from functools import partialmethod
from typing import NoReturn

import QuantLib as ql

from ...core.cache import Cache
from ...core.fitting.quotes import BASIS_POINT
from ..contracts.contract import NEVER
from ..contracts.discounting import discounts
from ..contracts.shares import coupon_values
from ..contracts.trade import Trade
from ..native.callbacks import revealing
from ..readers.cashflows import Kind, fixed_at, kind_of
from .bound import Binding
from .live import Valuer

Legs = list[list[ql.CashFlow]]


class StructuredBinding(Binding):
    __slots__ = ("_legs",)
    HELD = (*Binding.HELD, "expected_legs")

    def __init__(self, engine: ql.PricingEngine, valuer: Valuer, trade: Trade) -> None:
        super().__init__(engine, valuer, trade)
        self._legs: Cache[Legs] = Cache()

    def legs(self) -> Legs:
        return [list(flows) for _, flows in self.trade.legs]

    def expected_legs(self, instrument: ql.Instrument) -> Legs:
        """The legs, with each unpaid coupon fixed."""
        return self._result("expected_legs", lambda: self._legs.get(self.version(), self._unpaid))

    def _unpaid(self) -> Legs:
        return self.fixed(self.legs(), range(self.valuer.context().first_payment, NEVER))

    @revealing
    def fixed(self, legs: Legs, payments: range) -> Legs:
        """The legs, with the coupons that are paid on these dates fixed at their expected rates."""
        contract, context = self.trade.contract(), self.valuer.context()
        chosen = {
            (j, i): (period._replace(accrual=1.0), 1.0, formula)
            for j, leg in enumerate(contract.legs[: len(legs)])
            for i, (period, _, formula) in enumerate(leg.coupons())
            if period.payment in payments and _needs_fixing(legs[j][i], bool(contract.target))
        }
        dates = [period.payment for period, _, _ in chosen.values()]
        values = coupon_values(contract, [*chosen.values()], context, self.valuer.pricer())
        rates, legs = values / discounts(contract, context, dates), [[*leg] for leg in legs]
        for (j, i), rate in zip(chosen, rates.tolist(), strict=True):
            legs[j][i] = fixed_at(ql.as_coupon(legs[j][i]), rate)
        return legs


def _needs_fixing(flow: ql.CashFlow, has_target: bool) -> bool:
    """A fixed coupon at a rate of zero may stand in for that of a formula."""
    if (kind := kind_of(flow)) is Kind.FIXED and not has_target:
        return not ql.as_coupon(flow).rate()
    return kind is not Kind.PAYMENT


class StructuredSwapBinding(StructuredBinding):
    __slots__ = ()
    HELD = (*StructuredBinding.HELD, "leg_values")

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

    # A swap of a fixed and a floating leg has the fixed one first.
    fixedLegNPV, floatingLegNPV = partialmethod(legNPV, j=0), partialmethod(legNPV, j=1)
    fixedLegBPS, floatingLegBPS = partialmethod(legBPS, k=0), partialmethod(legBPS, k=1)
    overnightLegNPV, overnightLegBPS = floatingLegNPV, floatingLegBPS

    def fairRate(self, swap: "ql.FixedVsFloatingSwap") -> float:
        return float(swap.fixedRate() - BASIS_POINT * self.NPV(swap) / self.legBPS(swap, 0))

    def fairSpread(self, swap: ql.Swap) -> float:
        if not isinstance(swap, ql.FixedVsFloatingSwap):
            self.fairSpread1(swap)
        return float(swap.spread() - BASIS_POINT * self.NPV(swap) / self.legBPS(swap, 1))

    def fairSpread1(self, swap: ql.Swap, *_: object) -> NoReturn:
        raise RuntimeError(
            "not provided: the jump model gives no fair spread or price for such coupons. Solve "
            "for the one at which NPV() is zero"
        )

    fairSpread2 = fairCleanPrice = fairFixedPayment = fairFixedRate = fairSpread1
