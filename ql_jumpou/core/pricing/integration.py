"""The claims that are held outright, such as CMS coupons and fixings in arrears.

Nothing ties one such claim to another, so each is integrated against the factors' law on its own
date, under that date's forward measure.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from ..cache import keeping_results
from ..checks import ConvergenceError, Floats
from ..dynamics import Dynamics
from ..memory import require_memory
from ..simulation import moves_of
from .claims import ClaimFunction, claim_functions
from .exercise import Price
from .grids import Axis, Grids, ranges_of
from .payoffs import Payoff
from .states import GridStates, PathStates, States
from .transitions import atoms_of, exponents_of, masses_of, spectra_of, window

# For one factor and for two: the points for a smooth payoff, and for one with a kink.
_SMOOTH_POINTS, _KINKED_POINTS = {1: 192, 2: 192}, {1: 2048, 2: 384}
_LOG_ODDS = 24.0  # Beyond the grid lies less than 1e-10 of the probability.
# The errors allowed with one factor and with two, as shares of a claim's size. A self-check
# overstates an error several times.
_ALLOWED_ERRORS = {1: 2e-8, 2: 5e-6}
_SMOOTH_ERROR = 2e-7  # A smooth payoff's check overstates nothing, and a leg's errors add up.
# A step right beside the state without jumps converges slowly. The finest grid may miss by this.
_LAST_ERRORS = {1: 2e-6, 2: 2e-5}
_FULL_SIZE = 0.1  # A claim on less than this share of the notional may err by that much more.
_MOST_DOUBLINGS = {1: 6, 2: 3}
_BATCH = 1 << 18  # The laws of at most so many states are held at once.


class Integration:
    """The value of some outright claims, and if wanted the gradient in the flows of all claims."""

    def __init__(
        self, dynamics: Dynamics, payoff: Payoff, chosen: list[int], gradient: bool
    ) -> None:
        self._dynamics, self._times = dynamics, np.array([payoff.claims[i].time for i in chosen])
        self._claims = claim_functions(dynamics, payoff, chosen)
        self._horizons = np.maximum.reduceat(payoff.claimed.times[0], payoff.units())[chosen]
        self._values, self._full_size = np.zeros(len(chosen)), _FULL_SIZE * payoff.notional
        self._coarser: dict[int, float] = {}
        size = len(payoff.rights.flows.values) + len(payoff.claimed.values)
        self._slopes = np.zeros(size) if gradient else None

    def valuation(self, paths: int, generator: Callable[[], np.random.Generator]) -> Price:
        """With three or more factors, it is found on so many paths."""
        dynamics, later, error = self._dynamics, np.flatnonzero(self._times > 0).tolist(), None
        now = PathStates(np.zeros((1, len(dynamics.factors))))
        for j in np.flatnonzero(self._times == 0).tolist():
            self._record(j, self._claims[j].value(now).item(), now, [np.ones(1)])
        if len(dynamics.factors) > 2:
            # The claims are sampled on the same random numbers, so their errors may add up in full.
            error = sum(self._sample(j, dynamics, paths, generator()) for j in later)
        else:
            smooth = {j for j in later if _is_smooth(self._claims[j])}
            self._refine(sorted(smooth), _SMOOTH_POINTS[len(dynamics.factors)])
            self._refine(sorted({*later} - smooth), _KINKED_POINTS[len(dynamics.factors)])
        return Price(float(self._values.sum()), error, gradient=self._slopes)

    def _record(self, j: int, value: float, states: States, masses: list[Floats]) -> None:
        self._values[j] = value
        if self._slopes is not None:
            self._claims[j].add_gradient(states, reduce(np.multiply.outer, masses), self._slopes)

    def _refine(self, waiting: list[int], points: int) -> None:
        factors = len(self._dynamics.factors)
        for doublings_left in reversed(range(1 + _MOST_DOUBLINGS[factors])):
            finest = not doublings_left
            step = max(_BATCH // points, 1)
            batches = (waiting[first : first + step] for first in range(0, len(waiting), step))
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                waiting = [j for batch in batches for j in self._integrate(batch, points, finest)]
            points *= 2
        if waiting:
            raise ConvergenceError(
                f"the payoff that fixes in {self._times[waiting[0]]:.3g} years could not be "
                f"integrated. The jumps or the volatility of {self._dynamics.factors} are extreme "
                "for it, or a digital's limit lies on the rate without jumps, or on another limit"
            )

    def _integrate(self, batch: list[int], points: int, finest: bool) -> list[int]:
        """Record these claims on grids of so many points, and return those that need more.

        The value of a rate's floating leg is known, so its error shows that of the grid. A kink
        beside a steep part of the law shows at half the resolution.
        """
        dates, failed = (self._times[batch], self._horizons[batch]), []
        axes, sharp, blurred = _laws(self._dynamics, *dates, points)
        for row, j in enumerate(batch):
            claim, states = self._claims[j], GridStates([own[row] for own in axes])
            parts, masses = [*map(states.values, claim.runs)], [own[row] for own in sharp]
            paid = parts[0] * claim.rate(states, parts[1:]).adjusted
            value, known = _mean(paid, masses), [run.amounts.sum() for run in claim.runs]
            error = sum(
                abs((_mean(parts[k], masses) - known[k]) / known[k + 1])
                for k in range(1, len(parts), 2)
            )
            if not _is_smooth(claim):
                error += abs((_mean(paid, [own[row] for own in blurred]) - value) / known[0])
                if claim.formula.has_tangled_steps():  # Only another grid shows their error.
                    error += abs((value - self._coarser.get(j, np.inf)) / known[0])
                    self._coarser[j] = value
            limits = _LAST_ERRORS if finest and claim.formula.has_steps() else _ALLOWED_ERRORS
            size, allowed = abs(known[0]), limits[len(axes)]
            if _is_smooth(claim) and not finest:
                allowed = min(allowed, _SMOOTH_ERROR)
            if np.isfinite(value) and error * size <= allowed * max(size, self._full_size):
                self._record(j, value, states, masses)
            else:
                failed.append(j)
        return failed

    def _sample(self, j: int, dynamics: Dynamics, paths: int, rng: np.random.Generator) -> float:
        """Record a claim, and return its standard error. Its runs' known values are controls."""
        claim = self._claims[j]
        require_memory("paths", paths, len(dynamics.factors) + 4 * len(claim.runs))
        states = PathStates(moves_of(dynamics, 0.0, self._times[j], 1.0, paths, rng).T)
        parts = [*map(states.values, claim.runs)]
        paid = parts[0] * claim.rate(states, parts[1:]).adjusted
        surprises = np.column_stack(parts) - [run.amounts.sum() for run in claim.runs]
        centred, bias = surprises - surprises.mean(axis=0), surprises.mean(axis=0)
        regression = np.linalg.pinv(centred, rcond=1e-9)
        controlled = paid - surprises @ (regression @ paid)
        self._record(j, controlled.mean(), states, [1 / paths - bias @ regression])
        return float(controlled.std(ddof=1) / np.sqrt(paths))


def _is_smooth(claim: ClaimFunction) -> bool:
    return all(isinstance(term, int) for _, term in claim.formula.terms)


def _mean(values: Floats, masses: list[Floats]) -> float:
    for along_one_axis in reversed(masses):
        values = values @ along_one_axis
    return float(values)


@keeping_results
def _laws(
    dynamics: Dynamics, times: Floats, horizons: Floats, points: int
) -> tuple[list[list[Axis]], list[Floats], list[Floats]]:
    """Each factor's axis on each date, its masses on them, and those at half the resolution."""
    axes, sharp, blurred, today = [], [], [], np.zeros(len(times))
    for factor, weight, _ in dynamics.each:
        ranges = ranges_of(factor, weight, times, horizons, _LOG_ODDS)
        centres = np.where(ranges.resting, 0.0, factor.cumulant(1, today, times))
        grids = Grids.over(ranges, points, centres)
        spectra = spectra_of(exponents_of(factor, weight, today, times, grids, centres), points)
        atoms = atoms_of(factor, weight, today, times) * ranges.resting
        faded = atoms[:, None] + (spectra - atoms[:, None]) * window(points, 2.0)
        axes.append(
            [*map(Axis, grids.states(), grids.spacings.tolist(), (~ranges.resting).tolist())]
        )
        sharp.append(masses_of(spectra, atoms, grids))
        blurred.append(masses_of(faded, atoms, grids))
    return axes, sharp, blurred
