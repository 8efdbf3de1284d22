"""The exposure of every netting set on one block of paths, from one close-out to the next.

Values are in today's money. Times the path's deflator, they are discounted along the path.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..checks import Floats, Integers
from ..dynamics import Dynamics
from .parts import History, Moment
from .paths import walk
from .portfolio import Portfolio
from .schedule import Call, Look
from .swept import Swept
from .terms import Records

DefaultDays = Callable[[int], Integers]
"""Given a column, which of its cutoffs each path has."""


class CloseOut(NamedTuple):
    """One portfolio in one column.

    Attributes:
        exposures: As [set, path], the value less the collateral that we hold.
        causes: As [group, path], the value less its share of that collateral, if shares are wanted.
        moves: As [set, path], the change in value since the last call, before any flows are paid.
        gains: In a detailed profile, the deflated value plus all that options have paid so far.
    """

    portfolio: Portfolio
    column: int
    deflators: Floats
    exposures: Floats
    causes: Floats | None
    moves: Floats | None
    gains: Floats

    def shares(self, sign: float, weights: Floats | float) -> Floats:
        """Each group's part in the weighted sum over paths of one side's exposure.

        A group answers for its own `causes`. An independent amount or a transfer that was too small
        belongs to no trade. Where it lowers the exposure, it lowers all parts in proportion. Where
        it adds to it, the groups that are still running share that equally.
        """
        assert self.causes is not None
        groups, exposed = self.portfolio.groups, np.maximum(sign * self.exposures, 0.0)
        caused, kept = sign * groups.summed(self.causes), (exposed > 0).astype(float)
        np.divide(exposed, caused, out=kept, where=caused > exposed)
        pieces = zip(np.split(self.causes, groups.firsts()[1:]), kept * weights, strict=True)
        shares = sign * np.concatenate([np.einsum("gp,p->g", *piece) for piece in pieces])
        rest = ((exposed - kept * caused) * weights).sum(axis=1)
        ends = np.maximum.reduceat(groups.lasts, groups.firsts())
        now = self.portfolio.schedule.close_outs[self.column].time
        running = groups.lasts >= np.minimum(ends, now)[groups.sets]
        return np.asarray(
            shares + running * (rest / np.bincount(groups.sets, running))[groups.sets]
        )


class Simulation(NamedTuple):
    """Netting sets on shared paths. It pickles, so that any executor can draw a block.

    Attributes:
        accruing: The longest step of the paths, if any trade pays daily rates.
    """

    dynamics: Dynamics
    portfolios: Sequence[Portfolio]
    with_shares: bool = False
    accruing: float | None = None

    @property
    def sets(self) -> int:
        return sum(len(portfolio.sets) for portfolio in self.portfolios)

    @property
    def columns(self) -> int:
        return len(self.portfolios[0].schedule.close_outs)

    def close_outs(
        self, paths: int, rng: np.random.Generator, default_days: DefaultDays | None = None
    ) -> Iterator[tuple[int, CloseOut]]:
        """Each close-out in order of time, with the place of its portfolio."""
        accounts = [_Accounts(x, paths, self.with_shares, default_days) for x in self.portfolios]
        times = {time for own in accounts for time in own.looks}
        histories, needed_until = dict[int, History](), dict[float, float]()
        happening: dict[float, list[Swept]] = defaultdict(list)
        for portfolio in self.portfolios:
            for swept in (part for _, part in portfolio.options if isinstance(part, Swept)):
                histories[id(swept)] = swept.no_history(paths)
                for time in swept.happenings:
                    happening[time].append(swept)
            for time, past in portfolio.memories():
                needed_until[past] = max(needed_until.get(past, 0.0), time)
        last, records = max(times), Records()
        events = [time for time in (*times, *happening, *needed_until) if time <= last]
        for time, record in walk(self.dynamics, events, self.accruing, paths, rng):
            if time in needed_until or time in times:
                records[time] = record
            for swept in happening.get(time, ()):
                swept.happen(time, record, histories[id(swept)])
            if time in times:
                for place, own in enumerate(accounts):
                    yield from ((place, found) for found in own.advance(time, records, histories))
                records = {t: x for t, x in records.items() if needed_until.get(t, 0.0) > time}


class _LastCall(NamedTuple):
    """What a close-out needs of the last call that was met. All are deflated."""

    balances: Floats
    values: Floats
    covered: Floats | None


class _Accounts:
    """One portfolio on one block of paths, with the collateral that each of its sets holds.

    Collateral earns the bank account's rate, so a balance is constant once it is deflated.
    """

    def __init__(
        self, portfolio: Portfolio, paths: int, with_shares: bool, default_days: DefaultDays | None
    ) -> None:
        self._portfolio, self._with_shares, self._days = portfolio, with_shares, default_days
        schedule, groups = portfolio.schedule, portfolio.groups
        self.looks: dict[float, list[Look]] = defaultdict(list)
        self._calls: dict[float, list[Call]] = defaultdict(list)
        self._close_outs: dict[float, list[Look]] = defaultdict(list)
        for look in schedule.looks():
            self.looks[look.time].append(look)
        for call in schedule.calls:
            self._calls[call.look.time].append(call)
        for look in schedule.close_outs:
            self._close_outs[look.time].append(look)
        self._moves, self._last_calls = schedule.moves(), dict[int, _LastCall]()
        self._ends = np.maximum.reduceat(groups.lasts, groups.firsts())[:, None]
        self._balances, self._paid = np.zeros((len(portfolio.sets), paths)), np.zeros(paths)

    def advance(
        self, time: float, records: Records, histories: Mapping[int, History]
    ) -> Iterator[CloseOut]:
        """Make this date's calls, and then its close-outs."""
        if time not in self.looks:
            return
        cutoffs = {_kind(look): self._cutoffs(look) for look in self.looks[time]}
        moment = Moment(time, records, np.array(np.broadcast_arrays(*cutoffs.values())))
        found, (unscaled, paid) = self._portfolio.values(moment, histories)
        values, deflators = dict(zip(cutoffs, found, strict=True)), np.exp(records[time][-1])
        self._paid += deflators * paid
        gains, summed = deflators * unscaled + self._paid, self._portfolio.groups.summed
        for call in self._calls.get(time, ()):
            self._call(call, values[_kind(call.look)], deflators)
        for look in self._close_outs.get(time, ()):
            own, moves = values[_kind(look)], None
            exposures, causes = summed(own), own if self._with_shares else None
            if last := self._last_calls.pop(look.column, None):
                exposures = exposures - last.balances / deflators
                if last.covered is not None:
                    causes = own - last.covered / deflators
                if move := self._moves.get(look.column):
                    moves = summed(values[_kind(move)]) - last.values / deflators
            yield CloseOut(self._portfolio, look.column, deflators, exposures, causes, moves, gains)

    def _cutoffs(self, look: Look) -> Floats:
        cutoffs = np.array(look.cutoffs)
        return cutoffs[self._days(look.column)] if self._days and len(cutoffs) > 1 else cutoffs

    def _call(self, call: Call, by_group: Floats, deflators: Floats) -> None:
        margin, groups = self._portfolio.margin, self._portfolio.groups
        assert margin is not None
        values, unit = groups.summed(by_group), call.discount * deflators
        held = margin.called(owed := values / call.discount, self._balances / unit)
        # Once the last payment is made, all collateral goes back.
        self._balances = held * unit
        self._balances *= np.maximum(self._cutoffs(call.look), 0.0) < self._ends
        if call.last:
            covered = None
            if self._with_shares:
                covered = by_group * (margin.covered(owed, held) * deflators)[groups.sets]
            found = _LastCall(self._balances, values * deflators, covered)
            self._last_calls[call.look.column] = found


def _kind(look: Look) -> tuple[float, ...]:
    """On one date, looks of one kind have the same values."""
    return look.cutoffs if len(look.cutoffs) == 1 else (*look.cutoffs, look.column)
