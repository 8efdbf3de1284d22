"""Trades as plain arrays: what every pricer takes, and all that crosses to another process.

A cash flow carries its value today, so no pricer needs a curve. The model supplies only the way
that this value moves with the factors.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Flags, Floats, Integers
from ..laws import accumulation


class Flows(NamedTuple):
    """Payments, each proportional to the growth of money over a period.

    Attributes:
        values: Present values.
        times: Three rows: payment, start of growth, end of growth. In a fixed payment the last
            two are equal.
        ibor: Whether the growth is at the IBOR short rate, not the discounting one.
    """

    values: Floats
    times: Floats
    ibor: Flags

    def loadings(
        self, time: float | Floats, reversion: float, weight: float, ibor_weight: float
    ) -> Floats:
        """b of each flow, whose value at `time` is proportional to exp(−b·X) in this factor."""
        pay, start, end = accumulation(reversion, np.maximum(self.times - time, 0.0))
        return np.asarray(weight * pay + np.where(self.ibor, ibor_weight, weight) * (start - end))


class Options(NamedTuple):
    """European options, each the right to receive a run of the flows.

    Attributes:
        flows: The flows of all options, one run after another.
        sizes: The number of flows in each run.
        expiries: When each option is exercised.
        accruing: Marks options on a rate that compounds from the expiry to the end of the flows'
            growth period, and is known only then.
    """

    flows: Flows
    sizes: Integers
    expiries: Floats
    accruing: Flags

    def part(self, first: int, last: int | None = None) -> "Options":
        """A slice of the options."""
        chosen = slice(first, last)
        rows = slice(self.sizes[:first].sum(), self.sizes[:last].sum())
        values, times, ibor = self.flows
        flows = Flows(values[rows], times[:, rows].copy(), ibor[rows])
        return Options(flows, self.sizes[chosen], self.expiries[chosen], self.accruing[chosen])

    def netted(self) -> "Options":
        """The same options with fewer flows, for a leg that is made of daily coupons.

        Growth at the discounting rate until the payment is worth a fixed payment at its start.
        Neighbours that then coincide are added, and dropped where they cancel.
        """
        values, (payment, start, end), ibor = self.flows
        fixed = (start == end) | ((payment == end) & ~ibor)
        times = np.where(fixed, np.where(start == end, payment, start), self.flows.times)
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        changes = (np.diff(times, prepend=-1) != 0).any(axis=0) | (np.diff(owners, prepend=-1) > 0)
        first = np.flatnonzero(changes)
        sums = np.add.reduceat(values, first)
        kept = np.abs(sums) > 1e-15 * np.abs(values[first])
        flows = Flows(sums[kept], times.take(first[kept], axis=1), ibor[first[kept]])
        sizes = np.bincount(owners[first[kept]], minlength=len(self.sizes))
        return self._replace(flows=flows, sizes=sizes)

    def forwards(self) -> Floats:
        """The present value of each option's flows."""
        return group_sums(self.flows.values, self.sizes)


class Payoff(NamedTuple):
    """A trade: flows paid for certain, plus options.

    Attributes:
        certain: The flows paid whatever happens.
        options: The options, in order of expiry where they are exclusive.
        signs: +1 for an option held, and −1 for one written.
        exclusive: Whether exercising one option ends the others, as in a Bermudan.
    """

    certain: Flows
    options: Options
    signs: Floats
    exclusive: bool = False

    def rescaled(self, scale: Callable[[Flows], Floats]) -> "Payoff":
        """The payoff after every present value is multiplied by `scale(flows)`."""
        certain, optional = (
            flows._replace(values=flows.values * scale(flows))
            for flows in (self.certain, self.options.flows)
        )
        return self._replace(certain=certain, options=self.options._replace(flows=optional))


NO_FLOWS = Flows(np.zeros(0), np.zeros((3, 0)), np.zeros(0, dtype=bool))
NO_OPTIONS = Options(NO_FLOWS, np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=bool))


def fixed_flows(values: Floats, times: Floats) -> Flows:
    return Flows(values, np.tile(times, (3, 1)), np.zeros(len(values), dtype=bool))


def joined(batch: Sequence[Options]) -> Options:
    """Several sets of options as one."""
    flows, *rest = zip(NO_OPTIONS, *batch, strict=True)
    return Options(
        Flows(*(np.concatenate(column, axis=-1) for column in zip(*flows, strict=True))),
        *(np.concatenate(column) for column in rest),
    )


def group_sums(values: Floats, sizes: Integers | Sequence[int]) -> Floats:
    """The sum of each consecutive run of values. Runs may be empty."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.bincount(groups, values, len(sizes)).astype(float)
