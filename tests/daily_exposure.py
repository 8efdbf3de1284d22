"""Exposure by brute force, which shares no code with the library.

Every jump is drawn, the short rate is integrated exactly, and each swap is valued on every day from
the bond formula. Time is in days, and the curve is flat.
"""

from typing import NamedTuple

import numpy as np
import QuantLib as ql
from independent import b
from scipy import integrate
from support import ACT365, PAYER, TODAY

import ql_jumpou as jo

RATE, REVERSION, INTENSITY, MEAN = 0.03, 0.05, 12.0, 0.002
FACTOR = jo.Factor(REVERSION, INTENSITY, jo.Exponential(MEAN))
FLOATING_DAYS, NOTIONAL = 182, 1e6


class Swap(NamedTuple):
    """A payer of 182-day periods with no lags, whose fixed leg pays in every second one."""

    start: int
    periods: int
    rate: float = 0.03
    quantity: float = 1.0

    @property
    def days(self):
        return [self.start + FLOATING_DAYS * i for i in range(self.periods + 1)]

    def position(self, curve):
        terms = ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ACT365, curve
        index = ql.IborIndex("Ideal", ql.Period(FLOATING_DAYS, ql.Days), 0, *terms)
        fixed, floating = (ql.Schedule([TODAY + d for d in self.days[::step]]) for step in (2, 1))
        legs = fixed, self.rate, ACT365, floating, index, 0.0, ACT365
        return ql.VanillaSwap(PAYER, NOTIONAL, *legs), self.quantity


class Days:
    """Paths on each day, as [day, path]. Values and flows are discounted along the path."""

    def __init__(self, days, paths, seed=0):
        rng, times = np.random.default_rng(seed), np.arange(days + 1) / 365
        loadings = MEAN * b(REVERSION, times)
        slopes = -INTENSITY * loadings / (1 + loadings)
        self._psi = integrate.cumulative_trapezoid(slopes, times, initial=0.0)
        self._states, integrals = np.zeros((2, days + 1, paths))
        for day in range(1, days + 1):
            count, before = rng.poisson(INTENSITY * paths / 365), self._states[day - 1]
            owners, ages = rng.integers(paths, size=count), rng.random(count) / 365
            sizes = rng.exponential(MEAN, count)
            self._states[day] = before * np.exp(-REVERSION / 365)
            self._states[day] += np.bincount(owners, sizes * np.exp(-REVERSION * ages), paths)
            integrals[day] = integrals[day - 1] + before * b(REVERSION, 1 / 365)
            integrals[day] += np.bincount(owners, sizes * b(REVERSION, ages), paths)
        self._books = {}
        self.discounts = np.exp(-integrals - (RATE * times + self._psi)[:, None])

    def _bonds(self, days, due):
        spans, psi = (due - days) / 365, self._psi
        logs = psi[due - days] - psi[due] + psi[days] - RATE * spans
        return np.exp(logs[:, None] - b(REVERSION, spans)[:, None] * self._states[days])

    def book(self, swaps):
        """The value after each day's flows, and the sum of the flows up to that day."""
        if (key := tuple(swaps)) not in self._books:
            self._books[key] = self._book(swaps)
        return self._books[key]

    def _book(self, swaps):
        values, flows = np.zeros((2, *self.discounts.shape))
        for swap in swaps:
            size = swap.quantity * NOTIONAL
            for i, (start, end) in enumerate(zip(swap.days, swap.days[1:], strict=False)):
                before, bonds = np.arange(start), size * self._bonds(np.arange(end), end)
                fixed = swap.rate * 2 * FLOATING_DAYS / 365 * (i % 2)
                coupon = size / bonds[start] - 1 - fixed
                values[:start] += size * self._bonds(before, start) - (1 + fixed) * bonds[:start]
                values[start:end] += coupon * bonds[start:]
                flows[end] += size * coupon
        return values * self.discounts, np.cumsum(flows * self.discounts, axis=0)

    def exposures(self, swaps, terms=None):
        """With collateral there is a call on every day, and the balance earns the short rate."""
        values, paid = self.book(swaps)
        if terms is None:
            return values
        balances, held = np.zeros_like(values), 0.0
        for day in range(max(swap.days[-1] for swap in swaps)):
            discount = self.discounts[day]
            held = balances[day] = discount * _called(
                values[day] / discount, held / discount, terms
            )
        calls = np.maximum(np.arange(len(values)) - lag_of(terms), 0)
        return values - balances[calls] + (paid - paid[calls]) * (terms.flows == "unpaid")

    def losses(self, swaps, hazard, terms=None):
        """On each path, the CVA and the DVA with no recovery, for a flat hazard rate."""
        last, lag = max(swap.days[-1] for swap in swaps), lag_of(terms)
        chances = -np.diff(np.exp(-hazard * np.arange(last + 1) / 365))
        exposures = self.exposures(swaps, terms)[lag : last + lag]
        return [chances @ np.maximum(sign * exposures, 0.0) for sign in (1, -1)]


def lag_of(terms):
    return 0 if terms is None else TODAY + terms.margin_period - TODAY


def _called(value, held, terms):
    """ISDA's credit support amount, and its rule on the minimum transfer."""
    own_threshold, own_minimum = (
        theirs if ours is None else ours
        for theirs, ours in (
            (terms.threshold, terms.own_threshold),
            (terms.minimum_transfer, terms.own_minimum_transfer),
        )
    )
    owed = value + terms.independent_amount
    to_us = np.maximum(owed - terms.threshold, 0.0) * (terms.direction != "post")
    to_them = np.maximum(-owed - own_threshold, 0.0) * (terms.direction != "receive")
    call = to_us - to_them - held
    return held + call * np.where(call > 0, call >= terms.minimum_transfer, -call >= own_minimum)


def hazard_curve(rate):
    return ql.FlatHazardRate(TODAY, ql.QuoteHandle(ql.SimpleQuote(rate)), ACT365)
