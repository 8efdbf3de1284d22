"""Effective EPE, as Basel's internal model method defines it."""

import numpy as np
import QuantLib as ql

from ...core.exposure.estimates import Estimate
from ...core.exposure.paths import Draws
from ...core.exposure.profile import profile_of
from .credit import Figure
from .dates import discounts_to, profile_schedule, shifted
from .netting import Netting, Priced

# The dates are so many days apart. A shorter margin period brings them as close as the second
# number, so that they do not step over the rise in exposure that follows a payment.
_LONGEST_STEP, _SHORTEST_STEP = 14, 7
_ANY_QUANTILE = 0.99  # None is wanted, and a high one costs least.


def first_year(netting: Netting, model: Priced, draws: Draws) -> Figure:
    """The mean of the highest EPE so far, over a year or until a set's last payment if sooner.

    The total is the sum of the sets' figures. Errors are added up over dates and over sets, which
    gives an upper bound.
    """
    context, today = netting.context, netting.context.today
    ends = np.clip(netting.ends, today + 1, shifted([today], ql.Period("1Y")))
    periods = [own.collateral.margin_period for own in netting.sets if own.collateral]
    lags = [int(shifted([today], period)[0]) - today for period in periods]
    step = max(min([_LONGEST_STEP, *filter(None, lags)]), _SHORTEST_STEP)
    dates = np.append(np.arange(today, ends.max(), step), ends.max()).astype(np.int32)
    simulation = netting.simulation(
        model, lambda timing: profile_schedule(context, dates, timing, detailed=False), False
    )
    draws = draws._replace(progress=netting.book.stage(f"The first year under {model.name}"))
    means = profile_of(simulation, draws, _ANY_QUANTILE).means
    epe, errors = (own[0, :-1] / discounts_to(context, dates) for own in means)
    is_highest = epe >= np.maximum.accumulate(epe, axis=1)
    highest = np.maximum.accumulate(is_highest * np.arange(len(dates)), axis=1)
    weights = np.diff(np.minimum(dates, ends[:, None]), prepend=today) / (ends - today)[:, None]
    sums = [(weights * np.take_along_axis(x, highest, 1)).sum(axis=1) for x in (epe, errors)]
    return Figure(Estimate(*(np.append(own, own.sum()) for own in sums)))
