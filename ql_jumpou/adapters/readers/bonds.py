"""Options on bonds with fixed cash flows: European options, and call and put schedules."""

from functools import cache

import numpy as np
import QuantLib as ql

from ...core.checks import Flags, Floats
from ...core.pricing.payoffs import NO_FLOWS, Flows, Options, Payoff, fixed_flows
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import PricingContext, Serials, first_payment_from
from ..native.pointers import cpp_class
from .cashflows import CERTAIN, NEVER, Kind, ex_date, kind_of
from .classes import PLAIN_BONDS, describe, real_class
from .trades import OptionTrade, Plan, Rows, SteadyRows, fixed_rows, plan_of


class _FixedFlows:
    def __init__(self, bond: ql.Bond) -> None:
        self._flows = bond.cashflows()
        kinds = [kind_of(flow) for flow in self._flows]
        if set(kinds).difference(CERTAIN):
            raise UnsupportedError("an option on a floating-rate bond is not supported")
        self._coupons = [ql.as_coupon(flow) for flow in self._flows]
        self.payments = np.array([flow.date().serialNumber() for flow in self._flows])
        self.amounts = np.array([flow.amount() for flow in self._flows])
        self.is_coupon = np.array([kind is Kind.FIXED for kind in kinds])
        self.ex_dates = np.array([ex_date(flow) for flow in self._flows])

    def accrued(self, date: int) -> float:
        """Interest accrued on the next payment. It is negative while the bond trades ex-coupon."""
        later = self.payments > date
        due = self.is_coupon & later & (self.payments == self.payments[later].min(initial=NEVER))
        return float(
            sum(self._coupons[j].accruedAmount(date_of(date)) for j in np.flatnonzero(due))
        )

    def held_after(self, date: int, first_payment: int) -> Flags:
        """The flows that belong to whoever holds the bond on this date."""
        return np.asarray((self.payments >= first_payment) & (self.ex_dates > date))


def _exchange(date: int, price: float, payments: Serials, amounts: Floats, buy: float) -> Rows:
    """Pay `price` on `date` for the flows if `buy` is +1, or the reverse if it is −1."""
    return fixed_rows(np.append(date, payments), buy * np.append(-price, amounts))


class BondOptionTrade(OptionTrade):
    """The strike changes hands on the expiry date. A coupon due that day stays with the seller."""

    kind, delivers = "bond option", False  # The bond is no claim on the option's seller.

    def __init__(
        self, call: float, strike: float, expiry: ql.Date, bond: ql.Date | ql.Bond
    ) -> None:
        self._expiry = date = expiry.serialNumber()
        if isinstance(bond, ql.Date):
            self._rows = _exchange(date, strike, np.array([bond.serialNumber()]), np.ones(1), call)
            return
        if real_class(bond) not in PLAIN_BONDS:
            raise UnsupportedError(f"an option on {describe(bond)} is not supported")
        flows = _FixedFlows(bond)
        if flows.payments.max() <= date:
            raise ValueError(f"the bond's maturity is not after the expiry {expiry.ISO()}")
        price = strike / 100 * bond.notional(expiry) + flows.accrued(date)
        owned = flows.held_after(date, date + 1)
        self._rows = _exchange(date, price, flows.payments[owned], flows.amounts[owned], call)

    def _build(self, context: PricingContext) -> Plan:
        if self._expiry < context.first_exercise():
            return plan_of([], [], [])
        return plan_of([self._rows], [self._expiry], [1.0])


class CallableBondTrade(OptionTrade):
    """The plain bond, less the issuer's calls and plus the holder's puts after settlement."""

    kind, exclusive = "callable bond", True

    def __init__(self, bond: ql.CallableBond) -> None:
        self._flows = flows = _FixedFlows(bond)
        self._settlement = bond.calendar(), bond.settlementDays(), bond.issueDate().serialNumber()
        face, rights = bond.notionals()[0], []
        for right in bond.callability():
            if cpp_class(right) != _plain_callability():
                raise UnsupportedError("a soft call (one with a trigger) is not supported")
            date, price = right.date().serialNumber(), right.price()
            accrued = flows.accrued(date) if price.type() == ql.BondPrice.Clean else 0.0
            held = 1.0 if right.type() == ql.Callability.Put else -1.0
            rights.append((date, held, price.amount() / 100 * face + accrued))
        # On one date the holder's put comes first, and so overrides a call.
        self._rights = sorted(rights, key=lambda right: (right[0], -right[1]))

    def settlement(self, context: PricingContext) -> int:
        calendar, days, issue = self._settlement
        date = calendar.advance(date_of(context.today), days, ql.Days)
        return int(max(date.serialNumber(), issue))

    def _build(self, context: PricingContext) -> Plan:
        return self._rights_after(max(self.settlement(context), context.today))

    def _rights_after(self, settlement: int) -> Plan:
        flows, exchanges = self._flows, []
        rights = [right for right in self._rights if settlement < right[0] <= flows.payments.max()]
        for date, held, price in rights:
            # A coupon that is due that day, or already trades ex-coupon, stays with the holder.
            # The redemption gives way to the price even on its own day.
            ended = flows.held_after(date, date + 1) | (~flows.is_coupon & (flows.payments >= date))
            exchanges.append(
                _exchange(date, price, flows.payments[ended], flows.amounts[ended], -held)
            )
        return plan_of(exchanges, [right[0] for right in rights], [right[1] for right in rights])

    def _bought(self, settlement: int) -> Flags:
        return self._flows.held_after(settlement, first_payment_from(settlement, False))

    def _owned(self, context: PricingContext) -> Flags:
        """As for a plain bond, today's holder also has the coupons that a buyer would not get."""
        owned = self._flows.held_after(context.reference, context.first_payment())
        if (settlement := self.settlement(context)) < context.reference:
            owned |= self._bought(settlement)
        return owned & (not context.has_expired(int(self._flows.payments.max())))

    def steady_rows(self, context: PricingContext) -> SteadyRows | None:
        if self.settlement(context) < context.reference:  # Some flows may come before the curve.
            return None
        owned = self._owned(context)
        certain = fixed_rows(self._flows.payments[owned], self._flows.amounts[owned])
        return SteadyRows(certain, self.plan(context).rows, None)

    def payoff(self, context: PricingContext) -> Payoff:
        plan = self.plan(context)
        return self._payoff(context, self._owned(context), plan, context.reference, 0.0)

    def payoff_at(self, context: PricingContext, settlement: int, spread: float = 0.0) -> Payoff:
        """What a buyer gets, in money of the settlement date, with a spread on the short rate."""
        usual = settlement == self.settlement(context)
        plan = self.plan(context) if usual else self._rights_after(max(settlement, context.today))
        owned = self._bought(settlement) & (
            not context.has_expired(int(self._flows.payments.max()))
        )
        return self._payoff(context, owned, plan, settlement, spread)

    def _payoff(
        self, context: PricingContext, owned: Flags, plan: Plan, value_date: int, spread: float
    ) -> Payoff:
        origin = np.array([value_date], dtype=np.int32)

        def valued(rows: Rows) -> Flows:
            payments = rows.dates[0]
            if not len(payments):
                return NO_FLOWS
            values = rows.amounts * discounts_on(context, payments) / discounts_on(context, origin)
            if spread:
                years = context.signed_times(payments) - context.signed_times(origin)
                values *= np.exp(-spread * years)
            return fixed_flows(values, context.times(payments))

        certain = fixed_rows(self._flows.payments[owned], self._flows.amounts[owned])
        expiries, accruing = context.times(plan.expiries), np.zeros(len(plan.sizes), dtype=bool)
        options = Options(valued(plan.rows), plan.sizes, expiries, accruing)
        return Payoff(valued(certain), options, plan.signs, exclusive=True)


def discounts_on(context: PricingContext, dates: Serials) -> Floats:
    """A bond can settle before a spot-dated curve begins. The curve's first rate applies there."""
    discounts = context.curve.discounts(np.maximum(dates, np.int32(context.reference)))
    if (early := dates < context.reference).any():
        rate = context.curve.handle.zeroRate(0.0, ql.Continuous).rate()
        discounts[early] = np.exp(-rate * context.signed_times(dates[early]))
    return discounts


@cache
def _plain_callability() -> int:
    price = ql.BondPrice(100.0, ql.BondPrice.Clean)
    return cpp_class(ql.Callability(price, ql.Callability.Call, ql.Date.maxDate()))
