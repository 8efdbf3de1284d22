"""The legs of a book's rows."""

import QuantLib as ql

from ....adapters.day_counters import BOND_BASIS
from ....adapters.native import UnsupportedError
from ...market.conventions import YEAR, IndexSpec, basis_leader
from ...market.legs import Rolling, is_overnight
from ...messages import word
from ...trades.legs import Daily, Exchanges, Fixed, Floating, Leg, Limits
from .book_formulas import FormulaCell
from .book_terms import WHOLE_TERM, Span, Terms, position_near, spread_over
from .vocabulary import AVERAGING, SIDES


def swap_legs(terms: Terms, first_expiry: ql.Date | None = None) -> list[Leg]:
    """A payer pays the first. With an expiry they lie under a swaption."""
    row = terms.row
    if "other_formula" in row and "formula" not in row:
        raise row.error("formula", "a value is needed, since the row has an other_formula")
    read = (
        _formula_legs
        if "formula" in row
        else _basis_legs
        if "other_index" in row
        else _fixed_and_floating
    )
    first, second = read(terms, first_expiry)
    pays = row.choice("side", SIDES) == ql.Swap.Payer
    return [first._replace(payer=pays), second._replace(payer=not pays)]


def _floating(terms: Terms, spec: IndexSpec, has_limits: bool = True) -> Floating:
    """The coupons on the row's `index`."""
    row, index = terms.row, spec.index
    caps, floors = (
        [terms.rate(x)] if has_limits and x in row else [] for x in ("cap_rate", "floor_rate")
    )
    scaling = [row.number("gearing", 1.0)], [terms.spread()], Limits(caps, floors)
    if "cms_tenor" in row:
        index = spec.swap_index(row.tenor("cms_tenor"), terms.market.discounting)
    elif spec.overnight:
        return Floating(index, *scaling, daily=_daily(terms))
    return Floating(index, *scaling, row.days("fixing_days"), terms.flag("in_arrears"))


def _daily(terms: Terms) -> Daily:
    row = terms.row
    if row.days("fixing_days"):
        raise UnsupportedError(
            "an overnight coupon has no fixing_days; give its `lookback` instead"
        )
    lookback, shifted = row.days("lookback") or None, terms.flag("observation_shift")
    if shifted and not lookback:
        terms.notices.routine("idle_term", "its observation_shift has no effect without a lookback")
        shifted = False
    return Daily(
        row.choice("averaging", AVERAGING, "compound"), lookback, row.days("lockout") or 0, shifted
    )


def _fixed_and_floating(terms: Terms, first_expiry: ql.Date | None) -> tuple[Leg, Leg]:
    row, spec, is_zero = terms.row, terms.index(), terms.kind == "zero_coupon_swap"
    span = terms.span(spec, first_expiry)
    tenor = terms.tenor("frequency", YEAR if is_zero else spec.fixed_tenor)
    usual = WHOLE_TERM if is_zero else tenor if spec.overnight else spec.coupon_tenor
    other_tenor = terms.floating_tenor(spec, usual, "float_frequency")
    # An OIS pays late because its last rate comes late. A swap rate is known in good time.
    if (lag := row.days("payment_lag")) is None:
        lag = 0 if "cms_tenor" in row else spec.payment.lag
    counter = terms.day_counter("day_count", spec.fixed_day_counter)
    periods = span.periods(WHOLE_TERM if is_zero else tenor, counter, lag)
    other = span.periods(
        other_tenor, terms.day_counter("float_day_count", spec.index.dayCounter()), lag
    )
    rate = terms.rate(
        "strike" if first_expiry and "rate" not in row and "strike" in row else "rate"
    )
    fixed, floating = Fixed([rate]), _floating(terms, spec)
    if is_zero:
        growth = ql.InterestRate(rate, counter, ql.Compounded, tenor.frequency())
        fixed = Fixed.paying(periods, growth.compoundFactor(*periods.schedule.dates()) - 1)
        compounded = other_tenor is WHOLE_TERM and not is_overnight(floating.source)
        floating = floating._replace(compounded=compounded)
        if compounded and span.rolling != Rolling(*span.rolling[:2]):
            raise UnsupportedError("an IBOR that compounds has its stub first, and no end_of_month")
        if word(row.name("amortization")) not in ("", "none"):
            raise ValueError("a zero-coupon swap has one notional, and so no amortization")
    exchanges = (
        Exchanges(periods.payment, False, True, True) if terms.flag("capital_exchange") else None
    )
    first = Leg(periods, terms.notionals_of(periods), fixed, exchanges=exchanges)
    return first, Leg(other, spread_over(first, other), floating, exchanges=exchanges)


def _other_leg(terms: Terms, span: Span, first: Leg, counter: ql.DayCounter) -> Leg:
    spec = terms.index("other_index")
    tenor = terms.floating_tenor(spec, spec.coupon_tenor, "other_frequency")
    periods = span.periods(tenor, counter, first.periods.payment.lag)
    coupons = Floating(spec.index, spreads=[terms.spread("other_spread")])
    return Leg(periods, spread_over(first, periods), coupons)


def _basis_legs(terms: Terms, first_expiry: ql.Date | None) -> tuple[Leg, Leg]:
    """The leg on `index` has the row's other floating terms."""
    other = terms.index("other_index")
    span = terms.span(basis_leader(terms.index(), other), first_expiry)
    first = _index_leg(terms, span, ("float_frequency", "frequency"), "float_day_count")
    return first, _other_leg(terms, span, first, other.index.dayCounter())


def _formula_legs(terms: Terms, first_expiry: ql.Date | None) -> tuple[Leg, Leg]:
    row, cell = terms.row, FormulaCell(terms)
    if "other_formula" not in row and "other_index" not in row:
        raise row.error("other_index", "the other leg needs an `other_index` or an `other_formula`")
    other_cell = FormulaCell(terms, "other_") if "other_formula" in row else None
    other = other_cell.index if other_cell else terms.index("other_index")
    specs = [spec for spec in (cell.index, other) if spec]
    span = terms.span(basis_leader(specs[0], specs[-1]) if specs else None, first_expiry)
    first = cell.leg(span)
    if other_cell:
        second = other_cell.leg(span, first)
    else:
        counter = terms.day_counter("other_day_count", specs[-1].index.dayCounter())
        second = _other_leg(terms, span, first, counter)
    steps = zip(first.starts[1:], first.notionals, first.notionals[1:], strict=False)
    if any(a != b and not position_near(second.periods.schedule, date) for date, a, b in steps):
        terms.notices.doubt(
            "notional_steps",
            "its notional steps on the dates of its formula, and the other leg follows only "
            "when its own period ends",
        )
    return first, second


def _index_leg(
    terms: Terms, span: Span, frequencies: tuple[str, str], day_count: str, has_limits: bool = True
) -> Leg:
    spec = terms.index()
    tenor = terms.floating_tenor(spec, spec.coupon_tenor, *frequencies)
    counter = terms.day_counter(day_count, spec.index.dayCounter())
    periods = span.periods(tenor, counter, terms.row.days("payment_lag") or 0)
    return Leg(periods, terms.notionals_of(periods), _floating(terms, spec, has_limits))


def floating_leg(terms: Terms, has_limits: bool = True) -> Leg:
    """The one leg of a cap or a floater. Its terms may come with or without `float_`."""
    span, day_count = (
        terms.span(terms.index()),
        "float_day_count" if "float_day_count" in terms.row else "day_count",
    )
    return _index_leg(terms, span, ("frequency", "float_frequency"), day_count, has_limits)


def fixed_leg(terms: Terms) -> Leg:
    """That of a bond."""
    periods = terms.span(None).periods(
        terms.tenor("frequency", YEAR), terms.day_counter("day_count", BOND_BASIS)
    )
    rate = terms.rate("rate") if "yield" not in terms.row and terms.row.rate("rate") else 0.0
    return Leg(periods, terms.notionals_of(periods), Fixed([rate]))
