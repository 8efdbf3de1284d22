"""A book's trades, netted in groups and made ready for the paths."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.contracts.contract import NEVER, Contract
from ...adapters.contracts.discounting import discounts
from ...adapters.native import TRADE_ERRORS
from ...adapters.native.feeds import PricingContext, Serials, dates_at
from ...core.checks import Floats
from ...core.dynamics import Dynamics
from ...core.exposure.close_outs import Simulation
from ...core.exposure.margin import Margin
from ...core.exposure.netting_set import Netter, netted_flows
from ...core.exposure.paths import accruing_step
from ...core.exposure.portfolio import Groups, Part, Portfolio
from ...core.exposure.schedule import Schedule
from ...core.exposure.terms import Windows
from ...core.notices import Notice
from ...core.pricing.fixings import with_convexity
from ...core.pricing.flows import Flows, joined_flows
from ...core.pricing.payoffs import Payoff
from ..book.priced import PricedBook
from ..book.trades import Book, failure_of
from ..collateral import Collateral, minimum_transfers, thresholds
from .dates import Timing
from .sets import NettingSet


class TradesFailedError(Exception):
    """Some trades cannot be simulated. All is to be done anew without them."""

    def __init__(self, failures: dict[int, Notice]) -> None:
        self.failures = failures


class _Batch(NamedTuple):
    """The places of the sets that share a timing, and each of their groups' trades."""

    sets: list[int]
    owners: list[int]
    groups: list[list[int]]


class Netting:
    """The covered trades of some netting sets, from which each simulation is made.

    Attributes:
        sets: With only their covered trades.
        ends: The date of each set's last payment, or else today.
    """

    def __init__(
        self,
        book: Book,
        payoffs: dict[int, Payoff],
        sets: Sequence[NettingSet],
        apart: bool,
        margin_step: ql.Period,
    ) -> None:
        """If the trades are kept `apart`, each has its share of every result."""
        self.book, self.payoffs, self.apart = book, payoffs, apart
        self.context, self.margin_step = book.context, margin_step
        self.sets = [x._replace(trades=[i for i in x.trades if i in payoffs]) for x in sets]
        self._contracts = {i: book.trades[i].contract() for i in payoffs}
        self._settled = {i: self._settled_early(own) for i, own in self._contracts.items()}
        self._lasts = {i: min(_last_time(own), self._settled[i]) for i, own in payoffs.items()}
        lasts = [max((self._lasts[i] for i in own.trades), default=0.0) for own in self.sets]
        self.ends = dates_at(self.context, np.array(lasts))
        self._accruing = accruing_step([own.every_flow() for own in payoffs.values()])
        self._batches: dict[Timing | None, _Batch] = {}
        for place, own in enumerate(self.sets):
            timing = Timing.of(own.collateral, margin_step)
            batch, groups = self._batches.setdefault(timing, _Batch([], [], [])), self._groups(own)
            batch.owners.extend([len(batch.sets)] * len(groups))
            batch.sets.append(place)
            batch.groups.extend(groups)

    def netted(self) -> "Netting":
        """The same sets without the trades' shares, which is far less work."""
        if not self.apart:
            return self
        return Netting(self.book, self.payoffs, self.sets, False, self.margin_step)

    @property
    def groups(self) -> int:
        """How many values each path has on one date."""
        return sum(len(batch.groups) for batch in self._batches.values())

    def payment_times(self) -> Floats:
        """Every time at which some trade may pay, in order."""
        times = [np.array([*self._lasts.values()])]
        for own in self.payoffs.values():
            times += [own.payments(), *([own.all_swept().rights.expiries] if own.in_cash else [])]
        return np.unique(np.concatenate(times))

    def _settled_early(self, contract: Contract) -> float:
        """The time at which a trade is settled whole, if its flows run on beyond it."""
        if contract.ends == NEVER or contract.ends >= _last_payment(contract):
            return math.inf
        return float(self.context.times(np.array([contract.ends], np.int32)).item())

    def _groups(self, netting_set: NettingSet) -> list[list[int]]:
        """The trades of a group have the same scales. An empty set has one empty group."""
        groups: dict[Hashable, list[int]] = {}
        for i in netting_set.trades:
            contract = self._contracts[i]
            key = i if self.apart else (contract.discounting, contract.spread, self._settled[i])
            groups.setdefault(key, []).append(i)
        return [*groups.values()] or [[]]

    def _under(self, dynamics: Dynamics, i: int) -> Payoff:
        return with_convexity(dynamics, self.payoffs[i])[0]

    def certain(self, dynamics: Dynamics, trades: Sequence[int]) -> Flows:
        """The flows of some positions that are paid whatever happens."""
        flows = ((self._under(dynamics, i).certain, self.book.quantities[i]) for i in trades)
        return joined_flows([own._replace(values=size * own.values) for own, size in flows])

    def by_trade(self, shares: Sequence[Floats]) -> dict[int, Floats]:
        """Each trade's share, from a row for each group of each portfolio, in the book's order."""
        groups = (group for batch in self._batches.values() for group in batch.groups)
        found = zip(groups, np.concatenate(shares), strict=True)
        return dict(sorted((group[0], share) for group, share in found if group))

    def simulation(
        self,
        priced: PricedBook,
        schedule_for: Callable[[Timing | None], Schedule],
        with_shares: bool,
    ) -> Simulation:
        portfolios = [self._portfolio(priced, x, schedule_for(k)) for k, x in self._batches.items()]
        return Simulation(priced.model.dynamics, portfolios, with_shares, self._accruing)

    def _portfolio(self, priced: PricedBook, batch: _Batch, schedule: Schedule) -> Portfolio:
        options = self._options(priced.model.dynamics, batch.groups, schedule.windows(tested=True))
        windows = schedule.windows(tested=False)
        flows = [self.certain(priced.model.dynamics, group) for group in batch.groups]
        certain = netted_flows(priced.model.dynamics, flows, windows)
        groups = Groups(
            np.array(batch.owners),
            np.array([priced.values[group].sum() for group in batch.groups]),
            np.array([max((self._lasts[i] for i in x), default=0.0) for x in batch.groups]),
            np.array([self._settled[group[0]] if group else math.inf for group in batch.groups]),
        )
        margin = _margin([x for place in batch.sets if (x := self.sets[place].collateral)])
        scales = self._scales(batch.groups, windows.times)
        return Portfolio(np.array(batch.sets), schedule, margin, groups, certain, options, scales)

    def _options(
        self, dynamics: Dynamics, groups: Sequence[list[int]], windows: Windows
    ) -> list[tuple[int, Part]]:
        payoffs, netters, failures = self.payoffs, dict[int, Netter](), {}
        places = [(k, i) for k, group in enumerate(groups) for i in group]
        optional = [(k, i) for k, i in places if payoffs[i].has_options]
        for k, i in self.book.counted("Preparing the options", optional):
            try:
                netters[k] = netters.get(k) or Netter(dynamics, windows)
                netters[k].add(self._under(dynamics, i), self.book.quantities[i])
            except TRADE_ERRORS as error:
                failures[i] = failure_of(error, "no_exposure")
        if failures:
            raise TradesFailedError(failures)
        return [(k, part) for k, netter in netters.items() for part in netter.parts()]

    def _scales(self, groups: Sequence[list[int]], times: Floats) -> dict[float, Floats]:
        contracts = [[self._contracts[i] for i in group] for group in groups]
        if not any(x.discounting or x.spread for own in contracts for x in own[:1]):
            return {}
        dates = dates_at(self.context, times)
        scales = np.array([_growth(own, self.context, dates) for own in contracts])
        return dict(zip(times.tolist(), scales.T, strict=True))


def _last_payment(contract: Contract) -> int:
    return max((p.payment for leg in contract.every_leg() for p in leg.periods), default=0)


def _last_time(payoff: Payoff) -> float:
    """A right that settles in cash pays on its own date, and the flows behind it are not paid."""
    if payoff.in_cash and payoff.has_rights:
        return float(np.append(payoff.certain.times[0], payoff.all_swept().rights.expiries).max())
    return payoff.last_payment()


def _growth(contracts: Sequence[Contract], context: PricingContext, dates: Serials) -> Floats:
    """A later value grows at the trades' own rates, in place of the model's."""
    if not contracts or not (contracts[0].discounting or contracts[0].spread):
        return np.ones(len(dates))
    until = np.maximum(np.minimum(dates, max(map(_last_payment, contracts))), context.today)
    own = discounts(contracts[0], context, until.tolist())
    return np.asarray(context.curve.payment_discounts(until) / own)


def _margin(terms: Sequence[Collateral]) -> Margin | None:
    rows = [[*thresholds(x), *minimum_transfers(x), x.independent_amount] for x in terms]
    return Margin(*np.array(rows).T[..., None]) if terms else None
