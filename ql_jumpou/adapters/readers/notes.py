"""Bonds with calls and puts: a `Note`, and QuantLib's own callable bonds."""

from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import QuantLib as ql

from ..contracts.contract import (
    PAYMENT,
    Contract,
    Leg,
    Right,
    Settlement,
    Target,
    payment,
)
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.feeds import curve_feed
from ..native.pointers import cpp_class
from .accrued import Accruals
from .formula_coupons import Written, stepped_days
from .legs import settlement_of
from .target_notes import Sums


class Call(NamedTuple):
    """A call or a put. The `owner` and `inner` are as on `Right`, and the price is per 100."""

    date: int
    owner: int
    price: float
    clean: bool
    inner: bool = False


class NoteTerms(NamedTuple):
    """`Note` explains each."""

    calls: Sequence[Call]
    notice: "ql.Period | None" = None
    spread: float = 0.0
    discount_curve: "ql.YieldTermStructureHandle | None" = None
    target: Target | None = None
    notice_calendar: ql.Calendar = ql.NullCalendar()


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
            days = _window(right.date(), last, step, payments)
            edges = payments | {last.serialNumber()}
            windows += [call._replace(date=day, inner=day not in edges) for day in days]
    distinct, maturity = {call[:4]: call for call in reversed(calls + windows)}, max(payments)
    calls = [call for call in reversed(distinct.values()) if call.date <= maturity]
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
    read = partial(_contract, flows, written, terms, [*notionals, bond.notionals()[0]], settlement)
    return Trade(kind, ql.CallableBond, read, legs=[(1.0, ql.Leg(flows))], settlement=settlement)


def _contract(
    flows: Sequence[ql.CashFlow],
    written: Written,
    terms: NoteTerms,
    notionals: Sequence[float],
    settlement: Settlement,
) -> Contract:
    """The `notionals` are those at each call, and last the first one."""
    leg, rights = until_paid(written.leg(flows), redeemed_that_day=True), []
    target = terms.target and terms.target._replace(leg=leg, notional=notionals[-1])
    sums = target and Sums(target)
    legs = (sums.leg(), sums.endings()) if sums else (leg,)
    accruals = Accruals(flows, leg, sums)
    for (date, owner, price, clean, inner), notional in zip(terms.calls, notionals, strict=False):
        paid = payment(date, price / 100 * notional).coupons()
        fee = [*(sums.if_alive(paid) if sums else paid), *(accruals.on(date) if clean else ())]
        notice = date
        if terms.notice:
            notice = terms.notice_calendar.advance(
                date_of(date), -terms.notice, ql.Preceding
            ).serialNumber()
        rights.append(Right(notice, owner, Leg.of(fee), effective=date, inner=inner))
    curve = None if terms.discount_curve is None else curve_feed(terms.discount_curve)
    return Contract(
        legs,
        tuple(rights),
        settlement=settlement,
        discounting=curve,
        spread=terms.spread,
        target=target,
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
