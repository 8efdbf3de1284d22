"""The parts of a portfolio, each of which gives its value on the paths, date by date.

A value is [cutoff, path], or broadcasts to that shape. `memories` lists each date on which a part
needs the record of an earlier time, with that time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Flags, Floats, Integers
from ..formula import Value
from ..pricing.accruing import Table
from ..pricing.events import HELD, Owners, Running
from ..pricing.states import PathStates, Recalled
from .tables import Tables
from .terms import Amounts, Records, Terms, compact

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


class History(NamedTuple):
    """What a block of paths has done with one trade so far.

    Attributes:
        exercised: The number of the right that each path has exercised, or −1.
        cash: If the rights settle in cash, what that has paid, after deflating.
        numbers: Those that are still needed, by their places.
    """

    exercised: Integers
    cash: Floats
    numbers: dict[int, Floats]

    def states(self, record: Floats, paths: Integers | slice = slice(None)) -> PathStates:
        def recalled(place: int) -> Recalled:
            return Recalled(Value.of(self.numbers[place][paths]))

        return PathStates(record[:-1, paths].T, recalled=recalled)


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
        amounts, each = compact(amounts), terms.on_paths(moment.time, moment.records)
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


def receives(owners: Owners, exercised: Integers) -> Flags:
    """Which paths have a value, given the number of the right that each has exercised, or −1."""
    first, last = owners
    return np.asarray((first <= exercised) & (exercised <= last) | (owners == HELD))


class FixedCaplets(NamedTuple):
    """Between its fixing and its payment, a caplet is the positive part of its two flows.

    Attributes:
        tables: On each date, one for each caplet whose daily rate goes on fixing, by its place.
        owners: If rights deliver the caplets, those of each.
    """

    dates: dict[float, Terms]
    amounts: Floats
    quantities: Floats
    tables: dict[float, dict[int, Table]]
    owners: Sequence[Owners]

    def memories(self) -> Memories:
        return ((t, past) for t, terms in self.dates.items() for past in terms.remembered())

    def value(self, moment: Moment, history: History | None = None) -> Floats | float:
        if (terms := self.dates.get(moment.time)) is None:
            return 0.0
        values = self.amounts[terms.rows, None] * terms.on_paths(moment.time, moment.records)
        growths, strikes, caplets = values[::2], values[1::2], terms.rows[::2] // 2
        paid = np.maximum(growths + strikes, 0.0)
        for place, table in self.tables[moment.time].items():
            paid[place] = np.abs(strikes[place]) * table.at(-growths[place] / strikes[place])
        paid *= self.quantities[caplets, None]
        if history:
            paid *= [receives(self.owners[i], history.exercised) for i in caplets]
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

    def value(self, moment: Moment, history: History | None = None) -> Floats | float:
        if (terms := self.dates.get(moment.time)) is None:
            return 0.0
        values = terms.on_paths(moment.time, moment.records)
        for i, value in zip(terms.rows, values, strict=True):
            time, claim, owners = self.coupons[i]
            record = moment.records[time]
            states = history.states(record) if history else PathStates(record[:-1].T)
            value *= self.amounts[i] * claim.rate(states).exact
            if history:
                value *= receives(owners, history.exercised)
        return _counted(values, terms.payments, moment.cutoffs)


class Waiting(NamedTuple):
    """European options until they expire, and claims until they fix."""

    tables: Tables

    def memories(self) -> Memories:
        return iter(())

    def value(self, moment: Moment) -> Floats | float:
        return self.tables.value(moment.time, HELD, PathStates(moment.states))
