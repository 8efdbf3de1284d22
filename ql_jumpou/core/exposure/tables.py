"""The value of options that are still alive, tabulated on each date as a function of the state."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter

from ..checks import Floats
from ..pricing.exercise import AnyDynamics, StateFunction, last_is_steeper
from ..pricing.grids import Axis, positive_part
from ..pricing.lattice import Lattice
from ..pricing.refinement import on_checked_lattice

# A grid has so many points for each factor, unless the lattice finds that it needs more.
_POINTS = {1: 1024, 2: 216}
_STRIDE = 2  # A table keeps every other one of them.
# Monte Carlo error dwarfs that of a price, so a table may be off by this share of the notional.
_ALLOWED_ERRORS = {1: 1e-5, 2: 1e-4}


class Table(NamedTuple):
    """A cubic spline on an even grid of the factors. `limits` keep it from overshooting zero."""

    origins: Floats
    spacings: Floats
    coefficients: Floats
    limits: tuple[float, float]

    @classmethod
    def of(
        cls, values: Floats, axes: list[Axis], limits: tuple[float, float] = (-np.inf, np.inf)
    ) -> "Table":
        kept = values[(slice(1, None, _STRIDE),) * len(axes)]
        origins, spacings = np.array([(axis.states[1], _STRIDE * axis.spacing) for axis in axes]).T
        return cls(
            origins, spacings, spline_filter(kept, output=np.float32, mode="nearest"), limits
        )

    def on_paths(self, states: Floats) -> Floats:
        """`states` is [path, factor]."""
        places = ((states - self.origins) / self.spacings).T
        values = map_coordinates(self.coefficients, places, float, mode="nearest", prefilter=False)
        return np.asarray(np.clip(values, *self.limits))


class Tables(NamedTuple):
    """`waiting` is the options' value by date. `gains` is what exercising each one gains."""

    waiting: dict[float, Table]
    gains: list[Table]


class Tabulation(NamedTuple):
    """Options to tabulate, whose expiries are after today and in order.

    Attributes:
        payoffs: What exercise is worth to whoever decides.
        signs: If the options are exclusive, +1 where we decide and −1 where the other side does.
            Otherwise the quantity of each.
        price: Their exact value, against which the tables are checked in units of `notional`.
    """

    expiries: Floats
    payoffs: Sequence[StateFunction]
    signs: Floats
    exclusive: bool
    horizon: float
    price: float
    notional: float

    def tables(self, dynamics: AnyDynamics, times: Floats) -> Tables:
        # On one date, exercise comes before the exposure.
        dates = np.append(self.expiries, times[times < self.expiries[-1]])
        order = np.argsort(dates, kind="stable")
        work = partial(self._sweep, dates[order].tolist(), order.tolist())
        allowed, first = _ALLOWED_ERRORS[len(dynamics.factors)], _POINTS[len(dynamics.factors)]
        return on_checked_lattice(
            dynamics, dates[order], self.horizon, None, self.notional, work, allowed, first
        )

    def _sweep(
        self, dates: list[float], order: list[int], lattice: Lattice
    ) -> tuple[Tables, float]:
        values, found = lattice.zeros(), Tables({}, [])
        limits = -np.inf if self.signs.min() < 0 else 0.0, np.inf if self.signs.max() > 0 else 0.0
        for j, option in reversed(list(enumerate(order))):
            axes = lattice.axes(j)
            if option >= len(self.payoffs):
                if not lattice.is_check:
                    found.waiting[dates[j]] = Table.of(values, axes, limits)
            else:
                payoff, sign = self.payoffs[option], self.signs[option]
                gain = payoff.on_grid(axes)
                if self.exclusive:
                    gain = gain - sign * values
                if self.exclusive and not lattice.is_check:
                    found.gains.insert(0, Table.of(gain, axes))
                values = values + sign * positive_part(gain, last_is_steeper(payoff, axes))
            values = lattice.backward(j, values)
        return found, values.item()
