"""Blocks of paths of the factors and of the bank account, which is rolled over daily.

The factors are drawn exactly, over a step of any length. A step's interest is what the path is
expected to have earned, given where the step began and how far the factors moved in it. So a path
need stop only on the dates that someone asks about.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..blas import on_one_thread
from ..checks import Floats
from ..dynamics import Dynamics
from ..laws import VANISHING
from ..pricing.exercise import step_discounts
from ..pricing.flows import Flows
from ..simulation import moves_of
from ..tasks import in_order

# Interest is taken as linear in a step's move, which is exact for a diffusion. For jumps it misses
# the square of the step times a third cumulant: 1e-7 of a discounted value at about this length.
_LONGEST_STEP = 0.5
# A path does not see how daily rates wander within a step. With steps of this share of the time
# until the next event, it misses about 1% of the variance of the interest that they have earned.
_ACCRUING_SHARE = 0.125
# Against a term rate, that variance is all the risk that there is. The paths miss as little of it
# with so many steps in each period, if none has more than this reversion times its length.
_STEPS_IN_A_PERIOD, _ACCRUING_DECAY, _SHORTEST_PERIOD = 5, 0.35, 1 / 12
_ROLL = 13 / 7 / 365  # A rate holds for so long on average, with a weekend on each of its days.
_SMALL_LOADING = 1e-3  # An exponent's change over so small a loading gives a mean.
BLOCK = 2500
"""The paths of one task. That never depends on the executor, and so neither do the results."""
_Result = TypeVar("_Result")


class Draws(NamedTuple):
    """How many paths to draw, from which seed, and where.

    Attributes:
        stream: Simulations with one seed and different streams are independent.
        block: The paths of one task.
    """

    paths: int
    seed: int
    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None
    stream: tuple[int, ...] = ()
    block: int = BLOCK

    def blocks(self, work: Callable[[int, np.random.Generator], _Result]) -> Iterator[_Result]:
        """The result of `work` on each block, given its number of paths and its generator."""
        firsts = range(0, self.paths, self.block)
        seeds = np.random.SeedSequence(self.seed, spawn_key=self.stream).spawn(len(firsts))
        tasks = (
            partial(_task, work, min(self.block, self.paths - first), seed)
            for first, seed in zip(firsts, seeds, strict=True)
        )
        for first, result in zip(firsts, in_order(self.executor, tasks), strict=True):
            yield result
            if self.progress:
                self.progress(min(first + self.block, self.paths), self.paths)


def _task(
    work: Callable[[int, np.random.Generator], _Result], paths: int, seed: np.random.SeedSequence
) -> _Result:
    with on_one_thread():
        return work(paths, np.random.default_rng(seed))


def accruing_step(trades: Sequence[Flows]) -> float | None:
    """The longest step that the daily rates of these trades allow, or None if they have none."""
    if not any(flows.daily.any() for flows in trades):
        return None
    lengths = [flows.times[2] - flows.times[1] for flows in trades]
    if not any(own[~flows.daily].any() for flows, own in zip(trades, lengths, strict=True)):
        return _LONGEST_STEP
    period = min(float(np.median(own[own > 0])) for own in lengths if (own > 0).any())
    return min(max(period, _SHORTEST_PERIOD) / _STEPS_IN_A_PERIOD, _LONGEST_STEP)


def walk(
    dynamics: Dynamics,
    events: Iterable[float],
    accruing: float | None,
    paths: int,
    rng: np.random.Generator,
) -> Iterator[tuple[float, Floats]]:
    """The record of today, of each event, and of enough times between them.

    `accruing` is what `accruing_step` gave.
    """
    dates, reversions = np.unique([0.0, *events]), np.array([x.reversion for x in dynamics.factors])
    record = np.zeros((len(reversions) + 1, paths))
    yield 0.0, record
    if len(dates) == 1:
        return
    longest = np.array(_LONGEST_STEP)
    if accruing:
        most = min(accruing, _ACCRUING_DECAY / (np.abs(reversions).max() + VANISHING))
        longest = np.maximum(np.minimum(_ACCRUING_SHARE * dates[1:], most), _ROLL)
    counts = np.maximum(np.round(np.diff(dates) / longest), 1)
    pieces = zip(dates[:-1], dates[1:], counts, strict=True)
    ends = np.concatenate([np.linspace(a, b, int(n) + 1)[1:] for a, b, n in pieces])
    starts = np.append(0.0, ends[:-1])
    # The interest until the next roll is known in advance. So a step that is no longer is drawn
    # under the forward measure of its end, and a longer one has its share of that measure's tilt.
    tilts = np.minimum(_ROLL / (ends - starts), 1.0)
    loadings, norms = step_discounts(dynamics, ends)
    slopes, own_norms = _interest_on_moves(dynamics, starts, ends, tilts)
    for j, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        moves, states = moves_of(dynamics, start, end, tilts[j], paths, rng), record[:-1]
        interest = loadings[:, j] @ states + slopes[:, j] @ moves + norms[:, j].sum() + own_norms[j]
        decayed = states * np.exp(-reversions * (end - start))[:, None]
        yield end, (record := np.vstack([decayed + moves, record[-1] - interest]))


def _interest_on_moves(
    dynamics: Dynamics, starts: Floats, ends: Floats, tilts: Floats
) -> tuple[Floats, Floats]:
    """The slope of a step's interest in each factor's move, as [factor, step], and its constant.

    Discounting by that interest must turn the measure of the draws into the step's forward measure.
    So the slopes are the gap between the moves' means under the two, over their covariance.
    """

    def exponent(tilt: float, loadings: Floats) -> Floats:
        weights = [tilt * x for x in dynamics.weights]
        each = zip(dynamics.factors, weights, loadings, strict=True)
        found = sum(factor.loading_exponent(starts, ends, c, u) for factor, c, u in each)
        if dynamics.pair:
            found += dynamics.pair.loading_exponent(starts, ends, weights, *loadings[:2])
        return np.asarray(found)

    small = _SMALL_LOADING * np.eye(len(dynamics.factors))
    gaps = [exponent(1.0, x) - exponent(0.0, x) for x in small]
    inverses = np.linalg.pinv(dynamics.covariances(starts, ends))
    slopes = np.einsum("jkl,lj->kj", inverses, gaps) / _SMALL_LOADING * (1 - tilts)
    return slopes, tilts * exponent(1.0, slopes) + (1 - tilts) * exponent(0.0, slopes)
