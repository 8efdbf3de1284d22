"""A bond's prices, accrued interest and yield in QuantLib's definitions, by the model."""

from functools import partial
from typing import Any

import QuantLib as ql

from ..contracts.contract import NEVER
from ..native import UnsupportedError
from ..native.callbacks import revealing
from ..native.feeds import first_payment_from
from .bond_values import BondValues
from .structured_results import Legs, StructuredBinding
from .yields import yield_of


class BondBinding(StructuredBinding):
    __slots__ = ()
    HELD = (*StructuredBinding.HELD, "settlementValue", "accrued_interest")

    def _per_100(self, bond: ql.Bond, amount: float, settlement: ql.Date) -> float:
        notional = bond.notional(settlement)
        return float(amount * 100 / notional) if notional else 0.0

    def _flows(self, legs: Legs, payments: range) -> list[ql.CashFlow]:
        """The flows on these dates, with their coupons fixed."""
        return [x for x in self.fixed(legs, payments)[0] if x.date().serialNumber() in payments]

    def _due_on(self, bond: ql.Bond, date: ql.Date) -> list[ql.CashFlow]:
        legs = self.expected_legs(bond) if self.frozen else self.legs()
        return self._flows(legs, range(date.serialNumber(), date.serialNumber() + 1))

    def _rate_on(self, bond: ql.Bond, date: ql.Date) -> float:
        coupons = map(ql.as_coupon, self._due_on(bond, date))
        return float(sum(coupon.rate() for coupon in coupons if coupon is not None))

    def accruedAmount(self, bond: ql.Bond, settlement: "ql.Date | None" = None) -> float:
        date = settlement or bond.settlementDate()
        earned = partial(self._earned, date.serialNumber()) if settlement else self.accrued_interest
        return self._per_100(bond, earned(), date)

    def accrued_interest(self, *_: ql.Instrument) -> float:
        """In money, at settlement."""
        return self._result("accrued_interest", self._earned)

    def _values(self, day: int | None = None) -> BondValues:
        """By default they are for the bond's own settlement."""
        assert self.trade.settlement is not None
        context = self.valuer.context()
        day = day or self.trade.settlement.date(context.today)
        return BondValues(self.trade, context, self.valuer.pricer(), day)

    @revealing
    def _earned(self, day: int | None = None) -> float:
        return self._values(day).accrued_interest()

    def nextCouponRate(self, bond: ql.Bond, d: "ql.Date | None" = None) -> float:
        return self._rate_on(bond, ql.BondFunctions.nextCashFlowDate(bond, d or ql.Date()))

    def previousCouponRate(self, bond: ql.Bond, d: "ql.Date | None" = None) -> float:
        return self._rate_on(bond, ql.BondFunctions.previousCashFlowDate(bond, d or ql.Date()))

    def _require_a_yield(self) -> None:
        if self.trade.contract().target:
            raise UnsupportedError(
                "a note with a target has no yield, since the date of its repayment is uncertain. "
                "Use its OAS"
            )

    def _bought(self, bond: ql.Bond, settlement: ql.Date) -> list[ql.CashFlow]:
        self._require_a_yield()
        first = first_payment_from(settlement.serialNumber(), False)
        return self._flows(self.expected_legs(bond), range(first, NEVER))

    def settlementValue(self, bond: ql.Bond, *clean_price: float) -> float:
        if clean_price:
            dirty = clean_price[0] + self.accruedAmount(bond)
            return float(dirty / 100 * bond.notional(bond.settlementDate()))
        if bond.isExpired():
            return 0.0
        return self._result("settlementValue", self._value_at_settlement)

    @revealing
    def _value_at_settlement(self) -> float:
        return self._values().settlement_value(self.npv())

    def dirtyPrice(self, bond: ql.Bond, *yield_terms: object) -> float:
        settlement = _settlement(bond, yield_terms)
        if not yield_terms:
            return self._per_100(bond, self.settlementValue(bond), settlement)
        rate, flows = ql.InterestRate(*yield_terms[:4]), self._bought(bond, settlement)
        value = ql.CashFlows.npv(flows, rate, False, settlement, settlement)
        return self._per_100(bond, value, settlement)

    def cleanPrice(self, bond: ql.Bond, *yield_terms: object) -> float:
        accrued = self.accruedAmount(bond, _settlement(bond, yield_terms) if yield_terms else None)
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
        return yield_of(flows, value, terms[1:4], settlement, *terms[5:8])


def _settlement(bond: ql.Bond, terms: tuple[Any, ...]) -> ql.Date:
    """Find the settlement date, which in QuantLib's methods follows a yield or a price and its
    three conventions.
    """
    return terms[4] if len(terms) > 4 and terms[4] else bond.settlementDate()
