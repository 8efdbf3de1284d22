"""A coupon's many observations as small coupons, of which those before a right are one sum."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...core.checks import Floats
from ...core.formula import Formula, Product, Term
from .contract import (
    LONGEST_LAG,
    PLAIN_RATE,
    Coupon,
    Derived,
    Observations,
    Period,
    Rate,
    reset_by_reset,
)

# Observations that earn for less of a year need no memory, if they were fixed in the last days.
# Taking them as set on the right's date costs under 2e-7 of the notional.
_PENDING = 7.5 / 360


def running_sums(
    formula: Formula,
    rates_for: Callable[[int], tuple[Rate, ...]],
    weights: Sequence[float],
    compounding: float = 0.0,
) -> list[Derived]:
    """The weighted sum of a formula after each observation.

    Each observation earns `compounding` times the sum so far on top of itself.
    """
    sums: list[Derived] = []
    for i, weight in enumerate(weights):
        own = Derived(formula, rates_for(i))
        if not sums:
            sums.append(Derived(Formula(0.0, ((weight, 0),)), (own,)))
            continue
        added: Term = Product(PLAIN_RATE, Formula(1.0, ((compounding, 1),))) if compounding else 0
        sums.append(Derived(Formula(0.0, ((weight, added), (1.0, 1))), (own, sums[-1])))
    return sums


def coupon_rate(period: Period, formula: Formula) -> Derived:
    """The rate that a coupon pays, as one number."""
    if period.observed:
        sums = _weighted_sums(period.observed)
        terms = ((weight, len(period.rates) + i) for i, weight in enumerate(sums.values()))
        return Derived(Formula(formula.constant, (*formula.terms, *terms)), (*period.rates, *sums))
    rates = tuple(map(reset_by_reset, period.rates))
    if formula == PLAIN_RATE and isinstance(rates[0], Derived):
        return rates[0]
    return Derived(formula, rates)


def _shares(observed: Observations) -> tuple[Floats, float]:
    """How much of each observation counts, and the scale by which they weigh as much as all."""
    days, weights = np.array(observed.days), observed.weights
    shares = np.clip((observed.until - days[:-1]) / np.diff(days), 0.0, 1.0)
    shares = shares if shares.any() else shares + 1.0
    return shares, sum(weights) / float(shares @ weights)


def _weighted_sums(observed: Observations) -> dict[Derived, float]:
    """What counts of the observations, as the weights of one or two of the running sums."""
    shares, scale = _shares(observed)
    steps = -scale * np.diff(shares, append=0.0)
    return {observed.sums()[i]: steps.item(i) for i in np.flatnonzero(steps).tolist()}


def observed_coupons(
    period: Period, nominal: float, today: int, exercise: int
) -> Iterator[tuple[Coupon, bool]]:
    """Each comes with whether it is as slight as one day's, and so needs no memory.

    `exercise` is the date of the last right that takes them, or 0.
    """
    observations, plain = period.observed, period._replace(observed=None)
    assert observations is not None
    _, fixings, weights, formula, rates_for, sums, compounds, *_ = observations
    if compounds:
        for own, weight in _weighted_sums(observations).items():
            yield (plain._replace(rates=(own,)), nominal * weight, PLAIN_RATE), False
        return
    shares, scale = _shares(observations)
    nominal *= scale
    past, fixed = bisect_right(fixings, today), bisect_left(fixings, exercise)
    years = abs(period.accrual) / float(shares @ weights)
    if past < fixed and (
        years * sum(weights[past:fixed]) > _PENDING or exercise - fixings[past] > LONGEST_LAG
    ):
        yield (plain._replace(rates=(sums()[fixed - 1],)), nominal, PLAIN_RATE), False
        shares[:fixed] -= 1.0
    for i in np.flatnonzero(shares).tolist():
        size, slight = nominal * weights[i] * shares[i].item(), years * weights[i] <= _PENDING
        yield (plain._replace(rates=rates_for(i)), size, formula), slight
