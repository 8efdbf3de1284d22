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
        values = map_coordinates(self.coefficients, places, float, mode="nearest", prefilter=False)
        return np.asarray(np.clip(values, *self.limits))


class Tables(NamedTuple):
    """What a sweep finds.

    Attributes:
        carried: On each date, a table for each of the values that the sweep carries.
        gains: What exercising each right gains for its owner.
    """

    carried: dict[float, dict[int, OnPaths]]
    gains: list[OnPaths]


def constant(amount: float, factors: int) -> Affine:
    return Affine(np.array([amount]), *np.zeros((2, factors, 1)))


def tabulate(dynamics: AnyDynamics, sweep: Sweep, times: Floats, limits: Limits) -> Tables:
    """Sweep, and keep the values on these dates. The value of waiting lies within the limits."""
    factors, wanted = len(dynamics.factors), set(times.tolist())

    def work(space: GridSpace) -> tuple[Tables, float]:
        found = Tables({}, [])

        def observe(j: int, carried: Carried) -> None:
            if (time := float(sweep.times[j])) in wanted:
                axes = space.lattice.axes(j - 1)
                found.carried[time] = {
                    last: Table.of(values, axes, limits if last == OUTRIGHT else NO_LIMITS)
                    for last, values in carried.items()
                }

        value = sweep.values(space, observe).item()
        for j in range(len(sweep.times)):
            for gain in (space.gains[k] for k in sweep.rights_on(j)):
                found.gains.append(
                    Table.of(gain, space.lattice.axes(j - 1))
                    if j
                    else constant(gain.item(), factors)
                )
        return found, value

    return on_grids(dynamics, sweep, work, True, None, _ALLOWED_ERRORS[factors], _POINTS[factors])
