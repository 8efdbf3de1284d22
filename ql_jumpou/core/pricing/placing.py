"""From a payoff to the events of its sweep: on which date each flow and each claim is valued."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..dynamics import Dynamics
from ..formula import Formula
from .claims import ClaimFunction, claim_runs, functions_of
from .digitals import Digital
from .events import HELD, Number, Owners, Right, Running
from .flows import joined_flows
from .payoffs import OUTRIGHT, REMEMBERED, Claim, Payoff, Rights
from .runs import Runs, run_values
from .sweep import Sweep

_ONE = Formula(1.0)
_CLOSE = 16 / 365  # A right with two others in so long before it is in a window.
_LIKELY = 0.25  # A step that stays sharp with a smaller chance is left to the grid's own check.
# Each right values all its flows in closed form, unless that makes more terms than this, on grids
# and on paths. Each flow is then valued once, and runs like a coupon.
_MOST_TERMS = {False: 2500, True: 25_000}
# On more dates than this, outright claims are quicker to sweep than to integrate one by one.
_MANY_DATES = 200
# Paths see a window and thinned observations at this step, from so soon after today on. That costs
# about 2e-5 of the notional, which is well within their standard error.
_WEEK, _SOON = 7 / 365, 31 / 365


def swept_claims(dynamics: Dynamics, payoff: Payoff) -> list[int]:
    """The outright claims that a sweep must carry. Any other is integrated on its own date."""
    outright = [i for i, claim in enumerate(payoff.claims) if claim.last == OUTRIGHT]
    times = {payoff.claims[i].time for i in outright}
    if not outright or len(times) > _MANY_DATES or dynamics.pair:
        return outright
    owners = np.repeat(np.arange(len(payoff.claims)), [sum(x.sizes) for x in payoff.claims])
    begun = {
        *owners[payoff.claimed.begun(np.array([x.time for x in payoff.claims])[owners])].tolist()
    }
    return [
        i
        for i in outright
        if payoff.claims[i].recalls or (i in begun and not payoff.claims[i].observation)
    ]


def lone_claims(dynamics: Dynamics, payoff: Payoff) -> list[int]:
    """The outright claims that are not among the `swept_claims`."""
    swept = {*swept_claims(dynamics, payoff)}
    return [i for i, claim in enumerate(payoff.claims) if claim.last == OUTRIGHT and i not in swept]


class _Placed(NamedTuple):
    """A claim on a date. Unless it has `owners`, it is part of what this right knows."""

    claim: int
    time: float
    owners: Owners | None
    right: int = 0


def sweep_of(
    dynamics: Dynamics,
    payoff: Payoff,
    on_paths: bool = False,
    observed: Sequence[float] | None = None,
) -> Sweep:
    """The sweep of a payoff's `rights`, and of its `swept_claims`.

    Args:
        on_paths: Whether paths decide the rights and set the claims.
        observed: For an exposure, the dates whose values are wanted. No plain flow then runs.
    """
    rights, held = payoff.rights, swept_claims(dynamics, payoff)
    most, observed = (_MOST_TERMS[on_paths], ()) if observed is None else (math.inf, observed)
    tried = _tried(rights, observed) if on_paths else np.arange(len(rights.signs))
    numbers, times = tried.tolist(), rights.expiries[tried].tolist()
    placed = [*_placed(payoff, held, numbers, times, on_paths)]
    of_flows, running = _flow_runs(rights, tried, most)
    chosen = [entry.claim for entry in placed]
    of_claims = claim_runs(payoff, chosen, [entry.time for entry in placed])
    columns = (np.append(*pair) for pair in zip(of_flows[1:], of_claims[1:], strict=True))
    runs = Runs(joined_flows([of_flows.flows, of_claims.flows]), *columns)
    values, sums = run_values(dynamics, runs, len(payoff.claims))
    remembered = {len(payoff.claims) + i: Number(own.time, own) for i, own in enumerate(sums)}
    coupons = [
        Running(times[k], ClaimFunction(_ONE, [x]), (0, numbers[k]))
        for k, x in zip(running, values[len(times) :], strict=False)
    ]
    known: list[list[ClaimFunction]] = [[] for _ in times]
    functions = functions_of(dynamics, payoff, chosen, values[len(of_flows.sizes) :])
    for (i, time, owners, k), function in zip(placed, functions, strict=True):
        if payoff.claims[i].last == REMEMBERED:
            remembered[i] = Number(time, function, payoff.claims[i].ceiling)
        elif owners:
            coupons.append(Running(time, function, owners))
        else:
            known[k].append(function)
    days, places = np.unique(times, return_inverse=True)
    close = (np.searchsorted(days, days - _CLOSE) < np.arange(len(days)) - 1)[places].tolist()
    events = [*map(Right, numbers, times, rights.signs[tried].tolist(), values, known, close)]
    if any(formula.has_steps() for formula in {claim.formula for claim in payoff.claims}):
        events = [*_with_digitals(dynamics, events, coupons)]
    horizon = max(runs.flows.times[0].max(initial=0.0), runs.times.max())
    sizes = np.abs(rights.flows.values) * rights.flows.powers
    notional = payoff.notional or sizes.max(initial=0.0)
    counts = len(rights.signs), len(rights.flows.values) + len(payoff.claimed.values)
    return Sweep(events, coupons, remembered, float(horizon), float(notional), observed, counts)


def _tried(rights: Rights, observed: Sequence[float]) -> Integers:
    """The rights that paths try: of the days inside a window, one a week and each one observed."""
    times = rights.expiries
    weekly = np.diff(times // _WEEK, prepend=-1) > 0
    weekly = np.isin(times, times[weekly])  # A call and a put may share a day.
    return np.flatnonzero(~rights.inner | weekly | (times < _SOON) | np.isin(times, observed))


def _flow_runs(rights: Rights, tried: Integers, most: float) -> tuple[Runs, list[int]]:
    """A run for each right that is tried, then the running ones, and where those start."""
    times, flows = rights.expiries[tried], rights.flows
    firsts, ends = (
        np.searchsorted(tried, rights.firsts),
        np.searchsorted(tried, rights.lasts, "right"),
    )
    starts = np.full(len(firsts), -1)
    if (ends - firsts).sum() > most:
        # A flow runs from the last right before which it has not begun to fix.
        begins = np.where(flows.begun(np.inf), flows.times[[1, 3]].min(axis=0), np.inf)
        unbegun = np.minimum(np.searchsorted(times, begins, "right"), ends)
        starts = np.where((firsts == 0) & (unbegun > 1), unbegun - 1, -1)
        firsts = np.maximum(firsts, starts + 1)
    counts = np.maximum(ends - firsts, 0)
    rows = np.repeat(np.arange(len(counts)), counts)
    owners = firsts[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    running, places = np.unique(starts[starts >= 0], return_inverse=True)
    rows, owners = (
        np.append(rows, np.flatnonzero(starts >= 0)),
        np.append(owners, len(times) + places),
    )
    rows, sizes = rows[np.argsort(owners, kind="stable")], np.bincount(owners, minlength=len(times))
    return Runs(flows.take(rows), rows, sizes, np.append(times, times[running])), running.tolist()


def _placed(
    payoff: Payoff, held: list[int], numbers: list[int], times: list[float], on_paths: bool
) -> Iterator[_Placed]:
    """The claims that count, given the `numbers` and the times of the rights that are tried."""
    needed, carried, delayed = set[int](), set(held), _after_digitals(payoff, times)
    for i, claim in reversed([*enumerate(payoff.claims)]):
        time, entries = delayed.get(i, claim.time), []
        if on_paths and claim.thinned and time > _SOON:
            time = _middle_of_its_week(time, times)
        if i in needed:
            entries = [_Placed(i, time, None)]
        elif i in carried:
            entries = [_Placed(i, time, HELD)]
        elif claim.is_delivered:
            first, end = bisect_left(numbers, claim.first), bisect_right(numbers, claim.last)
            later = min(max(bisect_left(times, time), first), end)
            entries = [_Placed(i, times[k], None, k) for k in range(later, end)]
            if first < later:
                entries.append(_Placed(i, time, (numbers[first], numbers[later - 1])))
        needed.update(claim.inputs if entries else ())
        yield from entries


def _after_digitals(payoff: Payoff, rights: list[float]) -> dict[int, float]:
    """Later times for the claims that only ask whether a sum of digitals has reached its ceiling.

    On the digital's own date that is a step of a step, which no grid sums well.
    """
    claims = payoff.claims
    if not any(x.ceiling < math.inf for x in claims) or not any(
        x.sizes[1:] and x.formula.has_steps() for x in claims if x.ceiling == math.inf
    ):
        return {}
    dates = np.unique([*rights, *(claim.time for claim in claims), math.inf])
    payments = payoff.claimed.times[0, payoff.units()]
    return {
        i: float(
            np.clip(payments[i], claim.time, dates[np.searchsorted(dates, claim.time, "right")])
        )
        for i, claim in enumerate(claims)
        if claim.last != REMEMBERED and _reads_only_ceilings(claim, claims)
    }


def _reads_only_ceilings(claim: Claim, claims: Sequence[Claim]) -> bool:
    read = [claims[place] for place in claim.inputs if place >= 0]
    return bool(read) and not claim.sizes[1:] and all(own.ceiling < math.inf for own in read)


def _middle_of_its_week(time: float, rights: list[float]) -> float:
    """Rights cut a week short, so that none sees an observation early."""
    start, k = time // _WEEK * _WEEK, bisect_right(rights, time)
    low, high = max([start, *rights[:k][-1:]]), min([start + _WEEK, *rights[k : k + 1]])
    return (low + high) / 2


def _with_digitals(
    dynamics: Dynamics, rights: Sequence[Right], coupons: Sequence[Running]
) -> Iterator[Right]:
    """Each right with its own claims that may have steps, and the next such coupons to be set."""
    factors = [factor for factor, _, _ in dynamics.each]
    claims = (x for x in coupons if x.claim.formula.terms and x.owners != HELD)
    waiting = sorted(claims, key=lambda coupon: coupon.time)
    times, moments = np.array([x.time for x in rights]), [coupon.time for coupon in waiting]
    nexts = np.array([*moments, np.inf])[np.searchsorted(moments, times)]
    gaps = np.where(np.isfinite(nexts), nexts, times) - times
    chances: Floats = np.exp(sum(factor.log_atom(times, times + gaps) for factor in factors))
    for right, soonest, gap, chance in zip(rights, nexts, gaps, chances.tolist(), strict=True):
        digitals = [Digital(x) for x in right.claims if x.formula.has_steps() or [*x.recalls()]]
        for _, claim, (first, last) in waiting[
            bisect_left(moments, soonest) : bisect_right(moments, soonest)
        ]:
            sharp = chance > _LIKELY and claim.formula.has_steps() and not [*claim.recalls()]
            if sharp and first <= right.number <= last:
                digitals.append(
                    Digital(claim, chance, np.exp([-x.reversion * gap for x in factors]))
                )
        yield right._replace(digitals=digitals)
