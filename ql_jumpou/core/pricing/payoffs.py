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
"""The spans into which an overnight period is cut. Each has the variance of its days."""
EFFECTIVE_SHARE = 1 / 3
"""An overnight rate is about as uncertain as a term rate that fixes this far into its period."""
NO_PROFILES = np.zeros((0, 3 * BLOCKS))


def overnight_profile(fixings: Floats, weights: Floats) -> Floats:
    """How a jump during an overnight period moves its rate, which only later fixings feel.

    Args:
        fixings: The days from the first uncertain fixing to each one, in order.
        weights: The days for which each counts.

    Returns:
        For each block its end, then the root-mean-square weight of the fixings still to come, and
        then the mean wait for the next one, all as shares of the total weight.
    """
    days, starts = np.unique(fixings, return_index=True)
    gaps, later = np.diff(days), np.cumsum(weights[::-1])[::-1][starts[1:]]
    # Up to BLOCKS gaps between fixings are each a block of their own, which is exact.
    blocks = np.arange(len(gaps)) * BLOCKS // max(len(gaps), BLOCKS)
    lengths, squares, waits = (
        np.bincount(blocks, gaps * x, BLOCKS) for x in (1, later**2, gaps / 2)
    )
    rows = np.cumsum(lengths), np.sqrt(squares / lengths.clip(1)), waits / lengths.clip(1)
    return np.asarray(np.concatenate(rows) / weights.sum())


def blocks_of(profiles: Floats) -> Floats:
    """The ends, remaining weights and waits of some profiles, as [3, option, block]."""
    return profiles.reshape(-1, 3, BLOCKS).swapaxes(0, 1)


class Flows(NamedTuple):
    """Payments, each proportional to the growth of money over a period.

    Attributes:
        values: Present values.
        times: Four rows: payment, start of growth, end of growth, and the last fixing of that
            growth. In a fixed payment all four are equal. A growth whose last fixing is after its
            start fixes *daily*.
        ibor: Whether the growth is at the IBOR short rate, not the discounting one.
        powers: The growth is raised to this power. It is 1, but for an average of n daily rates,
            which moves as one of them does: as the nth root of the period's growth.
        steps: The mean time for which a daily fixing counts, where that matters, and otherwise 0.
        own_dates: For a growth that is paid off its own date, that date, and otherwise 0. Its value
            then lacks the model's convexity, until `with_convexity` adds it.
    """

    values: Floats
    times: Floats
    ibor: Flags
    powers: Floats
    steps: Floats
    own_dates: Floats

    @classmethod
    def plain(cls, values: Floats, times: Floats, ibor: Flags) -> "Flows":
        """Flows that are no averages, and that are paid on their own dates."""
        size = len(ibor)
        return cls(values, times, ibor, np.ones(size), np.zeros(size), np.zeros(size))

    def growth_weights(self, weight: float, ibor_weight: float) -> Floats:
        """How often a factor with these weights in the two short rates counts in each growth."""
        return np.asarray(self.powers * np.where(self.ibor, ibor_weight, weight))

    def loadings(
        self, time: float | Floats, reversion: float, weight: float, ibor_weight: float
    ) -> Floats:
        """b of each flow, whose value at `time` is proportional to exp(−b·X) in this factor.

        A growth that has fixed by then moves no more. One that fixes today moves with today's
        curve, and with nothing later.
        """
        pay, start, end = accumulation(reversion, np.maximum(self.times[:3] - time, 0.0))
        growth = np.where((self.times[3] > 0) | np.equal(time, 0), start - end, 0.0)
        return np.asarray(weight * pay + self.growth_weights(weight, ibor_weight) * growth)

    def take(self, chosen: Integers | Flags | slice) -> "Flows":
        values, times, ibor, powers, steps, own_dates = self
        columns = ibor[chosen], powers[chosen], steps[chosen], own_dates[chosen]
        return Flows(values[chosen], times[:, chosen].copy(), *columns)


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
        values, (payment, start, end, _), ibor, powers, *_ = self.flows
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes)
        telescopes = (payment == end) & ~ibor & (powers == 1) & (start >= self.expiries[owners])
        fixed = (start == end) | telescopes
        times = np.where(fixed, np.where(start == end, payment, start), self.flows.times)
        changes = (np.diff(times, prepend=-1) != 0).any(axis=0) | (np.diff(owners, prepend=-1) > 0)
        first = np.flatnonzero(changes)
        sums = np.add.reduceat(values, first)
        kept = np.abs(sums) > 1e-15 * np.abs(values[first])
        flows = self.flows._replace(times=times).take(first[kept])._replace(values=sums[kept])
        sizes = np.bincount(owners[first[kept]], minlength=len(self.sizes))
        return self._replace(flows=flows, sizes=sizes)

    def early_fixings(self) -> Floats:
        """When some of each option's flows fix, if that is after today and before its expiry.

        It is 0 for any other. Daily fixings that begin before the expiry count as made half way.
        """
        _, starts, ends, fixings = self.flows.times
        expiries, found = np.repeat(self.expiries, self.sizes), np.zeros(len(self.sizes))
        early = (starts != ends) & (fixings > 0) & (np.minimum(starts, fixings) < expiries)
        times = np.where(fixings <= starts, fixings, (starts + expiries) / 2)
        found[np.repeat(np.arange(len(found)), self.sizes)[early][::-1]] = times[early][::-1]
        return found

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
NO_FLOWS = Flows.plain(np.zeros(0), np.zeros((4, 0)), np.zeros(0, dtype=bool))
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
        lacks_convexity: Whether some flow is paid off its own date, and `with_convexity` has not
            yet allowed for that.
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
    lacks_convexity: bool = False
    grids: Resolutions = ()

    @property
    def swept(self) -> bool:
        """Whether its rights need a backward sweep. A lone right to plain flows is a European."""
        return self.rights > 1 or self.irregular

    @property
    def needs_a_model(self) -> bool:
        """Whether its value is more than that of its flows on the curves."""
        return bool(len(self.signs) or self.claims or self.lacks_convexity)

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

    def every_flow(self) -> Flows:
        """In the order of the `present_values`."""
        return joined_flows([self.certain, self.options.flows, self.claimed])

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
    return Flows.plain(values, np.tile(times, (4, 1)), np.zeros(len(values), dtype=bool))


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
