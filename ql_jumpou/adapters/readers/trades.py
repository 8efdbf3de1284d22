"""A trade's terms, read once, and their way to a plain payoff."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from ...core.checks import Flags, Floats, Integers, Numbers
from ...core.pricing.payoffs import NO_FLOWS, NO_PROFILES, Flows, Options, Payoff
from ...core.pricing.volatility import Quoting
from ..native.feeds import IndexFeed, PricingContext, Serials


class Rows(NamedTuple):
    """`Flows` before discounting.

    Attributes:
        dates: Three rows: payment, start of growth, end of growth.
        amounts: Each is paid times the growth on the index's forwarding curve.
    """

    dates: Serials
    amounts: Floats

    def take(self, chosen: Integers) -> "Rows":
        """Some rows, with neighbours on the same dates added up."""
        dates = self.dates[:, chosen]
        if not len(chosen):
            return Rows(dates, self.amounts[chosen])
        distinct = np.ones(len(chosen), dtype=bool)
        distinct[1:] = (dates[:, 1:] != dates[:, :-1]).any(axis=0)
        first = distinct.nonzero()[0]
        return Rows(dates.take(first, axis=1), np.add.reduceat(self.amounts[chosen], first))


def fixed_rows(payments: Sequence[int] | Serials, amounts: Sequence[float] | Floats) -> Rows:
    return Rows(np.array([payments] * 3, dtype=np.int32), np.array(amounts, dtype=float))


def joined_rows(batch: Sequence[Rows]) -> Rows:
    batch = batch or [NO_ROWS]
    dates = np.concatenate([rows.dates for rows in batch], axis=1)
    return Rows(dates, np.concatenate([rows.amounts for rows in batch]))


NO_ROWS = fixed_rows([], [])


class Plan(NamedTuple):
    """What a trade still holds today, in dates and amounts. See `Options` and `Payoff`."""

    rows: Rows
    sizes: Integers
    expiries: Serials
    signs: Floats
    accruing: Flags
    profiles: Floats = NO_PROFILES
    certain: Rows = NO_ROWS


def plan_of(underlyings: Sequence[Rows], expiries: Sequence[int], signs: Sequence[float]) -> Plan:
    sizes = np.array([len(rows.amounts) for rows in underlyings], dtype=np.int64)
    terms = shared(sizes), np.array(expiries, np.int32), shared(np.array(signs, float))
    return Plan(joined_rows(underlyings), *terms, filled(len(sizes), False))


def plan_of_one(rows: Rows, expiry: int) -> Plan:
    """What `plan_of` gives for one option that is held, in a fraction of the time."""
    sizes, expiries = filled(1, len(rows.amounts)), np.array([expiry], np.int32)
    return Plan(rows, sizes, expiries, filled(1, 1.0), filled(1, False))


def joined_plan(plans: Sequence[Plan]) -> Plan:
    profiles = [plan.profiles for plan in plans if plan.profiles is not NO_PROFILES]
    return Plan(
        joined_rows([plan.rows for plan in plans]),
        np.concatenate([plan.sizes for plan in plans]),
        np.concatenate([plan.expiries for plan in plans]),
        np.concatenate([plan.signs for plan in plans]),
        np.concatenate([plan.accruing for plan in plans]),
        np.concatenate(profiles) if profiles else NO_PROFILES,
        joined_rows([plan.certain for plan in plans if plan.certain is not NO_ROWS]),
    )


def present_values(rows: Rows, context: PricingContext, index: IndexFeed | None) -> Floats:
    dates, amounts = rows
    if index is None:
        return amounts * context.curve.discounts(dates[0])
    if index.curve is context.curve:
        discounts = context.curve.discounts(dates)
        return np.asarray(amounts * discounts[0] * (discounts[1] / discounts[2]))
    return amounts * context.curve.discounts(dates[0]) * index.growth(dates[1:])


@lru_cache(maxsize=512, typed=True)
def filled(size: int, value: float) -> Numbers:
    """An array of one value. Trades share it, so it must not be changed."""
    return np.full(size, value)


def shared(values: Numbers) -> Numbers:
    """One array for all the trades with these values, which keeps a large book small."""
    return _array_of(values.tobytes(), values.dtype)


@lru_cache(maxsize=512)
def _array_of(content: bytes, dtype: np.dtype[Any]) -> Numbers:
    return np.frombuffer(content, dtype).copy()


def discounted(rows: Rows, context: PricingContext, index: IndexFeed | None = None) -> Flows:
    ibor = filled(len(rows.amounts), index is not None and index.ibor)
    return Flows(present_values(rows, context, index), context.times(rows.dates), ibor)


class Trade:
    """An instrument's terms. It never holds the instrument, so that a callback may hold it.

    It is no `ABC`, whose `isinstance` is slow enough to show in a batch.

    Attributes:
        kind: The trade's name in tables.
        indexes: The indexes on which its value depends.
        delivers: Whether exercise starts an option's flows, and does not pay their value in cash.
    """

    kind: str
    delivers = True
    indexes: tuple[IndexFeed, ...] = ()

    @abstractmethod
    def payoff(self, context: PricingContext) -> Payoff: ...

    def summed_payoff(self, context: PricingContext) -> Payoff:
        """A payoff of the same value that is quicker to make.

        Its plain coupons may be one sum, which no scenario can move.
        """
        return self.payoff(context)

    def steady_rows(self, context: PricingContext) -> "SteadyRows | None":
        """The flows of `payoff` before discounting, if no quote moves their amounts."""
        return None

    def parts(self, context: PricingContext) -> "Sequence[tuple[float, Trade]]":
        """Simpler trades, with their signs, that add up to this one."""
        return ((1.0, self),)

    def fixing_dates(self) -> Serials:
        """Two rows: the start of each IBOR coupon's growth, and its fixing date."""
        return NO_ROWS.dates[1:]

    def observables(self) -> Sequence[ql.Observable]:
        """What else its value depends on, beyond its indexes and the model."""
        return ()

    def quoting(self, context: PricingContext) -> "Quoted | None":
        """How the trade is quoted as a volatility, if it is."""
        return None


class SteadyRows(NamedTuple):
    """A payoff's certain flows, those of its options, and the index on which any of them grow."""

    certain: Rows
    optional: Rows
    source: IndexFeed | None


class Quoted(NamedTuple):
    """A `Quoting`, with each option's forward rate and strike, and the trade's notional."""

    quoting: Quoting
    rates: Floats
    strikes: Floats
    notional: float


class OptionTrade(Trade):
    """A trade made of options on at most one index.

    Attributes:
        exclusive: Whether exercising one option ends the others.
    """

    exclusive = False
    _key: object = None
    _times: tuple[Floats, Flags, Floats] | None = None
    _forecasts = False

    @abstractmethod
    def _build(self, context: PricingContext) -> Plan:
        """The plan for today.

        It sets `_forecasts` if a row needs the index's curve, and clears `_reusable` if an amount
        depends on a curve.
        """

    def plan(self, context: PricingContext) -> Plan:
        """Today's plan.

        It is kept when a quote moves, and made again after a new date, fixing or setting.
        """
        key = context.calendar_key, self.indexes[0].fixings.signal.version if self.indexes else 0
        if key != self._key:
            self._key = None  # A build that fails must not leave the old plan standing.
            self._reusable = True
            context.recent_indexes.extend(self.indexes)
            self._plan, self._times = self._build(context), None
            self._key = key if self._reusable else None
        return self._plan

    @property
    def source(self) -> IndexFeed | None:
        """The index whose curve the plan needs. Plans with the same one can be joined."""
        return self.indexes[0] if self._forecasts else None

    def steady_rows(self, context: PricingContext) -> SteadyRows | None:
        plan = self.plan(context)
        return SteadyRows(plan.certain, plan.rows, self.source) if self._reusable else None

    def payoff(self, context: PricingContext) -> Payoff:
        plan = self.plan(context)
        if self._times is None:
            options = options_of(plan, context, self.source)
            if len(plan.sizes) == 1:  # Looking these up again would double a lone option's cost.
                self._times = options.flows.times, options.flows.ibor, options.expiries
        else:
            times, ibor, expiry = self._times
            flows = Flows(present_values(plan.rows, context, self.source), times, ibor)
            options = Options(flows, plan.sizes, expiry, plan.accruing, plan.profiles)
        certain = (
            NO_FLOWS if plan.certain is NO_ROWS else discounted(plan.certain, context, self.source)
        )
        return Payoff(certain, options, plan.signs, self.exclusive)


def options_of(plan: Plan, context: PricingContext, index: IndexFeed | None) -> Options:
    flows = discounted(plan.rows, context, index)
    return Options(flows, plan.sizes, context.times(plan.expiries), plan.accruing, plan.profiles)
