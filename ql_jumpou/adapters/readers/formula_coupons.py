"""The coupons of a `FormulaLeg`."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from itertools import count, takewhile
from typing import NamedTuple, TypeAlias

import QuantLib as ql

from ...core.formula import Formula
from ..contracts.contract import (
    PLAIN_RATE,
    Coupon,
    Derived,
    Leg,
    Observations,
    Period,
    PeriodRate,
    Rate,
    SwapRate,
    index_rates,
)
from ..contracts.expressions import PREVIOUS, Expression, Fixing, compiled
from ..contracts.observations import coupon_rate, running_sums
from ..native.casts import date_of
from ..native.feeds import index_feed
from ..native.pointers import address
from .coupons import LegReader, swap_rate
from .rates import indexed_period, paid_on

_Source: TypeAlias = "ql.InterestRateIndex | Derived"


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
        terms: One for each coupon of a `FormulaLeg`. Those come first among the flows. In its place
            may stand an overnight coupon, which is then paid on its flow's date.
    """

    flows: Sequence[ql.CashFlow] = ()
    calendar: ql.Calendar = ql.NullCalendar()
    terms: "Sequence[FormulaTerms | ql.CashFlow]" = ()

    def leg(self, flows: Sequence[ql.CashFlow], sign: float = 1.0) -> Leg:
        """The coupons of these flows, which are its own with any repayments among them."""
        leg, reader = LegReader().leg(flows, sign), LegReader()
        terms = dict(zip(map(address, self.flows), self.terms, strict=False))
        coupons, previous = [*leg.coupons()], None
        places = [i for i, flow in enumerate(flows) if address(flow) in terms]
        own = [terms[address(flows[i])] for i in places]
        for k, i in enumerate(places):
            if not isinstance(own[k], FormulaTerms):
                coupons[i] = _paid_with(coupons[i][0].payment, *reader.coupon(own[k], sign))
                continue
            period, nominal, formula = _with_formula(
                coupons[i], ql.as_coupon(flows[i]), own[k], previous
            )
            if any(map(needs_previous, own[k + 1 : k + 2])):
                previous = coupon_rate(period, formula)
                if formula.terms:  # The coupon pays the very number that is remembered.
                    period, formula = period._replace(rates=(previous,)), PLAIN_RATE
            coupons[i] = period, nominal, formula
        rates = index_rates([rate for period, _, _ in coupons for rate in period.rates])
        guessed = any(isinstance(rate, SwapRate) and rate.above.provisional for rate in rates)
        return Leg.of(coupons, leg.provisional or guessed)


def needs_previous(terms: object) -> bool:
    return isinstance(terms, FormulaTerms) and PREVIOUS in terms.expression.walk()


def _paid_with(date: int, period: Period, nominal: float, formula: Formula) -> Coupon:
    rates = tuple(
        paid_on(x, date) if isinstance(x, PeriodRate) and not x.averaged else x
        for x in period.rates
    )
    return period._replace(payment=date, rates=rates), nominal, formula


def _with_formula(
    plain: Coupon, dates: ql.Coupon, terms: FormulaTerms, previous: Derived | None
) -> Coupon:
    (period, nominal, _), sources = plain, dict[int | None, _Source]()

    def position(fixing: Fixing | None) -> int:
        if fixing is None:
            assert previous is not None
            sources.setdefault(key := None, previous)
        elif fixing.index is None:
            raise ValueError(
                f"the formula {terms.expression} comes from a pickle, which holds no curve for "
                f"{fixing.name}. Use formula.with_indexes(indexes)"
            )
        else:
            sources.setdefault(key := address(fixing.index), fixing.index)
        return [*sources].index(key)

    formula = compiled(terms.expression, position)
    start, end = dates.accrualStartDate(), dates.accrualEndDate()
    if not formula.terms:
        return period, nominal, formula
    days = stepped_days(start, end, terms.observed) if terms.observed else [start.serialNumber()]
    days = [end.serialNumber()] if terms.in_arrears else days
    fixing_of = partial(_fixing, terms.fixing_days, terms.observed is not None)
    fixings = [tuple(fixing_of(source, day) for source in sources.values()) for day in days]
    # Days that share their fixings are one observation.
    firsts, counts = dict(zip(fixings[::-1], days[::-1], strict=True)), Counter(fixings)
    rates_for = partial(_rates, (*sources.values(),), [*counts], len(days) > 1)
    if len(days) == 1 or [*sources] == [None]:
        return (
            period._replace(rates=tuple(_paid_on(period, x) for x in rates_for(0))),
            nominal,
            formula,
        )
    shares = tuple(n / len(days) for n in counts.values())
    observations = Observations(
        (*map(firsts.__getitem__, counts), end.serialNumber()),
        tuple(map(max, counts)),
        *(shares, formula, rates_for, cache(partial(running_sums, formula, rates_for, shares))),
        thinned=terms.thinned,
    )
    return period._replace(rates=rates_for(-1), observed=observations), nominal, Formula(0.0)


def stepped_days(start: ql.Date, end: ql.Date, step: ql.Period) -> list[int]:
    """The start, and each whole number of steps after it that comes before the end."""
    if step.units() == ql.Days:
        return [*range(start.serialNumber(), end.serialNumber(), step.length())]
    return [
        day.serialNumber() for day in takewhile(end.__gt__, (start + k * step for k in count()))
    ]


def _fixing(fixing_days: int | None, observed: bool, index: _Source, day: int) -> int:
    """An `observed` holiday has the fixing of the business day before it."""
    if isinstance(index, Derived):
        return index.fixing
    lag, calendar = (
        index.fixingDays() if fixing_days is None else fixing_days,
        index.fixingCalendar(),
    )
    date = calendar.adjust(date_of(day), ql.Preceding) if observed else date_of(day)
    return int(calendar.advance(date, -lag, ql.Days, ql.Preceding).serialNumber())


def _rates(
    sources: Sequence[_Source], fixings: Sequence[tuple[int, ...]], observed: bool, i: int
) -> tuple[Rate, ...]:
    return tuple(_rate(*pair, observed) for pair in zip(sources, fixings[i], strict=True))


def _rate(index: _Source, fixing: int, observed: bool) -> Rate:
    if isinstance(index, Derived):
        return index
    if isinstance(index, ql.SwapIndex):
        return swap_rate(index, fixing)
    period = indexed_period(index, fixing)
    return PeriodRate(index_feed(index), fixing, *period, period.end, averaged=observed)


def _paid_on(period: Period, rate: Rate) -> Rate:
    """One day's overnight rate always has the convexity of its payment."""
    return (
        paid_on(rate, period.payment) if isinstance(rate, PeriodRate) and rate.feed.ibor else rate
    )
