"""Trades as plain arrays: what every pricer takes, and all that crosses to another process.

A cash flow carries its value today, so no pricer needs a curve. The model supplies only the way
that this value moves with the factors.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..checks import Flags, Floats, Integers
from ..laws import accumulation

BLOCKS = 12
"""The spans into which an overnight period is cut. More would change a price by under 0.2%."""
NO_PROFILES = np.zeros((0, 3 * BLOCKS + 1))
# An average Y is priced as (exp(εY) − 1)/ε. This ε changes a price by under 1e-4 of it.
_AVERAGING_POWER = 1e-3


def overnight_profile(fixings: Floats, weights: Floats, averaged: bool) -> Floats:
    """How a jump during an overnight period moves its rate, which only later fixings feel.

    Args:
        fixings: The days from the first uncertain fixing to each one, in order.
        weights: The days for which each counts.

    Returns:
        For each block its end, then the mean weight of the fixings still to come, then the mean
        wait for the next one, all as shares of the total weight. Last is the power to which the
        growth is raised.
    """
    days, starts = np.unique(fixings, return_index=True)
    gaps, later = np.diff(days), np.cumsum(weights[::-1])[::-1][starts[1:]]
    # Up to BLOCKS gaps between fixings are each a block of their own, which is exact.
    blocks = np.arange(len(gaps)) * BLOCKS // max(len(gaps), BLOCKS)
    lengths, weighted, waits = (np.bincount(blocks, gaps * x, BLOCKS) for x in (1, later, gaps / 2))
    rows = np.cumsum(lengths), weighted / np.maximum(lengths, 1), waits / np.maximum(lengths, 1)
    return np.append(np.concatenate(rows) / weights.sum(), _AVERAGING_POWER if averaged else 1.0)


def blocks_of(profiles: Floats) -> Floats:
    """The ends, remaining weights and waits of some profiles, as [3, option, block]."""
    return profiles[:, :-1].reshape(-1, 3, BLOCKS).swapaxes(0, 1)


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
            growth period, and is known only then. Each has two flows, and the growing one is first.
        profiles: A row for each accruing option, which `overnight_profile` makes.
    """

    flows: Flows
    sizes: Integers
    expiries: Floats
    accruing: Flags
    profiles: Floats = NO_PROFILES

    def part(self, first: int, last: int | None = None) -> "Options":
        """A slice of the options."""
        chosen = slice(first, last)
        rows = slice(self.sizes[:first].sum(), self.sizes[:last].sum())
        values, times, ibor = self.flows
        flows = Flows(values[rows], times[:, rows].copy(), ibor[rows])
        profiles = self.profiles[self.accruing[:first].sum() : self.accruing[:last].sum()]
        terms = self.sizes[chosen], self.expiries[chosen], self.accruing[chosen]
        return Options(flows, *terms, profiles)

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


class Claims(NamedTuple):
    """Payoffs that are each a function of one rate S, which is set on the claim's expiry.

    A claim pays its numeraire times slope·S + intercept, held between a low and a high limit. With
    a frequency it is settled in cash at the par yield, and that is multiplied by the annuity at S.

    Attributes:
        legs: Three runs of flows for each claim. S is the value of the first, a floating leg, over
            that of the second, its annuity. The third is the numeraire.
        terms: A row for each claim: slope, intercept, low, high, and the frequency or else 0.
        cash: For each claim, a row for each coupon of the annuity at S: its size and its time.
    """

    legs: Options
    terms: Floats
    cash: tuple[Floats, ...]

    @property
    def expiries(self) -> Floats:
        return self.legs.expiries[::3]

    def part(self, first: int) -> "Claims":
        return Claims(self.legs.part(3 * first), self.terms[first:], self.cash[first:])


class Payoff(NamedTuple):
    """A trade: flows paid for certain, plus options, plus claims.

    Attributes:
        certain: The flows paid whatever happens.
        options: The options, in order of expiry where they are exclusive.
        signs: +1 for an option held, and −1 for one written.
        exclusive: Whether exercising one option ends the others, as in a Bermudan. Any claims are
            then one for each option, and are what it pays in place of its flows.
    """

    certain: Flows
    options: Options
    signs: Floats
    exclusive: bool = False
    claims: Claims | None = None

    def times(self, sign: float) -> "Payoff":
        """The payoff itself for +1, and the other side of it for −1. It must not be exclusive."""
        if sign > 0:
            return self
        claims = self.claims
        if claims is not None:  # The limits change places.
            claims = claims._replace(terms=claims.terms[:, [0, 1, 3, 2, 4]] * [-1, -1, -1, -1, 1])
        certain = self.certain._replace(values=-self.certain.values)
        return self._replace(certain=certain, signs=-self.signs, claims=claims)

    def rescaled(self, scale: Callable[[Flows], Floats]) -> "Payoff":
        """The payoff after every present value is multiplied by `scale(flows)`."""

        def scaled(flows: Flows) -> Flows:
            return flows._replace(values=flows.values * scale(flows))

        options, claims = self.options._replace(flows=scaled(self.options.flows)), self.claims
        if claims is not None:
            claims = claims._replace(legs=claims.legs._replace(flows=scaled(claims.legs.flows)))
        return self._replace(certain=scaled(self.certain), options=options, claims=claims)


NO_FLOWS = Flows(np.zeros(0), np.zeros((3, 0)), np.zeros(0, dtype=bool))
NO_OPTIONS = Options(NO_FLOWS, np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=bool))


def fixed_flows(values: Floats, times: Floats) -> Flows:
    return Flows(values, np.tile(times, (3, 1)), np.zeros(len(values), dtype=bool))


def joined_flows(batch: Sequence[Flows]) -> Flows:
    return Flows(
        *(np.concatenate(column, axis=-1) for column in zip(NO_FLOWS, *batch, strict=True))
    )


def joined(batch: Sequence[Options]) -> Options:
    """Several sets of options as one."""
    flows, *rest = zip(NO_OPTIONS, *batch, strict=True)
    return Options(joined_flows(flows), *(np.concatenate(column) for column in rest))


def joined_claims(batch: Sequence[Claims]) -> Claims:
    legs, terms, cash = zip(*batch, strict=True)
    return Claims(joined(legs), np.concatenate(terms), tuple(chain.from_iterable(cash)))


def joined_payoff(parts: Sequence[Payoff]) -> Payoff:
    """The sum of payoffs, none of which is exclusive."""
    if len(parts) == 1:
        return parts[0]
    claims = [part.claims for part in parts if part.claims is not None]
    return Payoff(
        joined_flows([part.certain for part in parts]),
        joined([part.options for part in parts]),
        np.concatenate([part.signs for part in parts]),
        claims=joined_claims(claims) if claims else None,
    )


def group_sums(values: Floats, sizes: Integers | Sequence[int]) -> Floats:
    """The sum of each consecutive run of values. Runs may be empty."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.bincount(groups, values, len(sizes)).astype(float)
