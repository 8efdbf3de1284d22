"""The bonds and notes of a book's rows."""

from typing import Any

import QuantLib as ql

from ....adapters.bond_option import BondOption
from ....adapters.day_counters import BOND_BASIS
from ....adapters.formula_leg import FormulaLeg, written
from ....adapters.native import UnsupportedError
from ....adapters.note import Note
from ...market.conventions import YEAR
from ..sheets.cells import WINDOW_MARK, Scale
from .book_formulas import FormulaCell
from .book_legs import lone_leg, lone_schedule
from .book_rights import bond_prices, callability, has_rights
from .book_terms import Terms
from .vocabulary import FINAL_COUPONS

_USE_A_NOTE = ". For such a trade, use the type note"
_USUAL_TARGETS = 0.01, 1.0  # A target outside these is more often a slip than a trade.


def floating_bond(terms: Terms) -> ql.Bond:
    return ql.Bond(0, terms.currency.calendar, ql.Date(), lone_leg(terms, True))


def _fixed_schedule(terms: Terms) -> ql.Schedule:
    return terms.rolling(None).schedule(*terms.period(None), terms.tenor("frequency", YEAR))


def _coupon_rate(terms: Terms) -> float:
    return terms.rate("rate") if terms.row.rate("rate") else 0.0


def bond(terms: Terms) -> ql.Bond:
    rate, rolling = _coupon_rate(terms), terms.rolling(None)
    if rate == 0 and "amortization" not in terms.row and len(terms.notionals) == 1:
        maturity = rolling.schedule(*terms.period(None), YEAR).dates()[-1]
        return ql.ZeroCouponBond(0, rolling.calendar, terms.notionals[0], maturity)
    schedule, counter = _fixed_schedule(terms), terms.day_counter("day_count", BOND_BASIS)
    return ql.AmortizingFixedRateBond(0, terms.nominals(schedule), schedule, [rate], counter)


def callable_bond(terms: Terms) -> ql.Bond:
    row, schedule = terms.row, _fixed_schedule(terms)
    if not has_rights(row):
        raise row.error("calls", "a callable_bond needs dates in `calls` or `puts`")
    if "index" in row and "rate" not in row:
        raise UnsupportedError(f"a callable_bond pays a fixed rate{_USE_A_NOTE}")
    if any(WINDOW_MARK in row.text(column) for column in ("calls", "puts") if column in row):
        raise UnsupportedError(f"a callable_bond has no call windows{_USE_A_NOTE}")
    coupons = [_coupon_rate(terms)], terms.day_counter("day_count", BOND_BASIS), ql.Following
    flows = ql.FixedRateLeg(schedule, BOND_BASIS, [1.0], [0.0], ql.Following)
    rights = callability(terms, schedule, flows, on_coupon_dates=False)
    return ql.CallableFixedRateBond(
        0, terms.single_notional(_USE_A_NOTE), schedule, *coupons, 100.0, ql.Date(), rights
    )


def bond_option(terms: Terms) -> ql.Instrument:
    side = terms.row.choice("side", {"call": ql.Option.Call, "put": ql.Option.Put})
    dates, onwards = terms.dates("expiry", terms.currency.calendar)
    if onwards or len(dates) > 1:
        raise UnsupportedError("a bond option has one expiry; use a callable_bond for more")
    if dates[0] <= terms.market.date:
        terms.notices.doubt("expired", f"it expired on {dates[0].ISO()}")
    strike, *others = bond_prices(terms, "strike")
    if others:
        raise terms.row.error("strike", "a bond option has one strike")
    return BondOption(side, strike, dates[0], bond(terms))


def note(terms: Terms) -> Note:
    """It pays its `formula`, or else is a floating_bond if it has an index, or else a bond."""
    row = terms.row
    coupons: FormulaLeg | ql.Bond
    if "formula" in row:
        cell = FormulaCell(terms)
        spec = cell.index and cell.index
        schedule = cell.schedule(terms.rolling(spec), terms.period(spec))
        coupons = cell.leg(schedule, terms.nominals(schedule))
    elif "index" in row:
        schedule, coupons = lone_schedule(terms), floating_bond(terms)
    elif "rate" in row:
        schedule, coupons = _fixed_schedule(terms), bond(terms)
    else:
        raise row.error("formula", "a note needs a `formula`, an `index` or a `rate`")
    flows = coupons.cashflows() if isinstance(coupons, ql.Bond) else written("", coupons).flows
    rights = callability(terms, schedule, flows, on_coupon_dates=True)
    notice = row.tenor("notice") if rights and "notice" in row else None
    spread = terms.spread("credit_spread")
    return Note(coupons, rights, notice=notice, spread=spread, **_target_terms(terms))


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
