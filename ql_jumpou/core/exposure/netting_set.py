"""Trades in the form in which paths evaluate them, made once from their payoffs."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..dynamics import Dynamics
from ..formula import Curved, Formula, caplet
from ..pricing.accruing import Table, rough_table
from ..pricing.claims import ClaimFunction, claim_functions, side_of
from ..pricing.events import HELD, WAITING, Owners, Running
from ..pricing.exercise import Affine, require_finite
from ..pricing.flows import Flows, Options, joined, joined_flows
from ..pricing.induction import BeyondGrids
from ..pricing.payoffs import Payoff, Rights
from ..pricing.placing import lone_claims, sweep_of, swept_claims
from ..pricing.runs import exercise_values
from ..pricing.states import PathStates
from ..pricing.sweep import Sweep
from .parts import FixedCaplets, FixedClaims, Sums, Waiting
from .portfolio import Part
from .regression import regressed
from .swept import Happening, Swept
from .tables import NO_LIMITS, Limits, Tables, tabulate
from .terms import Amounts, Terms, Windows, compact, distinct, packed, shortened, terms_by_date

# One lattice takes at most so many fixings and expiries, since its memory grows with its dates.
_MOST_DATES = 150
# One part takes at most so many caplets, since its memory on a block of paths grows with them.
_MOST_CAPLETS = 2000
_CALL = Formula(0.0, ((1.0, caplet(1.0, 0.0, 0.0)),))


def netted_flows(dynamics: Dynamics, groups: Sequence[Flows], windows: Windows) -> Sums:
    """The certain flows of some groups of trades, with a row for each group.

    The groups share their terms, so that a hundred of them cost little more than one.
    """
    flows, places = distinct(everything := joined_flows(groups))
    rows = np.repeat(np.arange(len(groups)), [len(group.values) for group in groups])
    shape = len(groups), len(flows.values)
    amounts = sparse.csc_array((everything.values, (rows, places)), shape)
    dates = _sums(dynamics, flows, compact(amounts), windows, 0.0)
    return Sums({time: (terms, packed(own)) for time, (terms, own) in dates})


def _sums(
    dynamics: Dynamics, flows: Flows, amounts: Amounts, windows: Windows, since: float
) -> Iterator[tuple[float, tuple[Terms, Amounts]]]:
    latest = dict(zip(windows.times.tolist(), windows.latest.tolist(), strict=True))
    for time, terms in terms_by_date(dynamics, flows, windows, since):
        yield time, shortened(dynamics, time, latest[time], terms, amounts[:, terms.rows])


class Netter:
    """It collects a group's options and claims, and nets those that involve no decision."""

    def __init__(self, dynamics: Dynamics, windows: Windows) -> None:
        self._dynamics, self._windows, self._times = dynamics, windows, windows.times
        self._caplets: list[tuple[Options, Floats]] = []
        self._undecided: list[Running] = []
        self._horizons: dict[float, float] = defaultdict(float)  # The last payment of each date's.
        self._parts: list[Part] = []

    def add(self, payoff: Payoff, quantity: float) -> None:
        """The payoff's certain flows are left to `netted_flows`."""
        require_finite(self._dynamics, payoff.options.flows)
        whole = payoff.all_swept()
        if len(whole.signs):
            self._caplets.append(
                (options := _from_first_fixings(whole.options), quantity * whole.signs)
            )
            self._add_europeans(options, quantity * whole.signs)
        if chosen := lone_claims(self._dynamics, payoff):
            pairs = zip(chosen, claim_functions(self._dynamics, payoff, chosen), strict=True)
            coupons = [Running(payoff.claims[i].time, _scaled(x, quantity), HELD) for i, x in pairs]
            self._parts.append(self._fixed_claims(payoff, coupons))
            for coupon in coupons:
                self._add_undecided(coupon, payoff.claimed)
        held = swept_claims(self._dynamics, payoff)
        if payoff.lone_right and not held and not payoff.options.part(-1).early_fixings().any():
            self._add_lone_right(payoff.options.part(-1), whole, quantity)
        elif whole.swept or held:
            self._add_swept(whole, quantity)

    def parts(self) -> list[Part]:
        return [*self._outright_caplets(), *self._waiting(), *self._parts]

    def _add_europeans(self, options: Options, quantities: Floats) -> None:
        """Until its expiry, a European is a coupon that pays the positive part of its flows."""
        values = exercise_values(self._dynamics, options)
        firsts = np.cumsum(options.sizes) - options.sizes
        for k, (time, flows) in enumerate(zip(options.expiries.tolist(), values, strict=True)):
            if options.accruing[k] and (table := self._table(options.flows, firsts[k], time)):
                growth, strike = (
                    x._replace(amounts=abs(x.amounts)) for x in map(flows.alone, (0, 1))
                )
                claim = ClaimFunction(
                    Formula(0.0, ((1.0, Curved(0, table)),)), (strike, growth, strike)
                )
            elif size := np.abs(flows.amounts).max(initial=0.0):
                unit = Affine(np.array([size]), *np.zeros((2, len(flows.loadings), 1)))
                claim = ClaimFunction(_CALL, (unit, flows, unit))
            else:
                continue
            self._add_undecided(Running(time, _scaled(claim, quantities[k]), HELD), options.flows)

    def _add_undecided(self, coupon: Running, flows: Flows) -> None:
        self._undecided.append(coupon)
        self._horizons[coupon.time] = flows.times[0].max(initial=self._horizons[coupon.time])

    def _table(self, flows: Flows, row: int, time: float) -> Table | None:
        """That of the caplet whose growing flow this is, if its daily rate goes on fixing."""
        (_, _, end, fixing), (growth, strike) = flows.times[:, row], flows.values[row : row + 2]
        if fixing <= time or growth * strike >= 0:
            return None
        table = rough_table(self._dynamics, time, fixing, end, flows.powers[row])
        return table._replace(side=np.sign(growth))

    def _add_lone_right(self, option: Options, payoff: Payoff, quantity: float) -> None:
        self._add_europeans(option, quantity * payoff.rights.signs)
        tables = Tables({}, {0: _Underlying(*exercise_values(self._dynamics, option))})
        happenings = {option.expiries.item(): Happening([], [0], [])}
        self._add_part(payoff, quantity, happenings, tables, [])

    def _add_swept(self, payoff: Payoff, quantity: float) -> None:
        sweep = sweep_of(self._dynamics, payoff, True, self._times.tolist())
        # The cash that a right pays follows from the value of waiting on its date.
        times = np.union1d(self._times, payoff.rights.expiries) if payoff.in_cash else self._times
        limits = {WAITING: _limits(payoff.rights.signs)} if payoff.swept else {}
        tables = self._tables(sweep, times, limits)
        known = (Running(x.time, own, (x.number,) * 2) for x in sweep.rights for own in x.claims)
        coupons = [x for x in (*sweep.coupons, *known) if x.owners == HELD or not payoff.in_cash]
        claims = self._fixed_claims(payoff, [x for x in coupons if not _goes_on_fixing(x)])
        caplets = self._delivered_caplets(payoff, [*filter(_goes_on_fixing, coupons)])
        self._add_part(payoff, quantity, _happenings(sweep, claims), tables, [claims, caplets])

    def _add_part(
        self,
        payoff: Payoff,
        quantity: float,
        happenings: Mapping[float, Happening],
        tables: Tables,
        fixed: Sequence[FixedCaplets | FixedClaims],
    ) -> None:
        rights, sums = payoff.rights, Sums({})
        if tables.gains and not payoff.in_cash:
            terms = *_delivered(rights, sorted(tables.gains)), self._windows, rights.expiries[0]
            sums = Sums(dict(_sums(self._dynamics, *terms)))
        dates = happenings, rights.expiries, rights.signs
        self._parts.append(Swept(*dates, tables, sums, fixed, payoff.in_cash, quantity))

    def _fixed_claims(self, payoff: Payoff, coupons: Sequence[Running]) -> FixedClaims:
        units = payoff.claimed.take(np.array([_unit_row(payoff, x) for x in coupons], int))
        fixings = np.array([coupon.time for coupon in coupons])
        dates = dict(terms_by_date(self._dynamics, units, self._windows, fixings))
        return FixedClaims(dates, np.array([*map(_size, coupons)]), coupons)

    def _delivered_caplets(self, payoff: Payoff, coupons: Sequence[Running]) -> FixedCaplets:
        """Claims that have a remainder, which follow their fixings as any caplet does."""
        rows = np.array([_unit_row(payoff, coupon) for coupon in coupons], int)
        sides = np.array([side_of(payoff.claims[i]) for i in np.searchsorted(payoff.units(), rows)])
        flows = payoff.claimed.take(np.add.outer(rows, [1, 2]).ravel())
        flows = flows._replace(values=flows.values * np.outer(sides, [1, -1]).ravel())
        quantities = payoff.claimed.values[rows] / payoff.claimed.values[rows + 2]
        times, owners = np.array([x.time for x in coupons]), [x.owners for x in coupons]
        return self._fixed_caplets(flows, times, quantities, owners)

    def _fixed_caplets(
        self, flows: Flows, expiries: Floats, quantities: Floats, owners: Sequence[Owners] = ()
    ) -> FixedCaplets:
        dates = dict(terms_by_date(self._dynamics, flows, self._windows, np.repeat(expiries, 2)))
        tables = {
            time: {
                place: table
                for place in np.flatnonzero(flows.times[3, terms.rows[::2]] > time).tolist()
                if (table := self._table(flows, terms.rows[2 * place], time))
            }
            for time, terms in dates.items()
        }
        return FixedCaplets(dates, flows.values, quantities, tables, owners)

    def _tables(self, sweep: Sweep, times: Floats, limits: Mapping[Owners, Limits]) -> Tables:
        """As for a price, regression serves what no grid can hold."""
        if len(self._dynamics.factors) <= 2:
            with suppress(BeyondGrids):
                return tabulate(self._dynamics, sweep, times, limits)
        return regressed(self._dynamics, sweep, times, limits)

    def _outright_caplets(self) -> Iterator[FixedCaplets]:
        everything = joined([options for options, _ in self._caplets])
        quantities = np.concatenate([np.zeros(0), *(own for _, own in self._caplets)])
        for first in range(0, len(quantities), _MOST_CAPLETS):
            options = everything.part(first, last := first + _MOST_CAPLETS)
            yield self._fixed_caplets(options.flows, options.expiries, quantities[first:last])

    def _waiting(self) -> Iterator[Waiting]:
        """Europeans and outright claims do not affect each other, so one sweep sums many."""
        soonest = self._times.min(initial=np.inf)
        coupons = [c for c in self._undecided if c.time > soonest and _size(c)]
        dates = sorted({coupon.time for coupon in coupons})
        for first in range(0, len(dates), _MOST_DATES):
            span = set(dates[first : first + _MOST_DATES])
            chosen = [coupon for coupon in coupons if coupon.time in span]
            sizes = np.array([*map(_size, chosen)])
            horizon = max(self._horizons[time] for time in span)
            sweep = Sweep((), chosen, {}, horizon, np.abs(sizes).sum(), self._times.tolist())
            options_alone = all(x.claim.formula is _CALL or _goes_on_fixing(x) for x in chosen)
            limits = _limits(sizes) if options_alone else NO_LIMITS
            yield Waiting(self._tables(sweep, self._times, {HELD: limits}))


class _Underlying(NamedTuple):
    """What a lone right gains for its owner."""

    flows: Affine

    def on_paths(self, states: PathStates) -> Floats:
        return states.values(self.flows)


def _from_first_fixings(options: Options) -> Options:
    """A caplet whose daily rate has a fixing today that is not yet published starts today."""
    starts = options.flows.times[1, ::2]
    return options._replace(
        expiries=np.minimum(options.expiries, np.where(options.accruing, starts, np.inf))
    )


def _delivered(rights: Rights, tried: list[int]) -> tuple[Flows, Amounts]:
    """The distinct flows of the rights that are tried, and the amounts of each right."""
    options = rights.options(tried)
    (flows, places), rows = distinct(options.flows), np.repeat(tried, options.sizes)
    entries = options.flows.values * rights.signs[rows], (rows, places)
    return flows, sparse.coo_array(entries, (len(rights.signs), len(flows.values))).toarray()


def _happenings(sweep: Sweep, claims: FixedClaims) -> dict[float, Happening]:
    found: dict[float, Happening] = defaultdict(lambda: Happening([], [], []))
    for right in sweep.rights:
        found[right.time].rights.append(right.number)
    for place, number in sweep.numbers.items():
        found[number.time].numbers.append((place, number))
    needed = {place: sweep.times[j] for place, j in sweep.last_reads().items()}
    for time, terms in claims.dates.items():
        for place in (place for i in terms.rows for place in claims.coupons[i].recalls()):
            needed[place] = max(needed[place], time)
    times = sorted(found)
    for place, time in needed.items():
        for later in times[bisect_right(times, time) :][:1]:
            found[later].forgotten.append(place)
    return dict(found)


def _scaled(claim: ClaimFunction, quantity: float) -> ClaimFunction:
    unit, *lines = claim.runs
    return claim._replace(runs=[unit._replace(amounts=quantity * unit.amounts), *lines])


def _size(coupon: Running) -> float:
    return float(coupon.claim.runs[0].amounts.sum())


def _unit_row(payoff: Payoff, coupon: Running) -> int:
    return int(coupon.claim.runs[0].rows[0]) - len(payoff.rights.flows.values)


def _goes_on_fixing(coupon: Running) -> bool:
    return any(isinstance(term, Curved) for _, term in coupon.claim.formula.terms)


def _limits(quantities: Sequence[float] | Floats) -> Limits:
    """Options that are all held, or all written, have a value of one sign."""
    return -np.inf if min(quantities) < 0 else 0.0, np.inf if max(quantities) > 0 else 0.0
