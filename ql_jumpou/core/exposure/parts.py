"""The parts of a netting set, each of which gives its value on the paths, date by date.

`memories` lists each date on which a part needs the record of an earlier time, with that time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..pricing.payoffs import OUTRIGHT
from ..pricing.states import PathStates
from ..pricing.sweep import Running
from .tables import Tables
from .terms import Records, Terms

Memories = Iterator[tuple[float, float]]


class Sums(NamedTuple):
    """Flows, as the terms on each date and their amounts, which may have a row for each right."""

    dates: dict[float, tuple[Terms, Floats]]

    def memories(self) -> Memories:
        return ((t, past) for t, (terms, _) in self.dates.items() for past in terms.remembered())

    def value(
        self, time: float, records: Records, paths: Integers | slice = slice(None)
    ) -> Floats | float:
        if time not in self.dates:
            return 0.0
        terms, amounts = self.dates[time]
        return np.asarray(amounts @ terms.on_paths(time, records, paths))


class FixedCaplets(NamedTuple):
    """Between its fixing and its payment, a caplet is the positive part of its two flows."""

    dates: dict[float, Terms]
    amounts: Floats
    quantities: Floats

    def memories(self) -> Memories:
        return ((t, past) for t, terms in self.dates.items() for past in terms.remembered())

    def value(self, time: float, records: Records) -> Floats | float:
        if (terms := self.dates.get(time)) is None:
            return 0.0
        values = self.amounts[terms.rows, None] * terms.on_paths(time, records)
        paid = np.maximum(values[::2] + values[1::2], 0.0)
        return np.asarray(self.quantities[terms.rows[::2] // 2] @ paid)


class FixedClaims(NamedTuple):
    """Between its fixing and its payment, a claim is a bond times the rate that the path has set.

    Attributes:
        dates: The terms of those bonds, whose values today are the `amounts`.
    """

    dates: dict[float, Terms]
    amounts: Floats
    coupons: Sequence[Running]

    def memories(self) -> Memories:
        return ((t, self.coupons[i].time) for t, terms in self.dates.items() for i in terms.rows)

    def each(self, time: float, records: Records) -> Iterator[tuple[Running, Floats]]:
        """Each such claim, and its value."""
        if (terms := self.dates.get(time)) is not None:
            for i, bond in zip(terms.rows, terms.on_paths(time, records), strict=True):
                coupon = self.coupons[i]
                rate = coupon.claim.rate(PathStates(records[coupon.time][:-1].T))
                yield coupon, self.amounts[i] * bond * rate

    def value(self, time: float, records: Records) -> Floats | float:
        return sum((value for _, value in self.each(time, records)), 0.0)


class Waiting(NamedTuple):
    """European options until they expire, and claims until they fix."""

    tables: Tables

    def memories(self) -> Memories:
        return iter(())

    def value(self, time: float, records: Records) -> Floats | float:
        table = self.tables.carried.get(time, {}).get(OUTRIGHT)
        return 0.0 if table is None else table.on_paths(records[time][:-1].T)


class Rights(NamedTuple):
    """Rights of which a path exercises the first whose gain is positive, and then no other.

    Attributes:
        flows: With `claims`, what the rights deliver. Both are empty if they settle in cash.
    """

    expiries: Floats
    tables: Tables
    flows: Sums
    claims: FixedClaims
    quantity: float

    def memories(self) -> Memories:
        yield from self.flows.memories()
        yield from self.claims.memories()

    def value(self, time: float, records: Records, exercised: Integers | None) -> Floats:
        """`exercised` is the right that each path has exercised, or −1."""
        states = records[time][:-1].T
        exercised = np.full(len(states), -1) if exercised is None else exercised
        value, done = np.zeros(len(states)), exercised >= 0
        if time in self.flows.dates:
            paths = np.flatnonzero(done)
            delivered = np.asarray(self.flows.value(time, records, paths))
            value[paths] = delivered[exercised[paths], np.arange(len(paths))]
        for last, table in self.tables.carried.get(time, {}).items():
            if last == OUTRIGHT or self.claims.coupons:
                held = ~done if last == OUTRIGHT else done & (exercised <= last)
                value[held] += table.on_paths(states[held])
        for coupon, fixed in self.claims.each(time, records):
            value += fixed * ((coupon.first <= exercised) & (exercised <= coupon.last))
        return self.quantity * value


Part = Sums | FixedCaplets | FixedClaims | Waiting | Rights
