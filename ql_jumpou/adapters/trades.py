"""A trade's terms, read once, and their way to a plain payoff."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.checks import Flags, Floats, Integers
from ..core.payoffs import NO_FLOWS, Flows, Options, Payoff
from ..core.volatility import Quoting
from .feeds import IndexFeed, Market, Serials


class Rows(NamedTuple):
    """`Flows` before discounting.

    Attributes:
        dates: Three rows: payment, start of growth, end of growth.
        amounts: Each is paid times the growth on the index's forwarding curve.
    """

    dates: Serials
    amounts: Floats

    def take(self, chosen: Integers) -> "Rows":
        return Rows(self.dates.take(chosen, axis=1), self.amounts[chosen])


def fixed_rows(payments: Sequence[int] | Serials, amounts: Sequence[float] | Floats) -> Rows:
    return Rows(np.tile(np.array(payments, dtype=np.int32), (3, 1)), np.array(amounts, dtype=float))


def joined_rows(batch: Sequence[Rows]) -> Rows:
    dates, amounts = zip(*batch, strict=True) if batch else ([NO_ROWS.dates], [NO_ROWS.amounts])
    return Rows(np.concatenate(dates, axis=1), np.concatenate(amounts))


NO_ROWS = fixed_rows([], [])


class Plan(NamedTuple):
    """The options that a trade still holds today, in dates and amounts. See `Payoff`."""

    rows: Rows
    sizes: Integers
    expiries: Serials
    signs: Floats


def plan_of(underlyings: Sequence[Rows], expiries: Sequence[int], signs: Sequence[float]) -> Plan:
    sizes = np.array([len(rows.amounts) for rows in underlyings], dtype=np.int64)
    return Plan(
        joined_rows(underlyings), sizes, np.array(expiries, np.int32), np.array(signs, float)
    )


def joined_plan(plans: Sequence[Plan]) -> Plan:
    rows, *rest = zip(*plans, strict=True)
    return Plan(joined_rows(rows), *(np.concatenate(column) for column in rest))


def discounted(rows: Rows, market: Market, index: IndexFeed | None = None) -> Flows:
    dates = rows.dates
    values = rows.amounts * market.curve.discounts(dates[0])
    if index is not None:
        values *= index.growth(dates[1:])
    return Flows(values, market.times(dates), flags(len(values), index is not None and index.ibor))


def flags(size: int, value: bool) -> Flags:
    return np.frombuffer(bytearray([value]) * size, dtype=bool)


class Trade(ABC):
    """An instrument's terms. It never holds the instrument, so that a callback may hold it.

    Attributes:
        kind: The trade's name in tables.
        indexes: The indexes on which its value depends.
        cacheable: False while its value hangs on a QuantLib setting that sends no notification.
    """

    kind: str
    indexes: tuple[IndexFeed, ...] = ()
    cacheable = True

    @abstractmethod
    def payoff(self, market: Market) -> Payoff: ...

    def quoting(self, market: Market) -> "Quoted | None":
        """How the trade is quoted as a volatility, if it is."""
        return None


class Quoted(NamedTuple):
    """A `Quoting`, with each option's forward rate and strike, and the trade's notional."""

    quoting: Quoting
    rates: Floats
    strikes: Floats
    notional: float


class OptionTrade(Trade):
    """A trade made of options on at most one index.

    Attributes:
        accruing: Whether its options are on rates that compound after they begin.
        exclusive: Whether exercising one option ends the others.
    """

    accruing = exclusive = False
    _key: object = None
    _forecasts = False

    @abstractmethod
    def _build(self, market: Market) -> Plan:
        """The plan for today.

        It sets `_forecasts` if a row needs the index's curve, and clears `_reusable` if an amount
        depends on a curve.
        """

    def plan(self, market: Market) -> Plan:
        """A quote that moves leaves the plan alone. A new date or fixing does not."""
        key = market.calendar_key, self.indexes[0].fixings.signal.version if self.indexes else 0
        if key != self._key:
            self.cacheable = self._reusable = True
            self._plan = self._build(market)
            self._key = key if self.cacheable and self._reusable else None
        return self._plan

    @property
    def source(self) -> tuple[IndexFeed | None, bool]:
        """Plans with the same source can be joined before they are discounted."""
        return self.indexes[0] if self._forecasts else None, self.accruing

    def payoff(self, market: Market) -> Payoff:
        plan = self.plan(market)
        return Payoff(NO_FLOWS, options_of(plan, market, *self.source), plan.signs, self.exclusive)


def options_of(plan: Plan, market: Market, index: IndexFeed | None, accruing: bool) -> Options:
    flows = discounted(plan.rows, market, index)
    return Options(flows, plan.sizes, market.times(plan.expiries), flags(len(plan.sizes), accruing))
