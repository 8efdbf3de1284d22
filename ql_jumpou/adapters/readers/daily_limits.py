"""A cap or a floor on each daily rate of an overnight coupon."""

from functools import cache, partial

import numpy as np

from ...core.formula import strip
from ..contracts.contract import Observations, Period, PeriodRate, Rate
from ..contracts.observations import running_sums
from ..contracts.overnight import OvernightTerms, daily_accruals, daily_fixings
from .rates import indexed_period


def with_daily_limits(period: Period, gearing: float, floor: float, cap: float) -> Period:
    """The period with each limited rate as an observation. Its spread is left to its formula."""
    (rate,) = period.rates
    assert isinstance(rate, PeriodRate)
    terms = rate.daily
    assert isinstance(terms, OvernightTerms)
    fixings, accruals = daily_accruals(rate.feed, terms)
    lengths = daily_fixings(rate.feed, terms._replace(shifted=False))[1]
    weights = tuple((accruals / rate.span).tolist())
    formula = strip(1.0, 0.0, cap, floor, (gearing, -gearing, gearing))
    rates_for = partial(_daily_rate, rate, fixings.tolist())
    compounding = 0.0 if terms.averaged else rate.span / gearing
    observed = Observations(
        days=tuple((terms.begin + np.cumsum([0, *lengths])).tolist()),
        fixings=tuple(fixings.tolist()),
        weights=weights,
        formula=formula,
        rates_for=rates_for,
        sums=cache(partial(running_sums, formula, rates_for, weights, compounding)),
        compounds=not terms.averaged,
    )
    return period._replace(observed=observed)


def _daily_rate(whole: PeriodRate, fixings: list[int], i: int) -> tuple[Rate, ...]:
    """A lag that gives the whole rate no convexity gives none to its days either."""
    day = indexed_period(whole.feed.index, fixings[i])
    own_date = day.end + whole.payment - whole.end
    return (PeriodRate(whole.feed, fixings[i], *day, own_date, averaged=whole.averaged),)
