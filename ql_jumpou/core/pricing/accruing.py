"""An option on a rate that goes on fixing, as a function of that rate's forward growth.

The function is a table of the European prices that the same option has at some strikes. So an
option has one value, whether or not a right can cancel it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..cache import keeping_results
from ..checks import Floats
from ..dynamics import Dynamics
from .ageing import aged_model
from .flows import Flows, Options, overnight_profile
from .fourier import Fourier
from .grids import ranges_of
from .nodes import Nodes, stretched
from .payoffs import Remainder

FINE, _COARSE = 1e-8, 1e-6
"""The errors allowed in a table for a price and for an exposure, per unit of notional."""
_FIRST_NODES, _MOST_HALVINGS = 17, 12  # A kink where nothing jumps takes about so many halvings.
_LOG_ODDS = 16.0  # Beyond the table, the option is this unlikely to end on its other side.
# Nodes are even within this share of the growth's deviation, which is mostly that of rare jumps.
_CORE = 0.5
_DAY = 1 / 365
_LENGTH_RATIO = 1.5  # Rough tables are made for periods whose lengths are so far apart.


class Table(NamedTuple):
    """The prices of calls on the growth at a strike of 1, by its forward. `side` is −1 for puts."""

    forwards: Floats
    calls: Floats
    side: float = 1.0

    def at(self, forwards: Floats, /, slope: bool = False) -> Floats:
        low, high = self.forwards[[0, -1]]
        calls = _read(self.forwards, self.calls, np.clip(forwards, low, high), slope)
        line = np.ones_like(forwards) if slope else forwards - 1
        calls = np.where(forwards < low, 0.0, np.where(forwards > high, line, calls))
        return np.asarray(calls if self.side > 0 else calls - line)

    def __hash__(self) -> int:
        return id(self)


def _read(nodes: Floats, values: Floats, places: Floats, slope: bool = False) -> Floats:
    found = Nodes(nodes, -2, 1).read(values[:, None], places.reshape(-1, 1), slope)
    return found.reshape(places.shape)


@keeping_results
def call_table(
    dynamics: Dynamics,
    time: float,
    remainder: Remainder,
    power: float,
    payment: float,
    allowed: float,
) -> Table:
    """The table at this time, for a growth that is raised to this power and paid at `payment`."""
    later, (start, end, profile) = aged_model(dynamics, time), remainder
    european = Fourier(later)
    start, end, payment = (max(x - time, 0.0) for x in (start, end, payment))

    def calls(forwards: Floats) -> Floats:
        count, times = len(forwards), np.array([[payment, start, end, end], [payment] * 4]).T
        values = np.column_stack([forwards, -np.ones(count)]).ravel()
        flows = Flows.plain(values, np.tile(times, count), np.zeros(2 * count, bool))
        flows.powers[::2] = power
        terms = np.full(count, 2), np.full(count, start), np.ones(count, bool)
        return european.prices(Options(flows, *terms, np.tile(profile, (count, 1))))

    reach = deviation = 0.0
    for factor, weight, _ in later.each:
        lows, highs, *_ = ranges_of(factor, weight, np.array([end]), end, _LOG_ODDS)
        reach += weight * (highs - lows).item()
        deviation = math.hypot(deviation, weight * math.sqrt(factor.cumulant(2, 0.0, end) / 3))
    scale = power * (end - start)
    logs = stretched(0.0, _CORE * scale * deviation, -scale * reach, scale * reach, _FIRST_NODES)
    forwards, unsure = np.exp(logs), np.ones(_FIRST_NODES - 1, bool)
    prices = calls(forwards)
    for _ in range(_MOST_HALVINGS):
        places = np.flatnonzero(unsure) + 1
        middles = (forwards[places - 1] + forwards[places]) / 2
        found = calls(middles)
        # Halving a cell divides its error by about ten, which leaves the table well within this.
        missed = np.abs(_read(forwards, prices, middles) - found) > 4 * allowed * power
        forwards, prices = np.insert(forwards, places, middles), np.insert(prices, places, found)
        unsure[places - 1] = missed
        if not (unsure := np.insert(unsure, places, missed)).any():
            break
    return Table(forwards, prices)


def rough_table(dynamics: Dynamics, time: float, fixing: float, end: float, power: float) -> Table:
    """For an exposure, the table of daily rates from `time` until `fixing`, which earn until `end`.

    It is one of a few that serve all options, stretched to the variance of these rates.
    """

    def deviation(start: float, length: float, fixed: float) -> float:
        rate = dynamics.weights @ dynamics.covariances(start, start + length) @ dynamics.weights
        return math.sqrt(rate / length * (length**3 - fixed**3))

    days = max(round(_LENGTH_RATIO ** round(math.log((end - time) / _DAY, _LENGTH_RATIO))), 2)
    then, profile = (
        float(math.floor(time)),
        overnight_profile(np.arange(days, dtype=float), np.ones(days)),
    )
    remainder = Remainder(then, then + days * _DAY, tuple(profile.tolist()))
    forwards, calls, _ = call_table(dynamics, then, remainder, 1.0, remainder.end, _COARSE)
    stretch = power * deviation(time, end - time, end - fixing) / deviation(then, days * _DAY, _DAY)
    return Table(1 + stretch * (forwards - 1), stretch * calls)
