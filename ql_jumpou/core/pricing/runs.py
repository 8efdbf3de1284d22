"""Runs of flows as functions of the factors on some date, and of what is remembered by then."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Floats, Integers
from ..dynamics import Dynamics
from .begun import Sum, past_of
from .exercise import Affine, Recall, log_norms, require_finite
from .flows import NO_FLOWS, Flows, Options

_SAME_LOADING = 1e-13  # Two loadings that differ by less are the same but for rounding.


class Runs(NamedTuple):
    """Consecutive runs of flows, each with the time at which it is valued.

    Attributes:
        rows: Where each flow stands in a gradient.
    """

    flows: Flows
    rows: Integers
    sizes: Integers
    times: Floats


def run_values(dynamics: Dynamics, runs: Runs, first: int = 0) -> tuple[list[Affine], list[Sum]]:
    """The value of each run, and the sums that they recall, which are numbered from `first` on.

    Neighbouring flows that move together become one term.
    """
    require_finite(dynamics, runs.flows)
    shapes = runs.flows._replace(values=NO_FLOWS.values)
    firsts, terms, sums = _terms(dynamics, shapes, runs.sizes, runs.times, first)
    amounts = np.add.reduceat(runs.flows.values, firsts) if len(firsts) else NO_FLOWS.values
    return [
        Affine(amounts[own], loadings, norms, recalls, runs.rows[rows], places)
        for own, rows, loadings, norms, recalls, places in terms
    ], sums


def exercise_values(dynamics: Dynamics, options: Options) -> list[Affine]:
    """The value of each option's flows at its expiry, before which none of them may fix."""
    rows = np.arange(len(options.flows.values))
    values, sums = run_values(dynamics, Runs(options.flows, rows, options.sizes, options.expiries))
    assert not sums
    return values


_Run = tuple[slice, slice, Floats, Floats, tuple[Recall, ...], Integers]


@keeping_results
def _terms(
    dynamics: Dynamics, flows: Flows, sizes: Integers, run_times: Floats, first: int
) -> tuple[Integers, list[_Run], list[Sum]]:
    """Each term's first flow, then each run's terms and flows with the rest of its `Affine`."""
    owners, factors = np.repeat(np.arange(len(sizes)), sizes), dynamics.each
    times = run_times[owners]
    loadings = np.array([flows.loadings(times, f.reversion, c, d) for f, c, d in factors])
    begun, distinct = flows.begun(times), np.ones(len(times), dtype=bool)
    differs = (np.abs(np.diff(loadings)) > _SAME_LOADING).any(axis=0)
    distinct[1:] = (np.diff(owners) > 0) | differs | begun[1:] | begun[:-1]
    places, loadings = np.cumsum(distinct) - 1, loadings[:, distinct]
    norms = log_norms(dynamics, times[distinct], loadings)
    edges = np.searchsorted(owners[distinct], np.arange(len(sizes) + 1))
    recalls, sums = [tuple[Recall, ...]()] * len(sizes), list[Sum]()
    if len(rows := np.flatnonzero(begun)):
        some, terms = flows._replace(values=times).take(rows), places[rows]
        past, sums = past_of(dynamics, some, times[rows], loadings[:, terms], first)
        loadings[:, terms], norms[:, terms] = past.loadings, past.norms / len(factors)
        for run, term, numbers, power in zip(owners[rows], terms, *past[:2], strict=True):
            recalls[run] += (Recall(int(term - edges[run]), numbers, float(power)),)
    places -= edges[owners]
    of_terms, of_flows = pairwise(edges.tolist()), pairwise([0, *np.cumsum(sizes).tolist()])
    runs = [
        (slice(i, j), slice(m, n), loadings[:, i:j], norms[:, i:j], own, places[m:n])
        for (i, j), (m, n), own in zip(of_terms, of_flows, recalls, strict=True)
    ]
    return np.flatnonzero(distinct), runs, sums
