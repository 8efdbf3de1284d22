"""European, Bermudan and American swaptions, on standard, amortising or float-float swaps."""

import math
from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np
import QuantLib as ql

from ...core.formula import FlatAnnuity, Formula, Product
from ..contracts.contract import FORWARD, PAYMENT, Contract, Leg, Period, Right, SwapRate, payment
from ..contracts.trade import Trade
from ..native import UnsupportedError
from ..native.casts import date_of
from ..native.constructors import rebate_terms
from ..native.members import pays_at_expiry, settlement_of
from ..native.pointers import cpp_class
from .coupons import LegReader, swap_legs

_ONE = Formula(1.0)
_ANY_YIELD = 0.05


def read_swaption(option: ql.Swaption) -> Trade:
    swap, exercise, method = option.underlying(), option.exercise(), option.settlementMethod()
    in_cash, style = _settles_in_cash(option.settlementType(), method), exercise.type()
    if cpp_class(exercise) == _rebated_class():
        # No engine of QuantLib's pays a plain swaption's rebate, so it has no agreed meaning.
        raise UnsupportedError(
            "an exercise rebate is priced only on a NonstandardSwaption, and not on a plain "
            "Swaption"
        )
    par_yield = method == ql.Settlement.ParYieldCurve
    return Trade(
        swaption_kind(exercise, par_yield),
        ql.Swaption,
        partial(_standard, swap, exercise, in_cash, par_yield),
        native=style == ql.Exercise.European and not par_yield,
        twin=partial(ql.Swaption, swap, exercise),
    )


def read_nonstandard_swaption(option: "ql.NonstandardSwaption | ql.FloatFloatSwaption") -> Trade:
    is_float = isinstance(option, ql.FloatFloatSwaption)
    family = ql.FloatFloatSwaption if is_float else ql.NonstandardSwaption
    if not hasattr(option, "exercise"):
        raise UnsupportedError(
            f"a {family.__name__} needs QuantLib 1.44 or later, because earlier releases do not "
            "show its exercise dates to Python"
        )
    swap, exercise = option.underlyingSwap(), option.exercise()
    kind, method = settlement_of(option, family)
    if method == ql.Settlement.ParYieldCurve:
        raise UnsupportedError(
            "ParYieldCurve settlement is priced only on a plain Swaption, and not on a "
            f"{family.__name__}"
        )
    read = partial(_nonstandard, swap, exercise, kind == ql.Settlement.Cash)
    return Trade(swaption_kind(exercise), family, read, twin=partial(family, swap, exercise))


def swaption_kind(exercise: ql.Exercise, par_yield: bool = False) -> str:
    if (style := exercise.type()) == ql.Exercise.American:
        return "American swaption"
    several = (
        style == ql.Exercise.Bermudan and len({*map(ql.Date.serialNumber, exercise.dates())}) > 1
    )
    kind = "Bermudan swaption" if several else "swaption"
    return f"cash {kind}" if par_yield else kind


def _settles_in_cash(kind: int, method: int) -> bool:
    in_cash = method in (ql.Settlement.CollateralizedCashPrice, ql.Settlement.ParYieldCurve)
    if (kind == ql.Settlement.Cash) != in_cash:
        raise ValueError("the swaption's settlement method does not fit its settlement type")
    return in_cash


def _standard(
    swap: "ql.FixedVsFloatingSwap", exercise: ql.Exercise, in_cash: bool, par_yield: bool
) -> Contract:
    legs = swap_legs(swap, optional=True)
    if par_yield:
        return at_par_yield(legs, swap.fixedLeg(), swap.fixedSchedule(), exercise)
    return Contract(legs, rights_of(exercise, legs), held=False, in_cash=in_cash)


def _nonstandard(swap: ql.Swap, exercise: ql.Exercise, in_cash: bool) -> Contract:
    pairs = [(swap.leg(j), -1.0 if swap.payer(j) else 1.0) for j in (0, 1)]
    legs = with_exchanges(LegReader(optional=True).leg(*pair) for pair in pairs)
    return Contract(legs, rights_of(exercise, legs), held=False, in_cash=in_cash)


def with_exchanges(legs: Iterable[Leg]) -> tuple[Leg, ...]:
    """A capital exchange is delivered with the coupon of its leg that is paid on the same day.

    Where both legs exchange on that day, it takes both coupons to deliver either payment. Otherwise
    an exercise between their starts would get a notional without paying for it.
    """
    legs, deadlines = [*legs], dict[int, int]()
    for leg in legs:
        starts = {
            p.payment: p.deadline for p, _, formula in leg.coupons() if formula is not PAYMENT
        }
        for date in (p.payment for p, _, formula in leg.coupons() if formula is PAYMENT):
            deadlines[date] = min(starts.get(date, date), deadlines.get(date, date))

    def delivered(period: Period, formula: Formula) -> Period:
        return period._replace(deadline=deadlines[period.payment]) if formula is PAYMENT else period

    return tuple(
        leg._replace(periods=(*map(delivered, leg.periods, leg.formulas),)) for leg in legs
    )


def rights_of(exercise: ql.Exercise, legs: Sequence[Leg]) -> tuple[Right, ...]:
    """The holder's rights to the legs, with any rebates."""
    dates = [date.serialNumber() for date in exercise.dates()]
    if cpp_class(exercise) == _rebated_class():
        return _rebated_rights(exercise, dates)
    if exercise.type() != ql.Exercise.American:
        return tuple(map(Right, sorted(set(dates))))
    if pays_at_expiry(exercise):
        raise UnsupportedError("an AmericanExercise with payoffAtExpiry is not supported")
    # Between two accrual starts the delivered swap is one asset, so waiting is never worse.
    starts = {p.deadline for leg in legs for p in leg.periods if dates[0] <= p.deadline < dates[-1]}
    return *(Right(date, open_today=True) for date in sorted(starts)), Right(dates[-1])


def _rebated_rights(exercise: ql.Exercise, dates: list[int]) -> tuple[Right, ...]:
    if (terms := rebate_terms(exercise)) is None:
        raise UnsupportedError(
            "this exercise rebate was built before ql_jumpou was imported, so its terms are "
            "hidden. Build it after the import"
        )
    amounts, days, calendar, convention = terms
    rights = []
    for date in sorted(set(dates)):
        paid = calendar.advance(date_of(date), days, ql.Days, convention).serialNumber()
        rights.append(Right(date, fee=payment(max(paid, date), amounts[dates.index(date)])))
    return tuple(rights)


@cache
def _rebated_class() -> int:
    exercise = ql.BermudanExercise([ql.Date.maxDate()])
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 1.0), ql.RebatedExercise(exercise, [0.0])
    )
    return cpp_class(option.exercise())


def at_par_yield(
    legs: Sequence[Leg], flows: Sequence[ql.CashFlow], schedule: ql.Schedule, exercise: ql.Exercise
) -> Contract:
    """It pays the rate's gain times the annuity at that flat rate, when the swap would start.

    The annuity is that of QuantLib's Black and Bachelier engines: it compounds at the fixed leg's
    frequency, on that leg's day count. As there, a spread counts against the strike. The `flows`
    and the `schedule` are the fixed leg's, which comes first.
    """
    if exercise.type() == ql.Exercise.American:
        # The cash amount is no traded asset, so any day might be the best.
        raise UnsupportedError("American exercise with ParYieldCurve settlement is not supported")
    has_tenor = schedule.hasTenor() and schedule.tenor().length()
    frequency, rights = schedule.tenor().frequency() if has_tenor else ql.Annual, []
    for right in rights_of(exercise, legs):
        fixed, floating = (
            [c for c in leg.coupons() if c[0].deadline >= right.date] for leg in legs
        )
        if not (fixed and floating and (nominal := max(abs(x) for _, x, _ in fixed))):
            break
        below = Leg.of((period, -x, _ONE) for period, x, _ in fixed)
        above = Leg.of((period, x, Formula(0.0, f.terms)) for period, x, f in floating)
        paid = Leg.of((period, -x, Formula(f.constant)) for period, x, f in fixed + floating)
        rates = SwapRate(None, right.date, above, below), SwapRate(None, FORWARD, paid, below)
        start = fixed[0][0].deadline
        times = _discounting_times(flows[-len(fixed) :])
        sizes = [x * period.accrual / nominal for period, x, _ in below.coupons()]
        annuity = FlatAnnuity(0, frequency, tuple(zip(sizes, times, strict=True)))
        gain = Product(Formula(0.0, ((1.0, 0), (-1.0, 1))), Formula(0.0, ((1.0, annuity),)))
        fee = Leg.level([Period(start, start, 1.0, rates)], nominal, Formula(0.0, ((1.0, gain),)))
        rights.append(right._replace(fee=fee._replace(provisional=legs[1].provisional)))
    return Contract((), tuple(rights), held=False)


def _discounting_times(flows: Sequence[ql.CashFlow]) -> list[float]:
    """The time over which QuantLib discounts each coupon at a flat yield, from the first's start.

    Some releases add up the periods and some count in one go, so the times are read from values.
    """
    first, sums = ql.as_coupon(flows[0]), []
    start, counter = first.accrualStartDate(), first.dayCounter()
    for level in (0.0, _ANY_YIELD):
        rate = ql.InterestRate(level, counter, ql.Continuous, ql.Annual)
        firsts = (flows[:count] for count in range(1, len(flows) + 1))
        sums.append(np.diff([0.0, *(ql.CashFlows.bps(x, rate, False, start) for x in firsts)]))
    pairs = zip(*sums, strict=True)
    return [math.log(size / value) / _ANY_YIELD if size else 0.0 for size, value in pairs]
