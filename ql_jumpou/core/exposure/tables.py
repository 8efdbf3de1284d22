"""The value of what is still undecided, tabulated on each date as a function of the state."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter

from ..checks import Floats
from ..pricing.exercise import Affine, AnyDynamics
from ..pricing.grids import Axis
from ..pricing.induction import GridSpace, on_grids
from ..pricing.payoffs import OUTRIGHT
from ..pricing.sweep import Carried, Sweep

# A grid has so many points for each factor, unless the lattice finds that it needs more.
_POINTS = {1: 1024, 2: 216}
_STRIDE = 2  # A table keeps every other one of them.
# Monte Carlo error dwarfs that of a price, so a table may be off by this share of the notional.
_ALLOWED_ERRORS = {1: 1e-5, 2: 1e-4}
_NEIGHBOURS = np.arange(-1, 3)[:, None]  # A cubic spline takes four coefficients around a cell.
# Row i gives, from those four, the factor of the i-th power of the place within the cell.
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
Limits = tuple[float, float]
NO_LIMITS = -np.inf, np.inf


class OnPaths(Protocol):
    def on_paths(self, states: Floats, /) -> Floats:
        """Its value on states that are [path, factor]."""


class Table(NamedTuple):
    """A cubic spline on an even grid of the factors. `limits` keep it from overshooting zero."""

    origins: Floats
    spacings: Floats
    coefficients: Floats
    limits: Limits

    @classmethod
    def of(cls, values: Floats, axes: list[Axis], limits: Limits = NO_LIMITS) -> "Table":
        kept = values[(slice(1, None, _STRIDE),) * len(axes)]
        origins, spacings = np.array([(axis.states[1], _STRIDE * axis.spacing) for axis in axes]).T
        return cls(
            origins, spacings, spline_filter(kept, output=np.float32, mode="nearest"), limits
        )

    def on_paths(self, states: Floats) -> Floats:
        """`states` is [path, factor]."""
        places = ((states - self.origins) / self.spacings).T
        if len(places) == 1:
            values = _on_a_line(self.coefficients, places[0])
        else:
            values = map_coordinates(
                self.coefficients, places, float, mode="nearest", prefilter=False
            )
        return np.asarray(np.clip(values, *self.limits))


def _on_a_line(coefficients: Floats, places: Floats) -> Floats:
    """What `map_coordinates` gives in one dimension, in half its time."""
    cells = np.floor(places)
    around = coefficients.take(cells.astype(np.intp) + _NEIGHBOURS, mode="clip")
    level, slope, square, cube = _B_SPLINE @ around.astype(float)
    within = places - cells
    return np.asarray(((cube * within + square) * within + slope) * within + level)


class Tables(NamedTuple):
    """What a sweep finds.

    Attributes:
        carried: On each date, a table for each of the values that the sweep carries.
        gains: What exercising each right gains for its owner.
    """

    carried: dict[float, dict[int, OnPaths]]
    gains: list[OnPaths]

    def waiting(self, time: float, states: Floats) -> Floats | float:
        """The value to a holder who has seen no exercise."""
        table = self.carried.get(time, {}).get(OUTRIGHT)
        return 0.0 if table is None else table.on_paths(states)


def constant(amount: float, factors: int) -> Affine:
    return Affine(np.array([amount]), *np.zeros((2, factors, 1)))


def tabulate(dynamics: AnyDynamics, sweep: Sweep, times: Floats, limits: Limits) -> Tables:
    """Sweep, and keep the values on these dates. The value of waiting lies within the limits."""
    factors, wanted = len(dynamics.factors), set(times.tolist())

    def work(space: GridSpace) -> tuple[Tables, float]:
        found = Tables({}, [])

        def table(j: int, values: Floats, limits: Limits = NO_LIMITS) -> OnPaths:
            if j == 0:
                return constant(values.item(), factors)
            return Table.of(values, space.lattice.axes(j), limits)

        def observe(j: int, carried: Carried) -> None:
            if (time := float(sweep.times[j])) in wanted:
                found.carried[time] = {
                    last: table(j, values, limits if last == OUTRIGHT else NO_LIMITS)
                    for last, values in carried.items()
                }

        value = sweep.values(space, observe).item()
        for j in range(len(sweep.times)):
            found.gains.extend(table(j, space.gains[k]) for k in sweep.rights_on(j))
        return found, value

    return on_grids(dynamics, sweep, work, True, None, _ALLOWED_ERRORS[factors], _POINTS[factors])
