"""Where each remembered number is likely to lie, which a few rough paths are enough to show."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..dynamics import Dynamics
from .grids import ranges_of
from .nodes import stretched
from .states import PathStates, Recalled
from .sweep import Sweep

# They are always the same ones, with each factor's mean and variance and its chance of resting.
_PATHS = 256
# A few more keep to the ends of the factors' ranges, beyond which lie odds of e^(−12). Values go on
# as a straight line from there.
_LOG_ODDS = 12.0
_NARROWEST_CORE = 0.02  # Nodes are even over at least this share of a number's range.
_JUST_BELOW = 1 - 1e-12  # The last node below a ceiling is this share of it.
# A number that is all but certain gets a short straight line, which still gives its slope.
_CERTAIN, _SHORT_LINE = 1e-9, 1e-4
_FINE = 16  # Nodes are found among so many times as many places.


class Spread(NamedTuple):
    """A number's range, and the places in it at which nodes gather, each within some width.

    Attributes:
        atoms: Values that have a probability of their own, and so get a node, the likeliest last.
    """

    low: float
    high: float
    cores: list[tuple[float, float]]
    atoms: list[float]

    @property
    def is_certain(self) -> bool:
        return self.high - self.low < _CERTAIN

    def nodes(self, count: int) -> Floats:
        if self.is_certain:
            return np.linspace(self.high - _SHORT_LINE, self.high, count)
        each = [stretched(*core, self.low, self.high, _FINE * count) for core in self.cores]
        places = np.unique(np.concatenate(each))
        ranks = np.sum([np.arcsinh((places - at) / width) for at, width in self.cores], axis=0)
        even = np.interp(np.linspace(ranks[0], ranks[-1], count), ranks, places)
        nodes = even.copy()
        for atom in self.atoms:
            if 0 < (nearest := np.abs(even - atom).argmin()) < count - 1:
                nodes[nearest] = atom
        return nodes


def spreads_of(dynamics: Dynamics, sweep: Sweep) -> dict[int, Spread]:
    times = np.unique([0.0, *(number.time for number in sweep.numbers.values())])
    factors, rng = dynamics.each, np.random.default_rng(0)
    corners = np.array([*product((False, True), repeat=len(factors))])
    states = np.zeros((len(times), _PATHS + len(corners), len(factors)))
    starts, ends = times[:-1], times[1:]
    for k, (factor, weight, _) in enumerate(factors if len(ends) else ()):
        means, variances = (factor.cumulant(order, starts, ends)[:, None] for order in (1, 2))
        moves = means + np.sqrt(variances) * rng.standard_normal((len(ends), _PATHS))
        for j, decay in enumerate(np.exp(-factor.reversion * (ends - starts))):
            states[j + 1, :_PATHS, k] = decay * states[j, :_PATHS, k] + moves[j]
        states[1:, :_PATHS, k] *= (
            np.arange(_PATHS) >= _PATHS * np.exp(factor.log_atom(0.0, ends))[:, None]
        )
        lows, highs = (x[:, None] for x in ranges_of(factor, weight, ends, ends, _LOG_ODDS)[:2])
        states[1:, _PATHS:, k] = np.where(corners[:, k], highs, lows)
        states[1:, :, k] = np.clip(states[1:, :, k], lows, highs)
    numbers, found = dict[int, Recalled](), {}
    for place, number in sweep.numbers.items():
        own = PathStates(states[np.searchsorted(times, number.time)], recalled=numbers.__getitem__)
        numbers[place] = Recalled(number.value(own))
        values = numbers[place].value.exact + np.zeros(len(own.factors))
        earlier = [
            numbers[x].value.exact for x in number.recalls() if sweep.numbers[x].time < number.time
        ]
        change = float(np.std((values - earlier[0])[:_PATHS])) if earlier else 0.0
        found[place] = _spread_of(np.minimum(values, _JUST_BELOW * number.ceiling), change)
    return found


def _spread_of(values: Floats, change: float) -> Spread:
    """Beside a limit that paths do reach, values bend within the number's usual `change`."""
    likely, low, high = values[:_PATHS], float(values.min()), float(values.max())
    narrowest = _NARROWEST_CORE * (high - low)
    cores = [(float(likely.mean()), max(float(likely.std()), narrowest))]
    for end in (low, high) if change > _CERTAIN else ():
        if np.count_nonzero(np.abs(likely - end) < _CERTAIN) > 1:
            cores.append((end, change))
    repeated, counts = np.unique(values[:_PATHS], return_counts=True)
    atoms = repeated[np.argsort(counts)][len(counts) - np.count_nonzero(counts > 1) :]
    return Spread(low, high, cores, atoms.tolist() if change > _CERTAIN else [])
