"""The parts of a portfolio, each of which gives its value on the paths, date by date.

A value is [cutoff, path], or broadcasts to that shape. `memories` lists each date on which a part
needs the record of an earlier time, with that time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..pricing.payoffs import OUTRIGHT
from ..pricing.states import PathStates
from ..pricing.sweep import Running
from .tables import Tables
from .terms import Amounts, Records, Terms

Memories = Iterator[tuple[float, float]]


class Moment(NamedTuple):
    """A date on a block of paths.

    Attributes:
        cutoffs: As [cutoff, path], with one column if all paths have the same. `Windows` explains.
    """

    time: float
    records: Records
    cutoffs: Floats

    @property
    def states(self) -> Floats:
        """The factors, as [path, factor]."""
        return self.records[self.time][:-1].T


def _counted(values: Floats, payments: Floats, cutoffs: Floats) -> Floats:
    """The sum of those values, as [flow, path], that are paid after each cutoff."""
    if cutoffs.shape[1] == 1:
        return np.asarray((payments > cutoffs).astype(float) @ values)
    near = payments <= cutoffs.max()
    counts = payments[near, None, None] > cutoffs
    return np.asarray((~near).astype(float) @ values + (values[near, None] * counts).sum(axis=0))


class Sums(NamedTuple):
    """Sums of flows, as the terms on each date and their amounts, with a row for each sum.

    The terms that a cutoff can reach come first, in order of payment.
    """

    dates: dict[float, tuple[Terms, Amounts]]

    def memories(self) -> Memories:
        return ((t, past) for t, (terms, _) in self.dates.items() for past in terms.remembered())

    def add_to(self, values: Floats, moment: Moment) -> None:
        """Add every sum to `values`, which is [cutoff, sum, path]."""
        if moment.time not in self.dates:
            return
        terms, amounts = self.dates[moment.time]
        each = terms.on_paths(moment.time, moment.records)
        near = np.count_nonzero(terms.payments <= moment.cutoffs.max())
        values += amounts[:, near:] @ each[near:]
        for own, cutoff in zip(values, moment.cutoffs, strict=True):
            if (first := np.count_nonzero(terms.payments <= cutoff.min())) < near:
                counts = terms.payments[first:near, None] > cutoff
                own += amounts[:, first:near] @ (each[first:near] * counts)

    def chosen(self, moment: Moment, paths: Integers, rows: Integers) -> Floats:
        """On each of these paths, the sum in its own row."""
        terms, amounts = self.dates[moment.time]
        values = terms.on_paths(moment.time, moment.records, paths)
        values *= amounts.T.take(rows, axis=1)
        cutoffs = moment.cutoffs if moment.cutoffs.shape[1] == 1 else moment.cutoffs[:, paths]
        return _counted(values, terms.payments, cutoffs)


class FixedCaplets(NamedTuple):
    """Between its fixing and its payment, a caplet is the positive part of its two flows."""

    dates: dict[float, Terms]
    amounts: Floats
    quantities: Floats

    def memories(self) -> Memories:
        return ((t, past) for t, terms in self.dates.items() for past in terms.remembered())

    def value(self, moment: Moment) -> Floats | float:
        if (terms := self.dates.get(moment.time)) is None:
            return 0.0
        values = self.amounts[terms.rows, None] * terms.on_paths(moment.time, moment.records)
        paid = np.maximum(values[::2] + values[1::2], 0.0)
        paid *= self.quantities[terms.rows[::2] // 2, None]
        return _counted(paid, terms.payments[::2], moment.cutoffs)


class FixedClaims(NamedTuple):
    """Between its fixing and its payment, a claim is a bond times the rate that the path has set.

    Attributes:
        dates: The terms of those bonds, whose values today are the `amounts`.
    """

    dates: dict[float, Terms]
    amounts: Floats
    coupons: Sequence[Running]

    def memories(self) -> Memories:
        for time, terms in self.dates.items():
            fixings = (self.coupons[i].time for i in terms.rows)
            yield from ((time, past) for past in (*fixings, *terms.remembered()))

    def value(self, moment: Moment, exercised: Integers | None = None) -> Floats | float:
        """Where rights deliver the claims, `exercised` is the right that each path has used."""
        if (terms := self.dates.get(moment.time)) is None:
            return 0.0
        values = terms.on_paths(moment.time, moment.records)
        for i, value in zip(terms.rows, values, strict=True):
            coupon = self.coupons[i]
            states = PathStates(moment.records[coupon.time][:-1].T)
            value *= self.amounts[i] * coupon.claim.rate(states)
            if exercised is not None:
                value *= (coupon.first <= exercised) & (exercised <= coupon.last)
        return _counted(values, terms.payments, moment.cutoffs)


class Waiting(NamedTuple):
    """European options until they expire, and claims until they fix."""

    tables: Tables

    def memories(self) -> Memories:
        return iter(())

    def value(self, moment: Moment) -> Floats | float:
        return self.tables.waiting(moment.time, moment.states)


class Decisions(NamedTuple):
    """What a block of paths has done with one trade's rights so far.

    Attributes:
        exercised: The right that each path has exercised, or −1.
        cash: If they settle in cash, what that has paid, after deflating.
    """

    exercised: Integers
    cash: Floats


class Rights(NamedTuple):
    """Rights of which a path exercises the first whose gain is positive, and then no other.

    Attributes:
        signs: +1 for each right of the holder, and −1 for each of the other side.
        flows: With `claims`, what the rights deliver. Both are empty if they settle in cash.
    """

    expiries: Floats
    signs: Floats
    tables: Tables
    flows: Sums
    claims: FixedClaims
    in_cash: bool
    quantity: float

    def memories(self) -> Memories:
        yield from self.flows.memories()
        yield from self.claims.memories()

    def undecided(self, paths: int) -> Decisions:
        return Decisions(np.full(paths, -1, dtype=np.int16), np.zeros(paths * self.in_cash))

    def decide(self, j: int, record: Floats, decisions: Decisions) -> None:
        """Decide right j, given the record of its date."""
        paths = np.flatnonzero(decisions.exercised < 0)
        gain = self.tables.gains[j].on_paths(record[:-1].take(paths, axis=1).T)
        decisions.exercised[now := paths[gain > 0]] = j
        if self.in_cash:
            forgone = self.tables.waiting(float(self.expiries[j]), record[:-1, now].T)
            paid = self.signs[j] * gain[gain > 0] + forgone
            decisions.cash[now] = paid * np.exp(record[-1, now])

    def value(self, moment: Moment, decisions: Decisions) -> Floats:
        record, exercised = moment.records[moment.time], decisions.exercised
        value, done = np.zeros((len(moment.cutoffs), len(exercised))), exercised >= 0
        if moment.time in self.flows.dates and len(paths := np.flatnonzero(done)):
            value[:, paths] = self.flows.chosen(moment, paths, exercised[paths])
        for last, table in self.tables.carried.get(moment.time, {}).items():
            if last == OUTRIGHT or self.claims.coupons:
                paths = np.flatnonzero(~done if last == OUTRIGHT else done & (exercised <= last))
                carried = np.zeros(len(exercised))
                carried[paths] = table.on_paths(record[:-1].take(paths, axis=1).T)
                value += carried
        if self.in_cash:
            kept = decisions.cash * np.exp(-record[-1])
            value += kept * (self.expiries[exercised] > moment.cutoffs)
        if self.claims.coupons:
            value += self.claims.value(moment, exercised)
        return self.quantity * value


Part = FixedCaplets | FixedClaims | Waiting | Rights
