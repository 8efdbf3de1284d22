"""Trades in the form in which paths evaluate them, made once from their payoffs."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..dynamics import Dynamics
from ..formula import Formula, caplet
from ..pricing.claims import ClaimFunction, claim_functions
from ..pricing.exercise import AnyDynamics, exercise_values, require_finite
from ..pricing.payoffs import (
    EFFECTIVE_SHARE,
    OUTRIGHT,
    Flows,
    Options,
    Payoff,
    joined,
    joined_flows,
)
from ..pricing.pricer import Pricer
from ..pricing.sweep import Running, Sweep, sweep_of
from .parts import FixedCaplets, FixedClaims, Part, Rights, Sums, Waiting
from .regression import regressed
from .tables import NO_LIMITS, Limits, Tables, constant, tabulate
from .terms import Amounts, Windows, compact, distinct, shortened, terms_by_date

# One lattice takes at most so many fixings and expiries, since its memory grows with its dates.
_MOST_DATES = 150
# One part takes at most so many caplets, since its memory on a block of paths grows with them.
_MOST_CAPLETS = 2000
_CALL = Formula(0.0, ((1.0, caplet(1.0, 0.0, 0.0)),))


def netted_flows(dynamics: AnyDynamics, groups: Sequence[Flows], windows: Windows) -> Sums:
    """The certain flows of some groups of trades, with a row for each group.

    The groups share their terms, so that a hundred of them cost little more than one.
    """
    flows, places = distinct(everything := joined_flows(groups))
    rows = np.repeat(np.arange(len(groups)), [len(group.values) for group in groups])
    shape = len(groups), len(flows.values)
    amounts = sparse.csc_array((everything.values, (rows, places)), shape)
    return _sums(dynamics, flows, compact(amounts), windows, 0.0)


def _sums(
    dynamics: AnyDynamics, flows: Flows, amounts: Amounts, windows: Windows, since: float
) -> Sums:
    latest = dict(zip(windows.times.tolist(), windows.latest.tolist(), strict=True))
    return Sums(
        {
            time: shortened(dynamics, time, latest[time], terms, amounts[:, terms.rows])
            for time, terms in terms_by_date(dynamics, flows, windows, since)
        }
    )


class Netter:
    """It collects a group's options and claims, and nets those that involve no decision."""

    def __init__(self, dynamics: AnyDynamics, windows: Windows) -> None:
        self._dynamics, self._windows, self._pricer = dynamics, windows, Pricer(dynamics)
        self._times = windows.times
        self._caplets: list[tuple[Options, Floats]] = []
        self._undecided: list[Running] = []
        self._parts: list[Part] = []

    def add(self, payoff: Payoff, quantity: float) -> None:
        """The payoff's certain flows are left to `netted_flows`."""
        require_finite(self._dynamics, payoff.options.flows)
        if caplets := len(payoff.signs) - payoff.rights:
            self._add_caplets(payoff.options.part(0, caplets), quantity * payoff.signs[:caplets])
        outright = [i for i, claim in enumerate(payoff.claims) if claim.last == OUTRIGHT]
        if outright:
            fixed = self._fixed_claims(payoff, outright, quantity)
            self._parts.append(fixed)
            self._undecided += fixed.coupons
        if payoff.rights:
            self._add_rights(payoff, quantity)

    def parts(self) -> list[Part]:
        return [*self._fixed_caplets(), *self._waiting(), *self._parts]

    def _add_caplets(self, options: Options, quantities: Floats) -> None:
        if options.accruing.any():
            exact, options = self._pricer.european.prices(options), fixing_once(options)
            rough = self._pricer.european.prices(options)
            # The scale gives each caplet its exact price today.
            scales = np.where(rough > exact / 2, exact / np.maximum(rough, 1e-300), 1.0)
            quantities = quantities * scales
        self._caplets.append((options, quantities))
        self._add_europeans(options, quantities)

    def _add_europeans(self, options: Options, quantities: Floats) -> None:
        """Until its expiry, a European is a coupon that pays the positive part of its flows."""
        factors, horizon = len(self._dynamics.factors), options.flows.times[0].max(initial=0.0)
        values = exercise_values(self._dynamics, options)
        for time, flows, quantity in zip(options.expiries, values, quantities, strict=True):
            if size := np.abs(flows.amounts).max(initial=0.0):
                runs = constant(quantity * size, factors), flows, constant(size, factors)
                claim = ClaimFunction(_CALL, runs, slice(0), horizon)
                self._undecided.append(Running(float(time), claim, OUTRIGHT))

    def _fixed_claims(self, payoff: Payoff, chosen: list[int], quantity: float) -> FixedClaims:
        fixings, coupons = [payoff.claims[i].time for i in chosen], []
        functions = claim_functions(self._dynamics, payoff, chosen, fixings)
        for i, fixing, claim in zip(chosen, fixings, functions, strict=True):
            unit, *lines = claim.runs
            runs = [unit._replace(amounts=quantity * unit.amounts), *lines]
            *_, first, last = payoff.claims[i]
            coupons.append(Running(fixing, claim._replace(runs=runs), last, first))
        units = payoff.claimed.take(np.array([claim.rows.start for claim in functions], int))
        dates = dict(terms_by_date(self._dynamics, units, self._windows, np.array(fixings)))
        return FixedClaims(dates, quantity * units.values, coupons)

    def _add_rights(self, payoff: Payoff, quantity: float) -> None:
        rights, signs = payoff.options.part(-payoff.rights), payoff.signs[-payoff.rights :]
        if payoff.swept:
            sweep = sweep_of(self._dynamics, payoff, observed=self._times.tolist())
            # The cash that a right pays follows from the value of waiting on its date.
            times = np.union1d(self._times, rights.expiries) if payoff.in_cash else self._times
            tables = self._tables(sweep, times, _limits(signs))
        else:
            tables = Tables({}, [*exercise_values(self._dynamics, rights)])
            self._add_europeans(rights, quantity * signs)
        flows, places = distinct(rights.flows)
        owners = np.repeat(np.arange(len(signs)), rights.sizes)
        amounts = np.zeros((len(signs), len(flows.values)))
        np.add.at(amounts, (owners, places), signs[owners] * rights.flows.values)
        since = np.inf if payoff.in_cash else rights.expiries[0]
        sums = _sums(self._dynamics, flows, amounts, self._windows, since)
        delivered = [i for i, claim in enumerate(payoff.claims) if claim.last != OUTRIGHT]
        claims = self._fixed_claims(payoff, [] if payoff.in_cash else delivered, 1.0)
        terms = rights.expiries, signs, tables, sums, claims, payoff.in_cash, quantity
        self._parts.append(Rights(*terms))

    def _tables(self, sweep: Sweep, times: Floats, limits: Limits) -> Tables:
        if isinstance(self._dynamics, Dynamics) and len(self._dynamics.factors) > 2:
            return regressed(self._dynamics, sweep, times, limits)
        return tabulate(self._dynamics, sweep, times, limits)

    def _fixed_caplets(self) -> list[FixedCaplets]:
        everything, parts = joined([options for options, _ in self._caplets]), []
        quantities = np.concatenate([np.zeros(0), *(own for _, own in self._caplets)])
        for first in range(0, len(quantities), _MOST_CAPLETS):
            options = everything.part(first, last := first + _MOST_CAPLETS)
            since = np.repeat(options.expiries, 2)
            dates = dict(terms_by_date(self._dynamics, options.flows, self._windows, since))
            parts.append(FixedCaplets(dates, options.flows.values, quantities[first:last]))
        return parts

    def _waiting(self) -> list[Waiting]:
        """Europeans and outright claims do not affect each other, so one sweep sums many."""
        soonest = self._times.min(initial=np.inf)
        coupons = [c for c in self._undecided if c.time > soonest and _size(c)]
        dates, parts = sorted({coupon.time for coupon in coupons}), []
        for first in range(0, len(dates), _MOST_DATES):
            span = set(dates[first : first + _MOST_DATES])
            chosen = [coupon for coupon in coupons if coupon.time in span]
            sizes = np.array([_size(coupon) for coupon in chosen])
            horizon = max(coupon.claim.horizon for coupon in chosen)
            sweep = Sweep((), chosen, horizon, np.abs(sizes).sum(), self._times.tolist())
            options_alone = all(coupon.claim.formula is _CALL for coupon in chosen)
            limits = _limits(sizes) if options_alone else NO_LIMITS
            parts.append(Waiting(self._tables(sweep, self._times, limits)))
        return parts


def _size(coupon: Running) -> float:
    return float(coupon.claim.runs[0].amounts.sum())


def _limits(quantities: Sequence[float] | Floats) -> Limits:
    """Options that are all held, or all written, have a value of one sign."""
    return -np.inf if min(quantities) < 0 else 0.0, np.inf if max(quantities) > 0 else 0.0


def fixing_once(options: Options) -> Options:
    """Overnight caplets, as caplets on a term rate that fixes part of the way into the period."""
    times, growing = options.flows.times.copy(), 2 * np.flatnonzero(options.accruing)
    expiries, ends = options.expiries.copy(), times[2, growing]
    delays = EFFECTIVE_SHARE * (ends - expiries[options.accruing])
    expiries[options.accruing] += delays
    times[1:, growing] = expiries[options.accruing], ends + delays, expiries[options.accruing]
    flows = options.flows._replace(times=times)
    return Options(flows, options.sizes, expiries, np.zeros(len(expiries), dtype=bool))
