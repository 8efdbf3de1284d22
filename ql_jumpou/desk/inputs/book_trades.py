"""One function for each type of trade in a book file."""

from collections.abc import Callable, Sequence

import QuantLib as ql

from ...adapters.bond_option import BondOption
from ...adapters.native import UnsupportedError
from .book_legs import coupon_terms, floating_leg, swap
from .book_terms import Terms, spread_over
from .conventions import BOND_BASIS, YEAR
from .legs import basis_leader
from .vocabulary import POSITIONS, SIDES

_SETTLEMENTS = {
    "physical": (ql.Settlement.Physical, ql.Settlement.PhysicalOTC),
    "collateralized_cash": (ql.Settlement.Cash, ql.Settlement.CollateralizedCashPrice),
    "par_yield_cash": (ql.Settlement.Cash, ql.Settlement.ParYieldCurve),
}
_BROKEN_PERIOD = 20  # An FRA's period may differ from its index's by so many days.
# An exercise more days than this before a period is not meant for that period alone.
_LONGEST_NOTICE = 45
_BOND_PRICES = 50.0, 200.0  # A strike outside these is more often a slip than a trade.


def _basis_swap(terms: Terms) -> ql.Swap:
    """A payer pays the leg on `index`, which has the row's other floating terms."""
    one, other = terms.index(), terms.index("other_index")
    leader = basis_leader(one.spec, other.spec)
    rolling, period = terms.rolling(leader), terms.period(leader)
    tenor = terms.floating_tenor(one, one.spec.coupon_tenor, "float_frequency", "frequency")
    first = rolling.schedule(*period, tenor)
    second = rolling.schedule(
        *period, terms.floating_tenor(other, other.spec.coupon_tenor, "other_frequency")
    )
    nominals, found = terms.nominals(first), coupon_terms(terms, one, True)
    flat = {"spreads": [terms.spread("other_spread")], "paymentLag": found.get("paymentLag", 0)}
    legs = [
        floating_leg(terms, one, first, nominals, found),
        floating_leg(terms, other, second, spread_over(nominals, first, second), flat),
    ]
    pays = terms.row.choice("side", SIDES) == ql.Swap.Payer
    return ql.Swap(legs, [pays, not pays])


def _fra(terms: Terms) -> ql.ForwardRateAgreement:
    row, (spec, index) = terms.row, terms.index()
    if spec.overnight:
        raise UnsupportedError("an FRA needs an IBOR index")
    start, end = map(spec.calendar.adjust, terms.period(spec))
    wait, length = row.moment("start") if "start" in row else ql.Period("0D"), row.moment("end")
    if isinstance(wait, ql.Period):
        start = spec.fra_start(terms.market.date, wait)
    if isinstance(length, ql.Period) and start + length == start + index.tenor():
        end = index.maturityDate(start)
    if abs(end - index.maturityDate(start)) > _BROKEN_PERIOD:
        raise ValueError(
            f"the FRA runs for {(end - start) / 30.4:.0f} months, but {spec.name} runs for "
            f"{index.tenor()}. A tenor in `end` counts from the start, so write {index.tenor()}"
        )
    sides = {name: side == ql.Swap.Payer for name, side in SIDES.items()}
    pays = row.choice("side", sides | {name: sign > 0 for name, sign in POSITIONS.items()})
    side, (notional,) = ql.Position.Long if pays else ql.Position.Short, _single(terms)
    return ql.ForwardRateAgreement(
        index, start, end, side, terms.rate("rate"), notional, terms.market.discounting
    )


def _single(terms: Terms) -> list[float]:
    if len(terms.notionals) > 1:
        raise UnsupportedError("this type of trade takes one notional, and not a list")
    return terms.notionals


def _swaption(terms: Terms, style: str = "european") -> ql.Instrument:
    calendar = terms.index().spec.calendar
    dates, onwards = terms.dates("expiry", calendar)
    underlying = swap(terms, dates[0])
    starts = list(underlying.fixedSchedule())[:-1]
    if style == "american":
        if onwards or len(dates) > 2:
            raise ValueError(
                "the `expiry` of an american must be its last day, or else its first day and its "
                "last"
            )
        exercise = ql.AmericanExercise(
            min(dates[0], terms.market.date) if len(dates) == 1 else dates[0], dates[-1]
        )
    else:
        if onwards or (style == "bermudan" and len(dates) == 1):
            dates += _later_exercises(calendar, dates[-1], starts)
        exercise = ql.BermudanExercise(dates) if len(dates) > 1 else ql.EuropeanExercise(dates[0])
    _check_exercise(terms, dates, underlying, style == "american")
    kind, method = terms.row.choice("settlement", _SETTLEMENTS, "physical")
    if not isinstance(underlying, ql.NonstandardSwap):
        return ql.Swaption(underlying, exercise, kind, method)
    if method == ql.Settlement.ParYieldCurve:
        raise UnsupportedError("ParYieldCurve cash settlement needs a swap with standard terms")
    return ql.NonstandardSwaption(underlying, exercise, kind, method)


def _later_exercises(calendar: ql.Calendar, last: ql.Date, starts: list[ql.Date]) -> list[ql.Date]:
    """An exercise date before each later fixed period, with as many days of notice as the last one
    given.
    """
    following = [start for start in starts if start >= last]
    notice = calendar.businessDaysBetween(last, following[0]) if following else 0
    return [calendar.advance(start, -notice, ql.Days) for start in following[1:]]


def _check_exercise(
    terms: Terms, dates: list[ql.Date], underlying: ql.Swap, american: bool
) -> None:
    starts, last = list(underlying.fixedSchedule())[:-1], list(underlying.floatingSchedule())[-2]
    if not american and dates[0] > max(last, starts[-1]):
        raise ValueError(
            f"the expiry {dates[0].ISO()} is after the swap's last period begins, so exercise "
            "delivers nothing"
        )
    if dates[-1] <= terms.market.date:
        terms.notes.append(f"it expired on {dates[-1].ISO()}. If it was exercised, book its swap")
    # A Bermudan's dates, each shortly before a period, are meant to deliver the rest of the swap.
    late = [
        date
        for date in dates
        if date > starts[0]
        and (len(dates) == 1 or not any(0 <= start - date <= _LONGEST_NOTICE for start in starts))
    ]
    if late and not american:
        terms.notes.append(
            f"the expiry {late[0].ISO()} is after the swap's start on {starts[0].ISO()}, so "
            "exercise "
            "drops the coupons that have begun by then"
        )


def _coupons(terms: Terms, limits: bool) -> Sequence[ql.CashFlow]:
    """The one leg of a cap or a floater. Its terms may come with or without `float_`."""
    index = terms.index()
    tenor = terms.floating_tenor(index, index.spec.coupon_tenor, "frequency", "float_frequency")
    schedule = terms.rolling(index.spec).schedule(*terms.period(index.spec), tenor)
    found = coupon_terms(terms, index, limits)
    if "day_count" in terms.row and "float_day_count" not in terms.row:
        found["paymentDayCounter"] = terms.day_counter("day_count", BOND_BASIS)
    return floating_leg(terms, index, schedule, terms.nominals(schedule), found)


def _strike(terms: Terms, own_column: str) -> list[float]:
    columns = [column for column in ("rate", "strike", own_column) if column in terms.row]
    return [terms.rate(columns[0] if columns else "rate")]


def _collar(terms: Terms) -> ql.CapFloor:
    cap, floor = _strike(terms, "cap_rate"), [terms.rate("floor_rate")]
    if floor > cap:
        terms.notes.append("its floor_rate is above its cap's strike")
    return ql.Collar(_coupons(terms, False), cap, floor)


def _floating_bond(terms: Terms) -> ql.Bond:
    return ql.Bond(0, terms.currency.calendar, ql.Date(), _coupons(terms, True))


def _bond_schedule(terms: Terms) -> ql.Schedule:
    return terms.rolling(None).schedule(*terms.period(None), terms.tenor("frequency", YEAR))


def _coupon_rate(terms: Terms) -> float:
    return terms.rate("rate") if terms.row.rate("rate") else 0.0


def _bond(terms: Terms) -> ql.Bond:
    rate, rolling = _coupon_rate(terms), terms.rolling(None)
    if rate == 0 and "amortization" not in terms.row and len(terms.notionals) == 1:
        maturity = rolling.schedule(*terms.period(None), YEAR).endDate()
        return ql.ZeroCouponBond(0, rolling.calendar, terms.notionals[0], maturity)
    schedule, counter = _bond_schedule(terms), terms.day_counter("day_count", BOND_BASIS)
    return ql.AmortizingFixedRateBond(0, terms.nominals(schedule), schedule, [rate], counter)


def _price(terms: Terms, column: str, default: float | None = None) -> float:
    if (price := terms.row.number(column, default)) < 2:
        raise terms.row.error(column, f"{price} must be a price per 100, such as 98.5")
    if not _BOND_PRICES[0] <= price <= _BOND_PRICES[1] and terms.row.rate("rate"):
        terms.notes.append(f"its {column} of {price:g} is far from par, for a price per 100")
    return price


def _callable_bond(terms: Terms) -> ql.Bond:
    row, schedule, rights = terms.row, _bond_schedule(terms), ql.CallabilitySchedule()
    if "calls" not in row and "puts" not in row:
        raise row.error("calls", "a callable_bond needs dates in `calls` or `puts`")
    kinds = {"clean": ql.BondPrice.Clean, "dirty": ql.BondPrice.Dirty}
    quoted, prices = row.choice("strike_type", kinds, "clean"), {}
    for column, strike, kind in (
        ("calls", "strike", ql.Callability.Call),
        ("puts", "put_strike", ql.Callability.Put),
    ):
        if column in row:
            dates, onwards = terms.dates(column, terms.currency.calendar, schedule[0])
            if dates[-1] > schedule.endDate():
                raise ValueError(
                    f"the date {dates[-1].ISO()} in `{column}` is after the bond's end"
                )
            dates += [date for date in list(schedule)[:-1] if onwards and date > dates[-1]]
            prices[column] = _price(terms, strike, 100.0)
            for date in dates:
                rights.append(ql.Callability(ql.BondPrice(prices[column], quoted), kind, date))
    if len(prices) == 2 and prices["puts"] > prices["calls"]:
        terms.notes.append("its put_strike is above its call's strike")
    coupons = [_coupon_rate(terms)], terms.day_counter("day_count", BOND_BASIS), ql.Following
    return ql.CallableFixedRateBond(
        0, *_single(terms), schedule, *coupons, 100.0, ql.Date(), rights
    )


def _bond_option(terms: Terms) -> ql.Instrument:
    side = terms.row.choice("side", {"call": ql.Option.Call, "put": ql.Option.Put})
    dates, onwards = terms.dates("expiry", terms.currency.calendar)
    if onwards or len(dates) > 1:
        raise UnsupportedError("a bond option has one expiry; use a callable_bond for more")
    if dates[0] <= terms.market.date:
        terms.notes.append(f"it expired on {dates[0].ISO()}")
    return BondOption(side, _price(terms, "strike"), dates[0], _bond(terms))


TYPES: dict[str, Callable[[Terms], ql.Instrument]] = {
    "swap": swap,
    "basis_swap": _basis_swap,
    "fra": _fra,
    "swaption": _swaption,
    "bermudan": lambda terms: _swaption(terms, "bermudan"),
    "american": lambda terms: _swaption(terms, "american"),
    "cap": lambda terms: ql.Cap(_coupons(terms, False), _strike(terms, "cap_rate")),
    "floor": lambda terms: ql.Floor(_coupons(terms, False), _strike(terms, "floor_rate")),
    "collar": _collar,
    "floating_bond": _floating_bond,
    "bond": _bond,
    "callable_bond": _callable_bond,
    "bond_option": _bond_option,
}
