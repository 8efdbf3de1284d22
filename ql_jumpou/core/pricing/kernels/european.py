"""The compiled entry points: prices of European options, and the law of the short rate."""

import math

from ...checks import Floats, Integers, Numbers
from .boundary import FAILED, find_boundaries, measure_line
from .contour import Terms
from .elementary import expm1
from .jit import entry, kernel, runtime_int, spliced
from .ridge import Ridge
from .sideways import NODES, WEIGHTS, growth_at, split_off
from .tails import tail
from .transform import TINY, Transform, set_expiry
from .workspace import laid_out

# The error allowed on the vertical line, as a share of the largest flow. It leaves room within the
# 1e-8 that the manual promises.
_PRICE_TOLERANCE = 4e-9
_DELIVERY_TOLERANCE = 1e-8  # The error allowed in a probability on the vertical line.
_SAME_LOADING = 1e-13  # Two loadings that differ by less are the same but for rounding.
_CANCELLED = 1e-15  # A sum below this share of its parts is rounding.
# On the vertical line, a density may be off by this many tolerances for each standard deviation.
_DENSITY_SLACK = 100.0


@kernel
def _load(
    transform: Transform,
    terms: Terms,
    values: Floats,
    times: Floats,
    ibor: Numbers,
    powers: Floats,
    first: int,
) -> int:
    """Turn flows into terms, merging neighbours that move together. Returns the terms' number."""
    loadings, amounts, expiry = terms.loadings, terms.amounts, transform.frame[0].expiry
    pay, start, end = times[0, first:], times[1, first:], times[2, first:]
    fixing, on_ibor, power = times[3, first:], ibor[first:], powers[first:]
    for k in range(len(transform.factors)):
        factor, row = transform.factors[k], loadings[k]
        rate, weight, ibor_weight = factor.reversion, factor.weight, factor.ibor_weight
        # An early move is felt by the whole growth, even by a part that lies before the expiry.
        soonest, unfixed = (-math.inf, TINY) if factor.early else (0.0, max(expiry, TINY))
        for i in range(len(values)):
            growth = expm1(-rate * max(end[i] - expiry, soonest))
            growth -= expm1(-rate * max(start[i] - expiry, soonest))
            growth *= power[i] * (ibor_weight if on_ibor[i] else weight) * (fixing[i] >= unfixed)
            row[i] = (growth - weight * expm1(-rate * max(pay[i] - expiry, 0.0))) / rate
    n, largest = 0, 0.0
    for i in range(len(values)):
        same = n > 0
        for k in range(len(transform.factors)):
            same = same and abs(loadings[k, i] - loadings[k, n - 1]) <= _SAME_LOADING
        largest = max(largest, abs(values[i]) * power[i])
        if same:
            amounts[n - 1] += values[i]
            n -= abs(amounts[n - 1]) <= _CANCELLED * abs(values[i])
        elif values[i] != 0.0:
            for k in range(len(transform.factors)):
                loadings[k, n] = loadings[k, i]
            amounts[n] = values[i]
            n += 1
    terms.problem[0].count, terms.problem[0].tolerance = n, _PRICE_TOLERANCE * largest
    return n


@spliced
def _early_fixing(times: Floats, first: int, last: int, expiry: float) -> float:
    """When some of these flows fix, if that is after today and before the expiry, or else 0.

    Daily fixings that begin before the expiry are taken as made half way to it.
    """
    for i in range(first, last):
        start, end, fixing = times[1, i], times[2, i], times[3, i]
        if start != end and fixing > 0.0 and min(start, fixing) < expiry:
            return float(fixing if fixing <= start else 0.5 * (start + expiry))
    return 0.0


@spliced
def _time_value(
    transform: Transform, terms: Terms, ridge: Ridge, found: int, total: float
) -> float:
    """The loaded option's price less its intrinsic value. `total` is the sum of its flows."""
    if found <= 0:
        return math.nan if found == FAILED else 0.0
    # The price is wholes·total + tails. Keeping the two apart saves a tiny value's digits.
    wholes, tails = 1.0 if ridge.signs[found - 1] < 0.0 else 0.0, 0.0
    for j in range(found):
        lower, value = tail(transform, terms, ridge.levels[j])
        wholes += 0.0 if lower else ridge.signs[j]
        tails += ridge.signs[j] * value
    value = (wholes * total - max(total, 0.0)) + tails
    return 0.0 if value < 0.0 else value


@spliced
def _delivery(transform: Transform, terms: Terms, ridge: Ridge, found: int) -> float:
    """The probability of exercise, under the forward measure of the one flow that is loaded."""
    problem = terms.problem[0]
    for k in range(len(transform.factors)):
        transform.factors[k].tilt = terms.loadings[k, 0]
    terms.amounts[0], terms.poles[0] = 1.0, 0.0
    problem.count, problem.top, problem.tolerance = 1, 0.0, _DELIVERY_TOLERANCE
    measure_line(transform, terms)
    probability = 1.0 if ridge.signs[found - 1] < 0.0 else 0.0
    for j in range(found):
        lower, value = tail(transform, terms, ridge.levels[j])
        probability += ridge.signs[j] * (value if lower else 1.0 + value)
    return probability


@entry
def price_options(
    factors: Floats,
    pieces: Floats,
    rows: Floats,
    numbers: Numbers,
    callback: int,
    start: float,
    two_sided: bool,
    values: Floats,
    times: Floats,
    ibor: Numbers,
    powers: Floats,
    sizes: Integers,
    expiries: Floats,
    accruing: Numbers,
    profiles: Floats,
    intrinsic: bool,
    rough: bool,
    deliveries: Floats,
    prices: Floats,
) -> bool:
    """Set `prices` to each option's time value, plus its intrinsic value if asked, or to NaN.

    Unless `deliveries` is empty, it is filled with each flow's probability of delivery. An option
    with an early fixing needs split factors, and any other needs whole ones. Those that need the
    other kind are left as they are, and the result says whether there were any.
    """
    transform, terms, ridge = laid_out(factors, pieces, rows, numbers, profiles.shape[1])
    frame = transform.frame[0]
    frame.start, frame.callback, frame.rough = start, callback, rough
    first, profiled, skipped = runtime_int(0), runtime_int(0), False
    for j in range(len(sizes)):
        last, total = first + sizes[j], 0.0
        # An accruing growth starts before its expiry only by today's fixing, which is no surprise.
        early = 0.0 if accruing[j] else _early_fixing(times, first, last, expiries[j])
        if (early > 0.0) != (transform.factors[-1].early != 0):
            first, profiled, skipped = last, profiled + accruing[j], True
            continue
        for i in range(first, last):
            total += values[i]
        prices[j] = max(total, 0.0) if intrinsic else 0.0
        accrual_end = payment = expiries[j]
        frame.power = 1.0
        if accruing[j]:
            for i in range(profiles.shape[1]):
                transform.profile[i] = profiles[profiled, i]
            profiled += 1
            frame.period, frame.power = times[2, first] - expiries[j], powers[first]
            accrual_end += frame.period * transform.profile[profiles.shape[1] // 3 - 1]
            payment = max(times[0, first], times[2, first])
        sure, wanted = 1.0 if total > 0.0 else 0.0, min(last, len(deliveries))
        for i in range(first, wanted):
            deliveries[i] = sure
        nodes, node = 1 if accrual_end > start else 0, runtime_int(0)
        if nodes:
            set_expiry(transform, max(early, start), expiries[j], accrual_end, payment)
        while node < nodes:
            count = _load(transform, terms, values[first:last], times, ibor, powers, first)
            weight, forward = (WEIGHTS[node], 0.0) if nodes > 1 else (1.0, total)
            for i in range(count if nodes > 1 else 0):
                terms.amounts[i] *= growth_at(transform, terms, i, NODES[node])
                forward += terms.amounts[i]
            found = find_boundaries(transform, terms, ridge, two_sided)
            if nodes == 1 and found > 0 and split_off(transform, terms):
                nodes = len(NODES)
                continue
            value = _time_value(transform, terms, ridge, found, forward)
            prices[j] += weight * (value + max(-forward if sure else forward, 0.0))
            for i in range(first, first if accruing[j] else wanted):
                _load(transform, terms, values[i : i + 1], times, ibor, powers, i)
                share = weight * growth_at(transform, terms, runtime_int(0), NODES[node])
                chance = 1.0 if forward > 0.0 else 0.0
                if found > 0:
                    chance = _delivery(transform, terms, ridge, found)
                deliveries[i] += share * (chance - sure)
            node += 1
        first = last
    return skipped


@entry
def law_at(
    factors: Floats,
    pieces: Floats,
    rows: Floats,
    numbers: Numbers,
    callback: int,
    start: float,
    end: float,
    levels: Floats,
    density: bool,
    tolerance: float,
    values: Floats,
) -> None:
    """Set `values` to the distribution function or density of Y = Σ ibor_weight·X(end)."""
    transform, terms, _ = laid_out(factors, pieces, rows, numbers, runtime_int(0))
    transform.frame[0].start, transform.frame[0].callback = start, callback
    set_expiry(transform, start, end, end, end)
    for factor in transform.factors:
        factor.direction = factor.ibor_weight
    problem = terms.problem[0]
    problem.count, problem.density, terms.amounts[0], terms.poles[0] = 1, density, 1.0, 0.0
    measure_line(transform, terms)
    problem.tolerance = tolerance * (
        _DENSITY_SLACK / math.sqrt(problem.variance) if density else 1.0
    )
    for j in range(len(levels)):
        lower, value = tail(transform, terms, levels[j])
        values[j] = value if lower or density else 1.0 + value
