"""Bonds with calls and puts: a `Note`, and QuantLib's own callable bonds."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import QuantLib as ql

from ..contracts.contract import (
    LONGEST_LAG,
    PAYMENT,
    Contract,
    Coupon,
    Leg,
    PeriodRate,
    Rate,
    Right,
    Settlement,
    payment,
)
from ..contracts.overnight import OvernightTerms
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import curve_feed
from ..native.pointers import cpp_class
from .cashflows import Kind, fixed_at, kind_of, limited
from .formula_coupons import Written, stepped_days
from .legs import settlement_of

_ROLL = 7  # Holidays move a coupon's dates away from a call's by at most so many days.


class Call(NamedTuple):
    """A call or a put. The `owner` is as on `Right`, and the price is per 100."""

    date: int
    owner: int
    price: float
    clean: bool


class NoteTerms(NamedTuple):
    """`Note` explains each."""

    calls: Sequence[Call]
    notice: "ql.Period | None" = None
    spread: float = 0.0
    discount_curve: "ql.YieldTermStructureHandle | None" = None


def calls_of(callability: Iterable[object], step: "ql.Period | None", bond: ql.Bond) -> list[Call]:
    """The calls and puts in order. On one date the holder's put comes first, and so overrides."""
    payments, calls, windows = {flow.date().serialNumber() for flow in bond.cashflows()}, [], []
    for entry in callability:
        right, last = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
        if not isinstance(right, ql.Callability) or not isinstance(last, ql.Date | None):
            raise TypeError(
                f"a call must be a ql.Callability, or a pair of one and a ql.Date, not {entry!r}"
            )
        if cpp_class(right) != _plain_callability():
            raise UnsupportedError("a soft call (one with a trigger) is not supported")
        price, owner = right.price(), 1 if right.type() == ql.Callability.Put else -1
        clean = price.type() == ql.BondPrice.Clean
        calls.append(call := Call(right.date().serialNumber(), owner, price.amount(), clean))
        if last is not None:
            windows += [call._replace(date=x) for x in _window(right.date(), last, step, payments)]
    calls = [call for call in dict.fromkeys(calls + windows) if call.date <= max(payments)]
    return sorted(calls, key=lambda call: (call.date, -call.owner))


def _window(first: ql.Date, last: ql.Date, step: object, payments: set[int]) -> set[int]:
    if not (isinstance(step, ql.Period) and step.length() > 0):
        raise TypeError(f"window_step must be a positive ql.Period, not {step!r}")
    if last < first:
        raise ValueError(f"a window that opens on {first.ISO()} cannot close on {last.ISO()}")
    begin, end = first.serialNumber(), min(last.serialNumber(), max(payments))
    steps = stepped_days(first, date_of(end), step)
    return {date for date in (*steps, *payments, end) if begin < date <= end}


@cache
def _plain_callability() -> int:
    price = ql.BondPrice(100.0, ql.BondPrice.Clean)
    return cpp_class(ql.Callability(price, ql.Callability.Call, ql.Date.maxDate()))


def read_callable_bond(bond: ql.CallableBond) -> Trade:
    terms = NoteTerms(calls_of(bond.callability(), None, bond))
    return read_note("callable bond", bond, Written(), terms)


def read_note(kind: str, bond: ql.Bond, written: Written, terms: NoteTerms) -> Trade:
    """The plain bond, which the issuer's calls and the holder's puts cancel."""
    flows, settlement = bond.cashflows(), settlement_of(bond)
    # A call on the last day replaces the redemption. An earlier instalment is paid beside a call.
    last, final = max(flow.date() for flow in flows), bond.notionals()[-2]
    dates = (date_of(call.date) for call in terms.calls)
    notionals = [bond.notional(date) or (final if date == last else 0.0) for date in dates]
    read = partial(_contract, flows, written, terms, notionals, settlement)
    return Trade(kind, ql.CallableBond, read, legs=[(1.0, ql.Leg(flows))], settlement=settlement)


def _contract(
    flows: Sequence[ql.CashFlow],
    written: Written,
    terms: NoteTerms,
    notionals: Sequence[float],
    settlement: Settlement,
) -> Contract:
    leg, rights = until_paid(written.leg(flows), redeemed_that_day=True), []
    for (date, owner, price, clean), notional in zip(terms.calls, notionals, strict=True):
        paid = [*payment(date, price / 100 * notional).coupons()]
        due = accrued(flows, leg, date_of(date))  # It also refuses what cannot be cut short.
        notice = (date_of(date) - terms.notice).serialNumber() if terms.notice else date
        rights.append(Right(notice, owner, Leg.of(paid + due * clean), effective=date))
    curve = None if terms.discount_curve is None else curve_feed(terms.discount_curve)
    return Contract(
        (leg,), tuple(rights), settlement=settlement, discounting=curve, spread=terms.spread
    )


def until_paid(leg: Leg, redeemed_that_day: bool) -> Leg:
    """A coupon that is due on the day of exercise, or trades ex-coupon, stays with its holder.

    The last repayment does too, unless it is `redeemed_that_day` by the right's price.
    """
    last, periods = max(period.payment for period in leg.periods), []
    for period, _, formula in leg.coupons():
        replaced = redeemed_that_day and formula is PAYMENT and period.payment == last
        periods.append(period._replace(deadline=min(period.payment, period.ex_date) - 1 + replaced))
    return leg._replace(periods=tuple(periods))


def accrued(flows: Sequence[ql.CashFlow], leg: Leg, date: ql.Date) -> list[Coupon]:
    """The interest accrued on the next payment, as coupons that are paid on this date.

    It is negative while the bond trades ex-coupon.
    """
    day, found = date.serialNumber(), list[Coupon]()
    due = min([period.payment for period in leg.periods if period.payment > day], default=0)
    for flow, (period, nominal, formula) in zip(flows, leg.coupons(), strict=True):
        coupon = ql.as_coupon(flow) if period.payment == due else None
        if coupon is None or not (accrual := _accrued_period(coupon, date)):
            continue
        if period.observed and min(due - day, date - coupon.accrualStartDate()) > _ROLL:
            raise UnsupportedError(
                f"a call or a put on {date.ISO()}, in the middle of a coupon that is observed "
                "through its period, is not supported"
            )
        part = period._replace(payment=day, accrual=accrual, ex_date=day + 1)
        if not period.rates and coupon.rate():  # Fixed interest may compound within its period.
            found += payment(day, coupon.accruedAmount(date)).coupons()
            continue
        if kind_of(flow) in (Kind.OVERNIGHT, Kind.CAPPED_OVERNIGHT) and not period.observed:
            part = part._replace(rates=(_rate_until(date, flow, period.rates[0]),))
        found.append((part, nominal, formula))
    return found


def _accrued_period(coupon: ql.Coupon, date: ql.Date) -> float:
    nominal = coupon.nominal()
    return float(fixed_at(coupon, 1.0).accruedAmount(date) / nominal) if nominal else 0.0


def _rate_until(date: ql.Date, flow: ql.CashFlow, rate: Rate) -> Rate:
    """An overnight coupon accrues by the fixings up to the date, and not at its whole rate."""
    assert isinstance(rate, PeriodRate)
    day, terms = date.serialNumber(), rate.daily
    assert isinstance(terms, OvernightTerms)
    if not terms.begin < day < terms.finish:
        return rate._replace(payment=day) if rate.payment - terms.finish <= LONGEST_LAG else rate
    early, coupon = terms.finish - day, limited(flow, kind_of(flow)).coupon
    return rate._replace(
        fixing=day - 1,
        end=max(rate.end - early, rate.start + 1),
        span=rate.span * (day - terms.begin) / (terms.finish - terms.begin),
        payment=day,
        source=partial(_accrued_rate, coupon, date),
        daily=terms._replace(finish=day, lockout=0),
        telescopes=False,
    )


def _accrued_rate(coupon: ql.FloatingRateCoupon, date: ql.Date) -> float:
    size = coupon.nominal() * _accrued_period(coupon, date)
    return float((coupon.accruedAmount(date) / size - coupon.spread()) / coupon.gearing())
