"""The bonds and notes of a book's rows."""

from functools import partial
from typing import Any

import QuantLib as ql

from ....adapters.bond_option import BondOption, ForwardOnBond
from ....adapters.native import UnsupportedError
from ....adapters.note import Note
from ...market.conventions import YEAR
from ...trades.bonds import BondTerms
from ...trades.legs import Fixed, Leg
from ..sheets.cells import WINDOW_MARK, Scale
from .book_formulas import FormulaCell
from .book_legs import fixed_leg, floating_leg
from .book_rights import Growth, bond_prices, callability, has_rights, is_dirty
from .book_terms import Build, Terms
from .vocabulary import FINAL_COUPONS

_USE_A_NOTE = ". For such a trade, use the type note"
_USUAL_TARGETS = 0.01, 1.0  # A target outside these is more often a slip than a trade.


def _growth(terms: Terms, leg: Leg) -> Growth | None:
    """What a unit that is lent at the start has grown to by a date, if the row has a `yield`."""
    row, counter = terms.row, leg.periods.day_counter
    if "yield" not in row:
        return None
    if ("rate" in row and row.rate("rate")) or len({*leg.notionals}) > 1:
        raise ValueError("a bond that accretes at a `yield` has no coupons, and one notional")
    rate, frequency = terms.rate("yield"), terms.tenor("frequency", YEAR).frequency()
    coupons = [*map(ql.as_coupon, leg.periods.fixed([1.0], [0.0]))]

    def growth(date: ql.Date) -> float:
        ended = sum(x.accrualPeriod() for x in coupons if x.accrualEndDate() <= date)
        current = (x for x in coupons if x.accrualStartDate() < date < x.accrualEndDate())
        years = ended + sum(
            counter.yearFraction(
                x.accrualStartDate(), date, x.referencePeriodStart(), x.referencePeriodEnd()
            )
            for x in current
        )
        return float((1 + rate / frequency) ** (frequency * years))

    return growth


def _bond(terms: Terms, leg: Leg, growth: Growth | None) -> ql.Bond:
    schedule = leg.periods.schedule
    if leg.coupons == Fixed([0.0]) and len({*leg.notionals}) == 1:
        repaid = 100 * growth(schedule.endDate()) if growth else 100.0
        return ql.ZeroCouponBond(
            0, schedule.calendar(), leg.notionals[0], schedule.endDate(), ql.Following, repaid
        )
    calendar = schedule.calendar() if isinstance(leg.coupons, Fixed) else terms.currency.calendar
    return BondTerms([leg], calendar).bond()


def bond(terms: Terms) -> Build:
    if terms.kind == "floating_bond":
        return partial(_bond, terms, floating_leg(terms), None)
    return partial(_bond, terms, leg := fixed_leg(terms), _growth(terms, leg))


def callable_bond(terms: Terms) -> Build:
    row = terms.row
    if not has_rights(row):
        raise row.error("calls", "a callable_bond needs dates in `calls` or `puts`")
    if "yield" in row:
        return note(terms)
    if "index" in row and "rate" not in row:
        raise UnsupportedError(f"a callable_bond pays a fixed rate{_USE_A_NOTE}")
    if any(WINDOW_MARK in row.text(column) for column in ("calls", "puts") if column in row):
        raise UnsupportedError(f"a callable_bond has no call windows{_USE_A_NOTE}")
    notional, leg = terms.single_notional(_USE_A_NOTE), fixed_leg(terms)
    if len({*leg.notionals}) > 1:
        raise UnsupportedError(f"a callable_bond has no term amortization{_USE_A_NOTE}")
    assert isinstance(leg.coupons, Fixed)
    coupons = leg.periods.schedule, leg.coupons.rates, leg.periods.day_counter, ql.Following
    rights = callability(terms, leg, on_coupon_dates=False)
    return partial(ql.CallableFixedRateBond, 0, notional, *coupons, 100.0, ql.Date(), rights)


def delivery(terms: Terms) -> Build:
    """An option or a forward on a bond."""
    row, name = terms.row, terms.kind.replace("_", " ")
    sides = {"call": ql.Option.Call, "put": ql.Option.Put}
    make = (
        partial(BondOption, row.choice("side", sides)) if name == "bond option" else ForwardOnBond
    )
    dates, onwards = terms.dates("expiry", terms.currency.calendar)
    if onwards or len(dates) > 1:
        raise UnsupportedError(f"a {name} has one expiry; use a callable_bond for more")
    if dates[0] <= terms.market.date:
        terms.notices.doubt("expired", f"it expired on {dates[0].ISO()}")
    strike, *others = bond_prices(terms, "strike")
    if others:
        raise row.error("strike", f"a {name} has one strike")
    underlying, dirty = bond(terms), is_dirty(row)
    return lambda: make(strike, dates[0], underlying(), dirty=dirty)


def note(terms: Terms) -> Build:
    """It pays its `formula`, or else is a floating_bond if it has an index, or else a bond."""
    row, growth = terms.row, None
    if "formula" in row:
        cell = FormulaCell(terms)
        leg = cell.leg(terms.span(cell.index))
    elif "index" in row:
        leg = floating_leg(terms)
    elif "rate" in row or "yield" in row:
        growth = _growth(terms, leg := fixed_leg(terms))
    else:
        raise row.error("formula", "a note needs a `formula`, an `index`, a `rate` or a `yield`")
    calendar, rights = leg.periods.payment.calendar, callability(terms, leg, True, growth)
    own = {"spread": terms.spread("credit_spread"), **_target_terms(terms)}
    if rights and "notice" in row:
        days = row.business_days("notice")
        own |= {"notice": row.tenor("notice") if days is None else ql.Period(days, ql.Days)}
        own |= {"notice_calendar": None if days is None else calendar}
    if "formula" in row:
        return partial(BondTerms([leg], calendar).note, rights, **own)
    return lambda: Note(_bond(terms, leg, growth), rights, **own)


def _target_terms(terms: Terms) -> dict[str, Any]:
    row, guaranteed = terms.row, terms.flag("guaranteed")
    final_coupon = row.choice("final_coupon", FINAL_COUPONS, "cut")
    if "target" not in row:  # The note refuses anything but the defaults, which say nothing.
        return {"final_coupon": final_coupon, "guaranteed": guaranteed}
    if not (target := row.rate("target", scale=Scale(_USUAL_TARGETS[1]))) > 0:
        raise row.error("target", "it must be a positive share of the notional, such as 15%")
    if not _USUAL_TARGETS[0] <= target <= _USUAL_TARGETS[1]:
        terms.notices.doubt(
            "odd_term", f"its target is read as {100 * target:.4g}% of the notional"
        )
    return {"target": target, "final_coupon": final_coupon, "guaranteed": guaranteed}
