"""Trades as plain arrays: what every pricer takes, and all that crosses to another process.

A cash flow carries its value today, so no pricer needs a curve. The model supplies only the way
that this value moves with the factors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..checks import Flags, Floats, Integers
from ..formula import Formula
from ..laws import accumulation

BLOCKS = 12
"""The spans into which an overnight period is cut. More would change a price by under 0.2%."""
EFFECTIVE_SHARE = 1 / 3
"""An overnight rate is about as uncertain as a term rate that fixes this far into its period."""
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
        times: Four rows: payment, start of growth, end of growth, and the last fixing of that
            growth. In a fixed payment all four are equal.
        ibor: Whether the growth is at the IBOR short rate, not the discounting one.
    """

    values: Floats
    times: Floats
    ibor: Flags

    def loadings(
        self, time: float | Floats, reversion: float, weight: float, ibor_weight: float
    ) -> Floats:
        """b of each flow, whose value at `time` is proportional to exp(−b·X) in this factor.

        A growth that fixes today moves with today's curve, and with nothing later.
        """
        pay, start, end = accumulation(reversion, np.maximum(self.times[:3] - time, 0.0))
        growth = np.where((self.times[3] > 0) | np.equal(time, 0), start - end, 0.0)
        return np.asarray(weight * pay + np.where(self.ibor, ibor_weight, weight) * growth)

    def take(self, chosen: Integers | slice) -> "Flows":
        return Flows(self.values[chosen], self.times[:, chosen].copy(), self.ibor[chosen])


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
        profiles = self.profiles[self.accruing[:first].sum() : self.accruing[:last].sum()]
        terms = self.sizes[chosen], self.expiries[chosen], self.accruing[chosen]
        return Options(self.flows.take(rows), *terms, profiles)

    def netted(self) -> "Options":
        """The same options with fewer flows, for a leg that is made of daily coupons.

        Growth at the discounting rate until the payment is worth a fixed payment at its start.
        Neighbours that then coincide are added, and dropped where they cancel.
        """
        values, (payment, start, end, _), ibor = self.flows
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

    def averaging(self) -> Integers:
        """The growing flows of the options on an average of overnight rates."""
        firsts = np.cumsum(self.sizes) - self.sizes
        return np.asarray(firsts[self.accruing][self.profiles[:, -1] == _AVERAGING_POWER])

    def forwards(self) -> Floats:
        """The present value of each option's flows."""
        return group_sums(self.flows.values, self.sizes)


OUTRIGHT = -1
"""It stands for the last right that delivers a claim, where the claim is held without any."""


class Claim(NamedTuple):
    """A coupon that is a general function of the rates which are set on one date.

    Attributes:
        time: When the rates are set.
        sizes: The numbers of flows in its runs. The first run is what one unit of the formula
            pays. Two more follow for each rate, which is the value of one over that of the other.
        first: With `last`, the range of the rights that deliver it.
    """

    formula: Formula
    time: float
    sizes: tuple[int, ...]
    first: int = OUTRIGHT
    last: int = OUTRIGHT


class Resolution(NamedTuple):
    """One factor's grids have `points`, and a path leaves them with odds below e^(−log_odds).

    Attributes:
        spanning: Nearly equal factors, whose ranges about their means the grids take. A price is
            then smooth in the factors' parameters, since no kink drifts across the cells.
    """

    points: int
    log_odds: float
    spanning: Any = None


Resolutions = tuple[Resolution, ...]
NO_FLOWS = Flows(np.zeros(0), np.zeros((4, 0)), np.zeros(0, dtype=bool))
NO_OPTIONS = Options(NO_FLOWS, np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=bool))


class Payoff(NamedTuple):
    """A trade: flows paid for certain, plus options, plus claims.

    Attributes:
        options: Those on single coupons, and then the rights in order of expiry. The flows of each
            are signed for the side that decides.
        signs: +1 for an option held, and −1 for one written.
        rights: How many of the options are rights. Exercising one of those ends the others.
        claimed: The flows of the claims, one claim after another. They are signed for the holder.
        in_cash: Whether exercising a right pays the value of what it delivers, and ends the trade.
        notional: The size against which errors are measured, if it exceeds the largest flow.
        irregular: Whether what its rights deliver may rise with one factor and fall with another,
            or includes claims. A sweep then prices even a lone right, and no European bounds it.
        grids: For a scenario, those on which the trade was priced before it. The grids' errors then
            cancel in the change of value, and need no second check.
    """

    certain: Flows
    options: Options
    signs: Floats
    rights: int = 0
    claims: tuple[Claim, ...] = ()
    claimed: Flows = NO_FLOWS
    in_cash: bool = False
    notional: float = 0.0
    irregular: bool = False
    grids: Resolutions = ()

    @property
    def swept(self) -> bool:
        """Whether its rights need a backward sweep. A lone right to plain flows is a European."""
        return self.rights > 1 or self.irregular

    @property
    def stepwise(self) -> bool:
        """Whether that sweep passes more than one date."""
        times = {claim.time for claim in self.claims if claim.last != OUTRIGHT}
        return self.swept and len(times.union(self.options.expiries[-self.rights :].tolist())) > 1

    def europeans(self) -> tuple[Options, Floats]:
        """The options that are each priced alone, with their signs."""
        if not self.swept:
            return self.options, self.signs
        return self.options.part(0, -self.rights), self.signs[: -self.rights]

    def last_payment(self) -> float:
        """A claim is paid by its first flow. The others only set its rates."""
        firsts = np.cumsum([0, *(sum(claim.sizes) for claim in self.claims)])[:-1]
        payments = self.certain.times[0], self.options.flows.times[0], self.claimed.times[0, firsts]
        return float(np.concatenate(payments).max(initial=0.0))

    def present_values(self) -> Floats:
        """The values of the certain flows, then of the options' flows, then of the claims'."""
        return np.concatenate([self.certain.values, self.options.flows.values, self.claimed.values])

    def revalued(self, values: Floats) -> "Payoff":
        """The payoff with other `present_values`."""
        first, last = len(self.certain.values), len(values) - len(self.claimed.values)
        flows = self.options.flows._replace(values=values[first:last])
        return self._replace(
            certain=self.certain._replace(values=values[:first]),
            options=self.options._replace(flows=flows),
            claimed=self.claimed._replace(values=values[last:]),
        )


def fixed_flows(values: Floats, times: Floats) -> Flows:
    return Flows(values, np.tile(times, (4, 1)), np.zeros(len(values), dtype=bool))


def joined_flows(batch: Sequence[Flows]) -> Flows:
    return Flows(
        *(np.concatenate(column, axis=-1) for column in zip(NO_FLOWS, *batch, strict=True))
    )


def joined(batch: Sequence[Options]) -> Options:
    """Several sets of options as one."""
    flows, *rest = zip(NO_OPTIONS, *batch, strict=True)
    return Options(joined_flows(flows), *(np.concatenate(column) for column in rest))


def group_sums(values: Floats, sizes: Integers | Sequence[int]) -> Floats:
    """The sum of each consecutive run of values. Runs may be empty."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.bincount(groups, values, len(sizes)).astype(float)
