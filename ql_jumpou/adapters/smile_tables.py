"""The model's normal volatilities on a grid of options, which is priced in a few batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ..core.checks import Floats
from ..core.pricing.fixings import with_convexity
from ..core.pricing.flows import (
    NO_PROFILES,
    Flows,
    Options,
    fixed_flows,
    joined,
    joined_flows,
    overnight_profile,
)
from ..core.pricing.pricer import Pricer
from ..core.pricing.volatility import Quoting
from .contracts.contract import Contract
from .contracts.plan import TimedPlan
from .contracts.planner import plan_of
from .contracts.quoting import DAYS_A_YEAR, constants
from .native.casts import date_of
from .native.feeds import IndexFeed, PricingContext
from .readers.coupons import swap_rate

# A time value below this share of the annuity is too small to tell a volatility. That is about so
# many standard deviations from the money.
_LEAST_VALUE, _DEVIATIONS = 1e-12, 6.0
Smile = tuple[Options, Quoting]
"""Options that differ only in their strikes, and what turns their prices into volatilities."""


class Underlying(NamedTuple):
    """A floating leg, and the fixed leg that pays a rate of 1 against it."""

    floating: Flows
    fixed: Flows
    expiry: float

    def options(self, strikes: Floats) -> Options:
        """The right to pay each strike."""
        flows, count = joined_flows([self.floating, self.fixed]), len(strikes)
        values = np.tile(flows.values, (count, 1))
        values[:, len(self.floating.values) :] *= -strikes[:, None]
        order = np.argsort(flows.times[1], kind="stable")  # The kernel adds up equal neighbours.
        every = flows.take(np.tile(order, count))._replace(values=values[:, order].ravel())
        sizes, expiries = np.full(count, len(order)), np.full(count, self.expiry)
        return Options(every, sizes, expiries, np.zeros(count, bool))


def swap_underlying(
    index: ql.SwapIndex, fixing: int, context: PricingContext, pricer: Pricer
) -> Underlying:
    rate = swap_rate(index, fixing)
    payoff = TimedPlan(plan_of(Contract((rate.above,)), context), context).payoff()
    floating = with_convexity(pricer.dynamics, payoff)[0].certain
    payments, sizes, _ = constants(rate.below, fixing)
    fixed = fixed_flows(sizes * context.curve.discounts(payments), context.times(payments))
    return Underlying(floating, fixed, context.times(np.array([fixing], np.int32)).item())


def caplet_smiles(
    feed: IndexFeed, tenor: ql.Period, fixing: int, strikes: Floats, context: PricingContext
) -> Smile:
    """The caplets whose rate last fixes on this day, which may be a holiday."""
    index, profile = feed.index, NO_PROFILES
    if feed.ibor:
        calendar = index.fixingCalendar()
        first = calendar.advance(date_of(fixing), index.fixingDays(), ql.Days)
        start, end, expiry = first.serialNumber(), index.maturityDate(first).serialNumber(), fixing
    else:
        end = fixing + 1
        start = expiry = max((date_of(end) - tenor).serialNumber(), context.today)
        profile = overnight_profile(np.arange(float(end - start)), np.ones(end - start))[None]
    dates = np.array([start, end, fixing, expiry], np.int32)
    (begins, ends, fixes, expires), discounts = context.times(dates), feed.discounts(dates[:2])
    paid, accrual = context.curve.discounts(dates[1:2]).item(), _accrual(index, start, end)
    values = paid * np.array([[discounts[0] / discounts[1], -1 - accrual * k] for k in strikes])
    times, count = np.array([[ends, begins, ends, fixes], [ends] * 4]).T, len(strikes)
    flows = Flows.plain(values.ravel(), np.tile(times, count), np.tile([feed.ibor, False], count))
    terms = np.full(count, 2), np.full(count, expires), np.full(count, not feed.ibor)
    options = Options(flows, *terms, np.tile(profile, (count, 1)))
    return options, _quoting(options, paid * accrual, (fixing - context.today) / DAYS_A_YEAR)


def _accrual(index: ql.IborIndex, start: int, end: int) -> float:
    return float(index.dayCounter().yearFraction(date_of(start), date_of(end)))


def swaption_smiles(swap: Underlying, strikes: Floats, years: float) -> Smile:
    """`years` is the time over which the quoted variance runs."""
    options = swap.options(strikes)
    return options, _quoting(options, float(swap.fixed.values.sum()), years)


def _quoting(options: Options, annuity: float, years: float) -> Quoting:
    ones = np.ones(len(options.sizes))
    return Quoting(options.forwards(), annuity * ones, years * ones, ones.astype(np.int64))


def volatilities(pricer: Pricer, smiles: Sequence[Smile]) -> Floats:
    """As [smile, strike].

    Where an option is all but worthless, it takes the nearest volatility that leaves it so. Below
    the model's floor it has none.
    """
    quoting = Quoting(*map(np.concatenate, zip(*(own for _, own in smiles), strict=True)))
    values = pricer.time_values(joined([options for options, _ in smiles]), quoting.sizes)
    known, shape = values > _LEAST_VALUE * quoting.annuities, (len(smiles), -1)
    found = quoting.implied(values * known).reshape(shape)
    limits = np.abs(quoting.forwards) / quoting.annuities / np.sqrt(quoting.times) / _DEVIATIONS
    for row, own, limit in zip(found, known.reshape(shape), limits.reshape(shape), strict=True):
        if own.any():
            nearest = np.interp(np.flatnonzero(~own), np.flatnonzero(own), row[own])
            row[~own] = np.minimum(nearest, limit[~own])
    return found * (values > 0).reshape(shape) if pricer.dynamics.has_floor else found
