"""Which of a coupon's many observations are priced, and with what weights.

An observation's value mostly changes smoothly with its date, on the scale of the time until then.
So a cubic spline through some of them gives the sum of all. docs/notes.md gives the error.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...core.formula import Formula
from .contract import Coupon, Observations, Period, caplet_terms
from .ledger import published

# Neighbours are at most this share of the time from today apart, and at most so many days.
# What is held outright has most of the value, and costs no step of a sweep, so more of it is kept.
_SHARE_IF_OUTRIGHT, _SHARE_UNDER_A_RIGHT, _LONGEST_GAP = 1 / 96, 1 / 24, 15


def observed_coupons(
    period: Period, nominal: float, today: int, outright: bool
) -> Iterator[Coupon]:
    """A period's observations as small coupons. Caplets that are held `outright` are all priced."""
    observations = period.observed
    assert observations is not None
    dates, _, weights, formula, rates_for, until_published, exact = observations
    share = 0.0 if exact else _SHARE_IF_OUTRIGHT if outright else _SHARE_UNDER_A_RIGHT
    plain = period._replace(rates=rates_for(dates[-1]), observed=None)
    quick = tuple(pair for pair in formula.terms if outright and caplet_terms(pair[1], plain))
    slow = Formula(formula.constant, tuple(pair for pair in formula.terms if pair not in quick))
    parts = [(slow, thinned(observations, today, share))] if slow.terms or slow.constant else []
    if quick:
        parts += [(Formula(0.0, quick), [*zip(dates, weights, strict=True)])]
    for part, weighted in parts:
        for date, weight in weighted:
            rates = rates_for(date)
            if not (until_published and published(rates[0], today) is not None):
                yield plain._replace(rates=rates), weight * nominal, part


def thinned(observations: Observations, today: int, share: float) -> list[tuple[int, float]]:
    """Some of the dates, each with its weight. Every one that has fixed is among them."""
    from scipy.interpolate import CubicSpline

    dates, fixings, weights = map(np.array, observations[:3])
    later = np.flatnonzero(fixings > today)
    kept = [*later[:1]]
    for i, following in pairwise(later[1:]):
        gap = min(share * (fixings[kept[-1]] - today), _LONGEST_GAP)
        if fixings[following] - fixings[kept[-1]] > gap:
            kept.append(i)
    kept += [*later[1:][-1:]]
    if len(kept) < len(later) and np.diff(fixings[later]).all():
        shares = weights[later] @ CubicSpline(fixings[kept], np.eye(len(kept)))(fixings[later])
        weights[later] = 0.0
        weights[kept] = shares
    return [(date, x) for date, x in zip(dates.tolist(), weights.tolist(), strict=True) if x]
