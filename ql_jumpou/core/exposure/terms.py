"""Cash flows on a later date, as exponentials of what a path has seen by then."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..checks import Floats, Integers
from ..pricing.exercise import AnyDynamics, log_norms, weighted_factors
from ..pricing.payoffs import Flows

Records = dict[float, Floats]
"""By time, a row for each factor's state on each path, and last the log of the path's deflator.

The deflator is the path's discount factor over today's.
"""
_LOG_ODDS = 22.0  # No path of any run is expected to leave the range on which a sum is shortened.
# A sum gets twice as many nodes as its largest exponent, plus these, which bring the error near
# 1e-10.
_SPARE_NODES = 10


def distinct(flows: Flows) -> tuple[Flows, Integers]:
    """One flow of each kind that moves differently, and which of them each flow is."""
    keys = np.vstack([flows.times, flows.ibor])
    _, firsts, places = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return flows.take(firsts), places.ravel()


class Terms(NamedTuple):
    """What some flows are worth on one date, per unit of their present value.

    Attributes:
        rows: The flows that are still to be paid.
        memories: For flows whose growth has begun: the term, a time, and the slopes of the term's
            log in the record of that time.
    """

    rows: Integers
    loadings: Floats
    norms: Floats
    memories: Sequence[tuple[int, float, Floats]]

    def remembered(self) -> list[float]:
        """The earlier times whose records the terms need."""
        return [past for _, past, _ in self.memories]

    def on_paths(
        self, time: float, records: Records, paths: Integers | slice = slice(None)
    ) -> Floats:
        """The terms' values, as [term, path]."""
        logs = np.multiply.outer(-self.loadings[0], records[time][0, paths])
        for k in range(1, len(self.loadings)):
            logs -= np.multiply.outer(self.loadings[k], records[time][k, paths])
        logs -= self.norms[:, None]
        for term, past, slopes in self.memories:
            logs[term] += (slopes @ records[past])[paths]
        return np.asarray(np.exp(logs, out=logs))


def terms_by_date(
    dynamics: AnyDynamics, given: Flows, times: Floats, since: float | Floats = 0.0
) -> dict[float, Terms]:
    """The flows' terms on each date from `since` on.

    A flow that is due on a date has been paid by then.
    """
    dates, rows = np.nonzero((times[:, None] >= since) & (times[:, None] < given.times[0]))
    flows, now, factors = given.take(rows), times[dates], weighted_factors(dynamics)
    _, starts, ends, fixings = flows.times
    daily = starts < fixings  # The rate goes on fixing during its period.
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
    slopes = np.vstack([bond - whole, np.zeros(len(at))]).T
    memories = list(zip(known.tolist(), at.tolist(), slopes, strict=True))
    # Overnight interest so far is what the path's own bank account has earned.
    on_deflator = np.eye(len(factors) + 1)[-1]
    for i in np.flatnonzero(compounding).tolist():
        memories += [(i, starts[i], on_deflator), (i, min(now[i], ends[i]), -on_deflator)]
    edges = np.searchsorted(dates, np.arange(len(times) + 1))
    grouped: list[list[tuple[int, float, Floats]]] = [[] for _ in times]
    for i, past, slope in memories:
        grouped[dates[i]].append((i - edges[dates[i]], float(past), slope))
    runs = zip(times.tolist(), map(slice, edges[:-1], edges[1:]), grouped, strict=True)
    return {
        time: Terms(rows[run], loadings[:, run], norms[:, run].sum(axis=0), remembered)
        for time, run, remembered in runs
        if run.stop > run.start
    }


@lru_cache(maxsize=1024)
def _ranges(dynamics: AnyDynamics, time: float) -> list[tuple[float, float]]:
    """The lowest and the highest state of each factor."""
    factors, times = weighted_factors(dynamics), np.array([time])
    bounds = (
        factor.support(times, weight, np.zeros(1), _LOG_ODDS) for factor, weight, _ in factors
    )
    return [(low.item(), high.item()) for low, high in bounds]


@cache
def _chebyshev(size: int) -> tuple[Floats, Floats]:
    """The nodes, and the matrix from Chebyshev's polynomials to Lagrange's on those nodes."""
    points = chebpts1(size)
    return points, np.linalg.inv(chebvander(points, size - 1)).astype(float)


def shortened(
    dynamics: AnyDynamics, time: float, terms: Terms, amounts: Floats
) -> tuple[Terms, Floats]:
    """The same sum in fewer terms, with their amounts. These may have a row for each option.

    exp(−b·x) is smooth in the loading b. So the flows that have not fixed are replaced by flows at
    a few Chebyshev nodes in b, however many there are.
    """
    remembers = np.zeros(len(terms.norms), dtype=bool)
    remembers[[term for term, _, _ in terms.memories]] = True
    remembering, free = np.flatnonzero(remembers), np.flatnonzero(~remembers)
    if len(free) <= 2 * _SPARE_NODES:
        return terms, amounts
    nodes, shares, centres = [], [], []
    for (low, high), row in zip(_ranges(dynamics, time), terms.loadings[:, free], strict=True):
        middle, half = (row.max() + row.min()) / 2, np.ptp(row) / 2 + 1e-12
        points, inverse = _chebyshev(math.ceil(half * (high - low)) + _SPARE_NODES)
        angles = np.arccos(np.clip((row - middle) / half, -1.0, 1.0))
        shares.append(np.cos(np.outer(angles, np.arange(len(points)))) @ inverse)
        nodes.append(middle + half * points)
        centres.append((low + high) / 2)
    if len(nodes) > 2 or math.prod(map(len, nodes)) >= len(free):
        return terms, amounts
    at_centre = amounts[..., free] * np.exp(
        -(centres @ terms.loadings[:, free]) - terms.norms[free]
    )
    if len(nodes) == 1:
        weights = at_centre @ shares[0]
    else:
        weights = ((shares[0].T * at_centre[..., None, :]) @ shares[1]).reshape(
            *amounts.shape[:-1], -1
        )
    loadings = np.array(np.meshgrid(*nodes, indexing="ij")).reshape(len(nodes), -1)
    memories = [(int(np.searchsorted(remembering, i)), t, row) for i, t, row in terms.memories]
    return Terms(
        terms.rows[:0],
        np.hstack([terms.loadings[:, remembering], loadings]),
        np.append(terms.norms[remembering], -(centres @ loadings)),
        memories,
    ), np.concatenate([amounts[..., remembering], weights], axis=-1)
