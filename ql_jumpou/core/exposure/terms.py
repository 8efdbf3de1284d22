"""Cash flows on a later date, as exponentials of what a path has seen by then."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy import sparse

from ..checks import Flags, Floats, Integers
from ..dynamics import Dynamics
from ..pricing.exercise import log_norms
from ..pricing.fixings import log_means, samples_until
from ..pricing.flows import Flows

Records = dict[float, Floats]
"""By time, a row for each factor's state on each path, and last the log of the path's deflator.

The deflator is the path's discount factor over today's.
"""
_LOG_ODDS = 22.0  # No path of any run is expected to leave the range on which a sum is shortened.
# A sum gets twice as many nodes as its largest exponent, plus these, which bring the error near
# 1e-10.
_SPARE_NODES = 10
_MOST_TERMS = 200_000  # So many terms are worked out at once, over all dates, which bounds memory.
# A matrix with one entry in so many is multiplied as fast when it is sparse, and is far smaller.
_SPARSE = 20
_PACKED = 2  # With one entry in so many, it already takes less memory when it is sparse.
Amounts: TypeAlias = Any
"""A matrix with a column for each term. It is a NumPy array or a sparse one of SciPy's."""


class Windows(NamedTuple):
    """The dates on which trades are valued, each with the range of its cutoffs.

    A value counts the flows that are paid after its *cutoff*. That is usually the date itself. With
    an earlier cutoff, the flows since then are kept in the bank account and still count.
    """

    times: Floats
    earliest: Floats
    latest: Floats


def distinct(flows: Flows) -> tuple[Flows, Integers]:
    """One flow of each kind that moves differently, and which of them each flow is."""
    keys = np.vstack(flows[1:])
    _, firsts, places = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return flows.take(firsts), places.ravel()


class Pasts(NamedTuple):
    """What the flows whose growth has begun need of earlier times, with a row for each such need.

    Attributes:
        slopes: Those of the term's log in the record of that time.
    """

    terms: Integers
    times: Floats
    slopes: Floats


class Terms(NamedTuple):
    """What some flows are worth on one date, per unit of their present value.

    Attributes:
        rows: The flows that count under some cutoff.
        payments: When each term is paid. It is infinite for one that stands for many flows.
    """

    rows: Integers
    payments: Floats
    loadings: Floats
    norms: Floats
    pasts: Pasts

    def remembered(self) -> list[float]:
        """The earlier times whose records the terms need."""
        return [*set(self.pasts.times.tolist())]

    def on_paths(
        self, time: float, records: Records, paths: Integers | slice = slice(None)
    ) -> Floats:
        """The terms' values, as [term, path]."""
        states = records[time][:-1, paths]
        logs = np.vstack([self.loadings, self.norms]).T @ -np.vstack(
            [states, np.ones_like(states[0])]
        )
        for term, past, slopes in zip(*self.pasts, strict=True):
            logs[term] += (slopes @ records[past])[paths]
        return np.asarray(np.exp(logs, out=logs))


def terms_by_date(
    dynamics: Dynamics, flows: Flows, windows: Windows, since: float | Floats = 0.0
) -> Iterator[tuple[float, Terms]]:
    """The flows' terms on each date from `since` on."""
    step = _MOST_TERMS // max(len(flows.values), 1) + 1
    for first in range(0, len(windows.times), step):
        times, earliest, _ = (column[first : first + step] for column in windows)
        yield from _terms(dynamics, flows, times, earliest, since).items()


def _terms(
    dynamics: Dynamics, given: Flows, times: Floats, cutoffs: Floats, since: float | Floats
) -> dict[float, Terms]:
    dates, rows = np.nonzero((times[:, None] >= since) & (cutoffs[:, None] < given.times[0]))
    if not len(rows):
        return {}
    flows, now, factors = given.take(rows), times[dates], dynamics.each
    payments, starts, ends, fixings = flows.times
    daily = starts < fixings  # The rate goes on fixing during its period.
    # An FRA may take its rate from the curve after it is due. A paid flow moves no more.
    fixings = np.where(daily, fixings, np.minimum(fixings, payments))
    fixed = (starts != ends) & ~daily & (fixings <= now)
    compounding = daily & (starts < now)

    def loadings_of(some: Flows, at: Floats) -> Floats:
        return np.array([some.loadings(at, f.reversion, c, d) for f, c, d in factors])

    # Once a flow has fixed, it moves like a bond.
    bonds = flows._replace(times=flows.times[[0, 0, 0, 0]])
    loadings = loadings_of(flows._replace(times=np.where(fixed, bonds.times, flows.times)), now)
    norms = log_norms(dynamics, now, loadings)
    # Its amount is its value on the fixing date, over that of the bond to its payment.
    at, known = fixings[fixed], np.flatnonzero(fixed)
    whole, bond = (loadings_of(some.take(known), at) for some in (flows, bonds))
    norms[:, fixed] += log_norms(dynamics, at, whole) - log_norms(dynamics, at, bond)
    pasts = [Pasts(known, at, np.vstack([bond - whole, np.zeros(len(at))]).T)]
    # Overnight interest so far is what the path's own bank account has earned.
    on_deflator = np.eye(len(factors) + 1)[-1]

    def add_interest(own: Flags, start: Floats, end: Floats, powers: Floats) -> None:
        terms, slopes = np.flatnonzero(own), np.outer(powers[own], on_deflator)
        pasts.extend([Pasts(terms, start[own], slopes), Pasts(terms, end[own], -slopes)])

    add_interest(compounding, starts, np.minimum(now, ends), flows.powers)
    # So is the interest on a flow since its payment.
    add_interest(payments < now, payments, now, np.ones(len(now)))
    # Off its own date, such a flow's value has convexity. Its paths must not add that again.
    if len(late := np.flatnonzero(compounding & (flows.own_dates > 0))):
        norms[:, late] = 0.0
        norms[0, late] = _norms_of_begun(dynamics, flows.take(late), now[late])
    terms, past_times, slopes = map(np.concatenate, zip(*pasts, strict=True))
    order = np.argsort(terms, kind="stable")
    edges = np.searchsorted(dates, np.arange(len(times) + 1))
    needs, found = np.split(order, np.searchsorted(terms[order], edges[1:-1])), {}
    for time, run, own in zip(times.tolist(), map(slice, edges, edges[1:]), needs, strict=True):
        if run.stop > run.start:
            past = Pasts(terms[own] - run.start, past_times[own], slopes[own])
            found[time] = Terms(
                rows[run], payments[run], loadings[:, run], norms[:, run].sum(axis=0), past
            )
    return found


def _norms_of_begun(dynamics: Dynamics, flows: Flows, times: Floats) -> Floats:
    """Those of daily growths whose past is read from the deflator, which is net of forwards."""
    times, factors = np.minimum(times, flows.times[0]), dynamics.each
    samples = samples_until(dynamics, flows, times)
    loadings = np.array([flows.loadings(times, f.reversion, c, d) for f, c, d in factors])
    whole = samples._replace(weights=samples.weights / flows.powers[:, None])
    drifts = log_means(dynamics, whole, np.minimum(times, flows.times[2]), 0 * loadings)
    return np.asarray(log_means(dynamics, samples, times, loadings) - flows.powers * drifts)


@lru_cache(maxsize=1 << 14)  # Daily margin calls come back to each day of some decades.
def _ranges(dynamics: Dynamics, time: float) -> list[tuple[float, float]]:
    """The lowest and the highest state of each factor."""
    factors, times = dynamics.each, np.array([time])
    bounds = (
        factor.support(times, weight, np.zeros(1), _LOG_ODDS) for factor, weight, _ in factors
    )
    return [(low.item(), high.item()) for low, high in bounds]


@cache
def _chebyshev(size: int) -> tuple[Floats, Floats]:
    """The nodes, and the matrix from Chebyshev's polynomials to Lagrange's on those nodes."""
    points = chebpts1(size)
    return points, np.linalg.inv(chebvander(points, size - 1)).astype(float)


def compact(amounts: Amounts) -> Amounts:
    """The matrix as a sparse one if that pays, and otherwise as a dense one."""
    if not sparse.issparse(amounts) or math.prod(amounts.shape) > _SPARSE * amounts.nnz:
        return amounts
    return amounts.toarray()


def packed(amounts: Amounts) -> Amounts:
    """The matrix in the form that takes less memory, which `compact` makes ready for use.

    Daily margin calls keep one for each of thousands of dates.
    """
    if sparse.issparse(amounts) or _PACKED * np.count_nonzero(amounts) > amounts.size:
        return amounts
    return sparse.csc_array(amounts)


def shortened(
    dynamics: Dynamics, time: float, latest: float, terms: Terms, amounts: Amounts
) -> tuple[Terms, Amounts]:
    """The same sums in fewer terms, with their amounts. These have a row for each sum.

    exp(−b·x) is smooth in the loading b. So the flows that have not fixed, and that are paid after
    the `latest` cutoff, are replaced by flows at a few Chebyshev nodes in b, however many there
    are. Those come last.
    """
    stays = terms.payments <= latest
    stays[terms.pasts.terms] = True
    staying, free = np.flatnonzero(stays), np.flatnonzero(~stays)
    if len(free) <= 2 * _SPARE_NODES or len(terms.loadings) > 2:
        return terms, amounts
    nodes, shares, centres = [], [], []
    for (low, high), row in zip(_ranges(dynamics, time), terms.loadings[:, free], strict=True):
        middle, half = (row.max() + row.min()) / 2, np.ptp(row) / 2 + 1e-12
        points, inverse = _chebyshev(math.ceil(half * (high - low)) + _SPARE_NODES)
        shares.append(chebvander((row - middle) / half, len(points) - 1) @ inverse)
        nodes.append(middle + half * points)
        centres.append((low + high) / 2)
    if math.prod(map(len, nodes)) >= len(free):
        return terms, amounts
    at_centre = np.exp(-(centres @ terms.loadings[:, free]) - terms.norms[free])
    weights = _at_nodes(amounts[:, free], at_centre[:, None] * shares[0], *shares[1:])
    loadings = np.array(np.meshgrid(*nodes, indexing="ij")).reshape(len(nodes), -1)
    columns = [amounts[:, staying], weights]
    return Terms(
        np.zeros(0, np.int64),  # A slice would keep all the rows alive.
        np.append(terms.payments[staying], np.full(loadings.shape[1], np.inf)),
        np.hstack([terms.loadings[:, staying], loadings]),
        np.append(terms.norms[staying], -(centres @ loadings)),
        terms.pasts._replace(terms=np.searchsorted(staying, terms.pasts.terms)),
    ), sparse.hstack(columns, "csc") if sparse.issparse(amounts) else np.hstack(columns)


def _at_nodes(amounts: Amounts, first: Floats, second: Floats | None = None) -> Floats:
    """The amounts at the nodes, given each flow's share in the nodes of each factor."""
    if second is None:
        return np.asarray(amounts @ first)
    return np.hstack([amounts @ (share[:, None] * second) for share in first.T])
