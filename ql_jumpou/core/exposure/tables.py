"""The value of what is still undecided, tabulated on each date as a function of the state."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter1d

from ..checks import Floats
from ..dynamics import Dynamics
from ..pricing.events import Owners, Right
from ..pricing.grid_plan import GridPlan
from ..pricing.grid_space import GridSpace
from ..pricing.grids import Axis
from ..pricing.induction import on_grids
from ..pricing.number_axes import NumberAxis
from ..pricing.states import PathStates
from ..pricing.sweep import Sweep
from ..pricing.tape import halved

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
    def on_paths(self, states: PathStates, /) -> Floats:
        """Its value on each path."""


class Constant(NamedTuple):
    amount: float

    def on_paths(self, states: PathStates) -> Floats:
        return np.full(len(states.factors), self.amount)


class Table(NamedTuple):
    """A cubic spline on an even grid of the factors, for each node of any remembered numbers.

    Attributes:
        numbers: The axes of those, by their places.
        limits: They keep it from overshooting zero.
    """

    origins: Floats
    spacings: Floats
    coefficients: Floats
    numbers: dict[int, NumberAxis]
    limits: Limits

    @classmethod
    def of(
        cls, values: Floats, axes: list[Axis], numbers: dict[int, NumberAxis], limits: Limits
    ) -> "Table":
        own = {place: axis.on_paths() for place, axis in numbers.items() if axis.is_in(values)}
        for k in range(-len(axes), 0):
            kept = values.take(np.arange(1, values.shape[k], _STRIDE), axis=k)
            values = spline_filter1d(kept, axis=k, mode="nearest")
        origins, spacings = np.array([(x.states[1], _STRIDE * (x.spacing or 1.0)) for x in axes]).T
        return cls(origins, spacings, halved(values), own, limits)

    def on_paths(self, states: PathStates) -> Floats:
        places = ((states.factors - self.origins) / self.spacings).T
        nodes, grid = (
            self.coefficients.shape[: -len(places)],
            self.coefficients.shape[-len(places) :],
        )
        if len(places) == 1:
            values = _on_a_line(self.coefficients, places[0])
        else:
            each = self.coefficients.reshape(-1, *grid)
            rows = [
                map_coordinates(x, places, float, mode="nearest", prefilter=False) for x in each
            ]
            values = np.reshape(rows, (*nodes, -1))
        for place, axis in self.numbers.items():
            values = axis.read(values, states.recalled(place).value, states)
        return np.asarray(np.clip(values.ravel(), *self.limits))


def _on_a_line(coefficients: Floats, places: Floats) -> Floats:
    """What `map_coordinates` gives along the last axis, in half its time."""
    cells = np.floor(places)
    around = coefficients.take(cells.astype(np.intp) + _NEIGHBOURS, axis=-1, mode="clip")
    level, slope, square, cube = np.moveaxis(_B_SPLINE @ around.astype(float), -2, 0)
    within = places - cells
    return np.asarray(((cube * within + square) * within + slope) * within + level)


class _Gain(NamedTuple):
    """What a right gains for its owner, where a table would blur a kink in its known value."""

    right: Right
    rest: OnPaths

    def on_paths(self, states: PathStates) -> Floats:
        return self.right.sign * (self.right.known(states) + self.rest.on_paths(states))


class Tables(NamedTuple):
    """What a sweep finds.

    Attributes:
        carried: On each date, a table for each of the values that the sweep carries.
        gains: What exercising each right gains for its owner, by the right's number.
    """

    carried: dict[float, dict[Owners, OnPaths]]
    gains: dict[int, OnPaths]

    def value(self, time: float, owners: Owners, states: PathStates) -> Floats | float:
        table = self.carried.get(time, {}).get(owners)
        return 0.0 if table is None else table.on_paths(states)


class _Tabulator:
    """An `Observer`, which keeps the values on some dates."""

    def __init__(
        self, sweep: Sweep, space: GridSpace, wanted: set[float], limits: Mapping[Owners, Limits]
    ) -> None:
        self._sweep, self._space, self._wanted, self._limits = sweep, space, wanted, limits
        self.tables = Tables({}, {})

    def _table(self, j: int, values: Floats, kept_from: int, limits: Limits = NO_LIMITS) -> OnPaths:
        if j == 0:  # Any number that is set today is on the last of its nodes.
            return Constant(float(values.flat[-1]))
        return Table.of(
            values, self._space.lattice.axes(j), self._space.number_axes(kept_from), limits
        )

    def carried(self, j: int, carried: Mapping[Owners, Floats]) -> None:
        if (time := float(self._sweep.times[j])) in self._wanted:
            self.tables.carried[time] = {
                owners: self._table(j, values, j, self._limits.get(owners, NO_LIMITS))
                for owners, values in carried.items()
            }

    def rest(self, j: int, right: Right, rest: Floats | None) -> None:
        if right.claims or right.flows.recalls:
            own = Constant(0.0) if rest is None else self._table(j, rest, j - 1)
            self.tables.gains[right.number] = _Gain(right, own)
        else:
            gain = right.known(self._space.states(j)) + (0.0 if rest is None else rest)
            self.tables.gains[right.number] = self._table(j, right.sign * gain, j - 1)


def tabulate(
    dynamics: Dynamics, sweep: Sweep, times: Floats, limits: Mapping[Owners, Limits]
) -> Tables:
    """Sweep, and keep the values on these dates. Some of them lie within `limits`."""
    factors, wanted = len(dynamics.factors), set(times.tolist())

    def work(space: GridSpace) -> tuple[Tables, float]:
        tabulator = _Tabulator(sweep, space, wanted, limits)
        return tabulator.tables, sweep.values(space, tabulator).item()

    plan = GridPlan(dynamics, sweep, with_moves=False)
    return on_grids(plan, work, False, None, _ALLOWED_ERRORS[factors], _POINTS[factors])[0]
