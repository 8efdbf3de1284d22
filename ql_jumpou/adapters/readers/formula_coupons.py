"""The coupons of a `FormulaLeg`."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count, takewhile
from typing import NamedTuple

import QuantLib as ql

from ...core.formula import Formula
from ..contracts.contract import Coupon, Leg, Observations, Period, PeriodRate, Rate
from ..contracts.expressions import Expression, Fixing, compiled
from ..native.casts import date_of
from ..native.feeds import index_feed
from ..native.pointers import address
from .coupons import LegReader, swap_rate
from .rates import indexed_period, paid_on


class FormulaTerms(NamedTuple):
    """`FormulaLeg` explains each."""

    expression: Expression
    observed: "ql.Period | None"
    in_arrears: bool
    fixing_days: int | None
    thinned: bool


class Written(NamedTuple):
    """A leg as the user gave it.

    Attributes:
        flows: QuantLib's flows. Where there are `terms`, they give only dates and nominals.
        terms: One for each flow of a `FormulaLeg`.
    """

    flows: Sequence[ql.CashFlow] = ()
    calendar: ql.Calendar = ql.NullCalendar()
    terms: Sequence[FormulaTerms] = ()

    def leg(self, flows: Sequence[ql.CashFlow], sign: float = 1.0) -> Leg:
        """The coupons of these flows, which are its own with any repayments among them."""
        leg = LegReader().leg(flows, sign)
        terms = dict(zip(map(address, self.flows), self.terms, strict=False))
        coupons = [
            _with_formula(coupon, ql.as_coupon(flow), terms[key])
            if (key := address(flow)) in terms
            else coupon
            for flow, coupon in zip(flows, leg.coupons(), strict=True)
        ]
        return Leg.of(coupons, leg.provisional or any(map(_is_provisional, coupons)))


def _is_provisional(coupon: Coupon) -> bool:
    return any(not isinstance(x, PeriodRate) and x.above.provisional for x in coupon[0].rates)


def _with_formula(plain: Coupon, dates: ql.Coupon, terms: FormulaTerms) -> Coupon:
    (period, nominal, _), indexes = plain, dict[int, ql.InterestRateIndex]()

    def position(fixing: Fixing) -> int:
        if fixing.index is None:
            raise ValueError(
                f"the formula {terms.expression} comes from a pickle, which holds no curve for "
                f"{fixing.name}. Use formula.with_indexes(indexes)"
            )
        indexes.setdefault(key := address(fixing.index), fixing.index)
        return [*indexes].index(key)

    formula = compiled(terms.expression, position)
    start, end = dates.accrualStartDate(), dates.accrualEndDate()
    if not formula.terms:
        return period, nominal, formula
    days = stepped_days(start, end, terms.observed) if terms.observed else [start.serialNumber()]
    fixing_of = partial(_fixing, terms.fixing_days, terms.observed is not None)
    rates_for = partial(_rates, (*indexes.values(),), fixing_of)
    if len(days) == 1:
        rates = rates_for(end.serialNumber() if terms.in_arrears else days[0])
        return period._replace(rates=tuple(_paid_on(period, x) for x in rates)), nominal, formula
    # Days that share their fixings are one observation.
    fixings = [tuple(fixing_of(index, day) for index in indexes.values()) for day in days]
    firsts, counts = dict(zip(fixings[::-1], days[::-1], strict=True)), Counter(fixings)
    shares = tuple(n / len(days) for n in counts.values())
    observations = Observations(
        tuple(map(firsts.__getitem__, counts)),
        tuple(map(max, counts)),
        shares,
        formula,
        rates_for,
        exact=not terms.thinned,
    )
    return period._replace(rates=rates_for(days[-1]), observed=observations), nominal, Formula(0.0)


def stepped_days(start: ql.Date, end: ql.Date, step: ql.Period) -> list[int]:
    """The start, and each whole number of steps after it that comes before the end."""
    if step.units() == ql.Days:
        return [*range(start.serialNumber(), end.serialNumber(), step.length())]
    return [
        day.serialNumber() for day in takewhile(end.__gt__, (start + k * step for k in count()))
    ]


def _fixing(fixing_days: int | None, observed: bool, index: ql.InterestRateIndex, day: int) -> int:
    """An `observed` holiday has the fixing of the business day before it."""
    lag, calendar = (
        index.fixingDays() if fixing_days is None else fixing_days,
        index.fixingCalendar(),
    )
    date = calendar.adjust(date_of(day), ql.Preceding) if observed else date_of(day)
    return int(calendar.advance(date, -lag, ql.Days, ql.Preceding).serialNumber())


def _rates(
    indexes: Sequence[ql.InterestRateIndex],
    fixing_of: Callable[[ql.InterestRateIndex, int], int],
    day: int,
) -> tuple[Rate, ...]:
    return tuple(_rate(index, fixing_of(index, day)) for index in indexes)


def _rate(index: ql.InterestRateIndex, fixing: int) -> Rate:
    if isinstance(index, ql.SwapIndex):
        return swap_rate(index, fixing)
    period = indexed_period(index, fixing)
    return PeriodRate(index_feed(index), fixing, *period, period.end)


def _paid_on(period: Period, rate: Rate) -> Rate:
    """One day's overnight rate always has the convexity of its payment."""
    return (
        paid_on(rate, period.payment) if isinstance(rate, PeriodRate) and rate.feed.ibor else rate
    )
