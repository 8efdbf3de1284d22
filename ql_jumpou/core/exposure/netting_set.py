"""A netting set in the form in which paths evaluate it, made once from the trades' payoffs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..pricing.claims import rate_functions
from ..pricing.exercise import Affine, AnyDynamics, exercise_values, require_finite
from ..pricing.payoffs import Flows, Options, Payoff, joined, joined_flows
from ..pricing.pricer import Pricer
from .tables import Table, Tabulation
from .terms import COMPOUNDS, FixingFlows, Records, Terms, shortened, terms_by_date

# One lattice takes at most so many expiries, since its memory grows with its dates.
_MOST_EXPIRIES = 150
# One part takes at most so many caplets, since its memory on a block of paths grows with them.
_MOST_CAPLETS = 2000
# An overnight rate is about as uncertain as a term rate that fixes this far into its period.
_EFFECTIVE_SHARE = 1 / 3


class Holding(NamedTuple):
    """A position in one payoff.

    Attributes:
        delivers: Whether exercise starts the option's flows. Otherwise it pays their value at once.
        fixings: The time at which each IBOR rate fixes, by the start of its period.
        caplets: Whether each option is on one coupon, whose rate fixes at its expiry.
    """

    payoff: Payoff
    quantity: float
    delivers: bool
    fixings: dict[float, float]
    caplets: bool = False

    def fixing(self, flows: Flows) -> FixingFlows:
        times = [self.fixings.get(start, start) for start in flows.times[1].tolist()]
        return FixingFlows(flows, np.where(flows.ibor, times, COMPOUNDS))


class Sums(NamedTuple):
    """Flows that are paid on every path, as the terms on each date and those terms' amounts."""

    dates: dict[float, tuple[Terms, Floats]]

    def value(self, time: float, records: Records) -> Floats | float:
        if time not in self.dates:
            return 0.0
        terms, amounts = self.dates[time]
        return np.asarray(amounts @ terms.on_paths(time, records))


class FixedCaplets(NamedTuple):
    """Between its fixing and its payment, a caplet is the positive part of its two flows."""

    dates: dict[float, Terms]
    amounts: Floats
    quantities: Floats

    def value(self, time: float, records: Records) -> Floats | float:
        if (terms := self.dates.get(time)) is None:
            return 0.0
        values = self.amounts[terms.rows, None] * terms.on_paths(time, records)
        paid = np.maximum(values[::2] + values[1::2], 0.0)
        return np.asarray(self.quantities[terms.rows[::2] // 2] @ paid)


class Waiting(NamedTuple):
    """European options, until they expire."""

    tables: dict[float, Table]

    def value(self, time: float, records: Records) -> Floats | float:
        return self.tables[time].on_paths(records[time][:-1].T) if time in self.tables else 0.0


class Rights(NamedTuple):
    """Options of which a path exercises at most one.

    Attributes:
        gains: A path exercises the first option whose gain is positive.
        waiting: The value on a path that has not yet exercised.
        dates: On each date, the terms and what each option delivers of them.
    """

    expiries: Floats
    gains: Sequence[Table | Affine]
    waiting: Waiting
    dates: dict[float, tuple[Terms, Floats]]
    quantity: float

    def value(self, time: float, records: Records, exercised: Integers | None) -> Floats | float:
        """`exercised` is the option that each path has exercised, or −1."""
        if exercised is None:
            return self.quantity * self.waiting.value(time, records)
        value, done = np.zeros(len(exercised)), exercised >= 0
        if (table := self.waiting.tables.get(time)) is not None:
            value[~done] = table.on_paths(records[time][:-1, ~done].T)
        if time in self.dates:
            (terms, amounts), paths = self.dates[time], np.flatnonzero(done)
            options = amounts @ terms.on_paths(time, records, paths)
            value[paths] = options[exercised[paths], np.arange(len(paths))]
        return self.quantity * value


Part = Sums | FixedCaplets | Waiting | Rights


class Netter:
    """It collects holdings, and nets whatever does not depend on a path's own decisions."""

    def __init__(self, dynamics: AnyDynamics, times: Floats) -> None:
        self._dynamics, self._times, self._pricer = dynamics, times, Pricer(dynamics)
        self._certain: list[FixingFlows] = []
        self._caplets: list[tuple[FixingFlows, Floats]] = []
        self._europeans: list[tuple[Options, Floats]] = []
        self._rights: list[Part] = []

    def add(self, holding: Holding) -> None:
        payoff = holding.payoff
        self._add_certain(holding, payoff.certain, holding.quantity)
        if not len(payoff.signs):
            return
        require_finite(self._dynamics, payoff.options)
        if holding.caplets:
            self._add_caplets(payoff.options, holding.quantity * payoff.signs)
        elif (later := self._after_today(holding)) is not None:
            self._add_rights(holding._replace(payoff=later))

    def _add_certain(self, holding: Holding, flows: Flows, quantity: float) -> None:
        self._certain.append(holding.fixing(flows._replace(values=quantity * flows.values)))

    def _add_caplets(self, options: Options, quantities: Floats) -> None:
        if options.accruing.any():
            exact, options = self._pricer.european.prices(options), _fixing_once(options)
            rough = self._pricer.european.prices(options)
            # The scale gives each caplet its exact price today.
            quantities = quantities * np.where(
                rough > exact / 2, exact / np.maximum(rough, 1e-300), 1.0
            )
        self._caplets.append(
            (FixingFlows(options.flows, np.repeat(options.expiries, 2)), quantities)
        )
        self._europeans.append((options, quantities))

    def _after_today(self, holding: Holding) -> Payoff | None:
        """The options that are left once any that expire today have been decided."""
        payoff = holding.payoff
        if now := int(np.searchsorted(payoff.options.expiries, 0.0, side="right")):
            chances = self._pricer.exercised(payoff, probabilities=True).probabilities
            assert chances is not None
            for j in np.flatnonzero(chances[:now]).tolist():
                quantity = holding.quantity * payoff.signs[j] * holding.delivers
                self._add_certain(holding, payoff.options.part(j, j + 1).flows, quantity)
                return None
        claims = payoff.claims and payoff.claims.part(now)
        later = payoff._replace(
            options=payoff.options.part(now), signs=payoff.signs[now:], claims=claims
        )
        return later if len(later.options.flows.values) else None

    def _add_rights(self, holding: Holding) -> None:
        (certain, options, signs, exclusive, claims), dynamics = holding.payoff, self._dynamics
        gains: Sequence[Table | Affine] = exercise_values(dynamics, options)
        waiting: dict[float, Table] = {}
        if exclusive:
            payoffs = (
                rate_functions(dynamics, claims) if claims else exercise_values(dynamics, options)
            )
            price = self._pricer.exercised(holding.payoff).value - certain.values.sum()
            sizes = options.flows.times[0].max(), price, np.abs(options.flows.values).max()
            waiting, gains = Tabulation(options.expiries, payoffs, signs, True, *sizes).tables(
                dynamics, self._times
            )
        else:
            self._europeans.append((options, holding.quantity * signs))
        flows, places = holding.fixing(options.flows).distinct()
        owners = np.repeat(np.arange(len(signs)), options.sizes)
        amounts = np.zeros((len(signs), len(flows.fixings)))
        np.add.at(amounts, (owners, places), signs[owners] * options.flows.values)
        since = options.expiries[0] if holding.delivers else np.inf
        dates = self._shortened(flows, amounts, since)
        self._rights.append(
            Rights(options.expiries, gains, Waiting(waiting), dates, holding.quantity)
        )

    def parts(self) -> list[Part]:
        return [self._sums(), *self._fixed_caplets(), *self._waiting(), *self._rights]

    def _sums(self) -> Sums:
        everything = _joined(self._certain)
        flows, places = everything.distinct()
        amounts = np.bincount(places, everything.flows.values, len(flows.fixings)).astype(float)
        return Sums(self._shortened(flows, amounts, 0.0))

    def _shortened(
        self, flows: FixingFlows, amounts: Floats, since: float
    ) -> dict[float, tuple[Terms, Floats]]:
        dates = terms_by_date(self._dynamics, flows, self._times, since).items()
        return {
            t: shortened(self._dynamics, t, terms, amounts[..., terms.rows]) for t, terms in dates
        }

    def _fixed_caplets(self) -> list[FixedCaplets]:
        if not self._caplets:
            return []
        everything = _joined([flows for flows, _ in self._caplets])
        quantities, parts = np.concatenate([q for _, q in self._caplets]), []
        for chosen in np.array_split(
            np.arange(len(quantities)), len(quantities) // _MOST_CAPLETS + 1
        ):
            flows = everything.take(np.ravel([2 * chosen, 2 * chosen + 1], order="F"))
            dates = terms_by_date(self._dynamics, flows, self._times, flows.fixings)
            parts.append(FixedCaplets(dates, flows.flows.values, quantities[chosen]))
        return parts

    def _waiting(self) -> list[Waiting]:
        """Europeans do not affect each other, so one sweep tabulates the sum of many."""
        if not self._europeans:
            return []
        options = joined([options for options, _ in self._europeans])
        quantities, parts = np.concatenate([q for _, q in self._europeans]), []
        payoffs = exercise_values(self._dynamics, options)
        prices = quantities * self._pricer.european.prices(options)
        sizes = np.abs(quantities) * np.maximum.reduceat(
            np.abs(options.flows.values), np.cumsum(options.sizes) - options.sizes
        )
        order = np.argsort(options.expiries, kind="stable")
        order = order[(options.expiries[order] > self._times[0]) & (sizes[order] > 0)]
        for chosen in np.array_split(order, len(order) // _MOST_EXPIRIES + 1) if len(order) else ():
            terms = (
                options.expiries[chosen],
                [payoffs[j] for j in chosen],
                quantities[chosen],
                False,
            )
            tabulation = Tabulation(
                *terms, options.flows.times[0].max(), prices[chosen].sum(), sizes[chosen].sum()
            )
            parts.append(Waiting(tabulation.tables(self._dynamics, self._times).waiting))
        return parts


def _joined(batch: list[FixingFlows]) -> FixingFlows:
    fixings = np.concatenate([np.zeros(0), *(part.fixings for part in batch)])
    return FixingFlows(joined_flows([part.flows for part in batch]), fixings)


def _fixing_once(options: Options) -> Options:
    """Overnight caplets, as caplets on a term rate that fixes part of the way into the period."""
    payments, starts, ends = options.flows.times
    delays = _EFFECTIVE_SHARE * (ends - starts)[::2] * options.accruing
    times = np.array([payments, starts + np.repeat(delays, 2), ends + np.repeat(delays, 2)])
    flows = options.flows._replace(times=times)
    return Options(
        flows, options.sizes, options.expiries + delays, np.zeros(len(delays), dtype=bool)
    )
