"""Numerical checks of the jump model's prices. Each finds a reported price by another method."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....adapters.native import TRADE_ERRORS
from ....core.dynamics import Dynamics
from ....core.pricing.fixings import with_convexity
from ....core.pricing.flows import NO_FLOWS
from ....core.pricing.grid_plan import GridPlan
from ....core.pricing.induction import induce
from ....core.pricing.payoffs import ON_PATHS, Payoff
from ....core.pricing.placing import sweep_of
from ....core.pricing.pricer import Pricer
from ...messages import in_plain_words
from .run import Run
from .simulated import paths_for, simulated

PARITY, FINER_GRID, SIMULATION = "Parity", "Finer grid", "Simulation"
GRID_ERROR = 2e-6
"""The share of the notional to which the manual holds a price on a grid."""
STANDARD_ERRORS = 4.0
"""Noise alone exceeds so many in one check out of 16,000."""
RULE_SHORTFALL = 0.01
"""A rule of exercise that is fitted on paths may miss this share of the rights' value."""
_MOST_TRADES = {PARITY: 2, FINER_GRID: 2, SIMULATION: 4}
_MOST_GRID_FACTORS = 2
_MOST_OPTIONS = 24  # Parity takes a grid for each caplet, so a longer cap would hold up the report.
_MOST_CELLS = 3e7  # The same goes for a finer grid with more cells, over all its dates.


class Check(NamedTuple):
    """A position's reported value, and what another method makes of it.

    Attributes:
        method: What was done for this trade or, if `found` is NaN, why it failed.
        kind: That of the trade. It is empty for a quote that stands in for one.
    """

    test: str
    name: str
    kind: str
    method: str
    reported: float
    found: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return abs(self.found - self.reported) <= self.tolerance


class Checks(NamedTuple):
    """The checks that were made.

    Attributes:
        other_kinds: The kinds of trade that depend on the model, and of which none was checked.
        not_made: For each test that no trade could take, the reason.
    """

    made: list[Check]
    other_kinds: list[str]
    not_made: dict[str, str]


class _Subject(NamedTuple):
    name: str
    kind: str
    dynamics: Dynamics
    payoff: Payoff
    quantity: float
    notional: float
    reported: float


class _Result(NamedTuple):
    """The value of one unit, and its tolerance."""

    method: str
    value: float
    tolerance: float


def checks_of(run: Run) -> Checks:
    subjects, made, not_made = _subjects(run), [], {}
    for test, (work, reason) in _TESTS.items():
        found = [*islice(_tried(test, work, subjects), _MOST_TRADES[test])]
        if not found and test != FINER_GRID and run.targets:
            found = [*_tried(test, work, [_quoted_option(run)])]
        made += found
        if not found:
            not_made[test] = reason
    kinds = {subject.kind for subject in subjects} - {check.kind for check in made}
    return Checks(made, sorted(kinds), not_made)


def _subjects(run: Run) -> list[_Subject]:
    """The trades that depend on the model, with those on which the models differ most first."""
    book, table = run.book, run.comparison.loc[run.book.ids]
    prices, gaps = table["jump"].to_numpy(), table["difference"].abs().fillna(0.0).to_numpy()
    found = []
    for i in sorted(run.payoffs, key=lambda i: -gaps[i]):
        name, trade, payoff = book.ids[i], book.trades[i], run.payoffs[i]
        if book.quantities[i] and payoff.has_options:
            size = float(book.quantities[i]), trade.contract().notional(), float(prices[i])
            found.append(_Subject(str(name), trade.kind, run.dynamics_of(name), payoff, *size))
    return found


def _quoted_option(run: Run) -> _Subject:
    """It stands in where no trade can take a test, so that the model is still tried."""
    k, notional = len(run.targets) // 2, 1e6
    trade = run.basket.trades[k]
    payoff, quantity = trade.payoff(run.context), notional / trade.contract().notional()
    price = quantity * Pricer(run.dynamics).value(payoff).value
    name = f"The quote {run.basket.labels()[k]}, on 1m"
    return _Subject(name, "", run.dynamics, payoff, quantity, notional / quantity, price)


def _tried(
    test: str, work: Callable[[_Subject], _Result | None], subjects: list[_Subject]
) -> Iterator[Check]:
    """The checks of those that can take the test. Each kind of trade comes before any repeat."""
    waiting = subjects
    while waiting:
        kinds, later = set(), []
        for subject in waiting:
            if subject.kind in kinds:
                later.append(subject)
            elif check := _checked(test, work, subject):
                kinds.add(subject.kind)
                yield check
        waiting = later


def _checked(
    test: str, work: Callable[[_Subject], _Result | None], subject: _Subject
) -> Check | None:
    try:
        result = work(subject)
    except TRADE_ERRORS as error:
        result = _Result(in_plain_words(error), math.nan, math.nan)
    if result is None:
        return None
    found, tolerance = subject.quantity * result.value, abs(subject.quantity) * result.tolerance
    return Check(
        test, subject.name, subject.kind, result.method, subject.reported, found, tolerance
    )


def _parity(subject: _Subject) -> _Result | None:
    """Each option is its underlying plus the opposite option.

    The Fourier kernel gets one side from the other, so it alone would pass whatever its error. The
    opposite option is therefore priced on a grid.
    """
    dynamics, (payoff, _) = subject.dynamics, with_convexity(subject.dynamics, subject.payoff)
    options = payoff.options
    if payoff.swept or payoff.claims or options.accruing.any() or not options.expiries.any():
        return None
    if len(dynamics.factors) > _MOST_GRID_FACTORS or len(payoff.signs) > _MOST_OPTIONS:
        return None
    value = payoff.certain.values.sum() + payoff.signs @ options.forwards()
    opposite = options._replace(flows=options.flows._replace(values=-options.flows.values))
    for k, sign in enumerate(payoff.signs):
        right = Payoff(
            NO_FLOWS, opposite.part(k, k + 1), np.ones(1), True, notional=subject.notional
        )
        value += (
            sign * induce(GridPlan(dynamics, sweep_of(dynamics, right.all_swept())), None).value
        )
    method = "the underlying, plus the opposite option on a grid"
    return _Result(method, float(value), GRID_ERROR * subject.notional)


def _finer_grid(subject: _Subject) -> _Result | None:
    payoff, pricer = subject.payoff, Pricer(subject.dynamics)
    if not (payoff.swept or payoff.stepwise) or len(subject.dynamics.factors) > _MOST_GRID_FACTORS:
        return None
    grids = pricer.value(payoff).grids
    finer = tuple(grid._replace(points=2 * grid.points) for grid in grids)
    dates = len(payoff.rights.signs) + len({claim.time for claim in payoff.claims})
    if (
        grids in ((), ON_PATHS)
        or dates * math.prod(grid.points or 1 for grid in finer) > _MOST_CELLS
    ):
        return None
    before, after = (
        " × ".join(f"{grid.points:,}" for grid in own if grid.points) for own in (grids, finer)
    )
    value = pricer.value(payoff._replace(grids=finer)).value
    return _Result(f"{after} points in place of {before}", value, GRID_ERROR * subject.notional)


def _simulation(subject: _Subject) -> _Result | None:
    dynamics, payoff = subject.dynamics, subject.payoff
    if not (paths := paths_for(dynamics, payoff)):
        return None
    estimate, noise = simulated(dynamics, payoff, paths), 0.0
    if len(dynamics.factors) > _MOST_GRID_FACTORS or any(x.recalls for x in payoff.claims):
        # The reported price may be noisy too.
        noise = Pricer(dynamics).value(payoff).error_estimate or 0.0
    tolerance = STANDARD_ERRORS * math.hypot(estimate.standard_error, noise)
    # A payment too rare for any path to show it is missing from the standard error as well.
    tolerance += RULE_SHORTFALL * abs(estimate.by_rule) + subject.notional / paths
    method = f"{paths:,} exact paths" + ", with exercise by least squares" * payoff.swept
    return _Result(method, estimate.value, tolerance)


_TESTS = {
    PARITY: (
        _parity,
        "it needs a model of one or two factors, and a European option that is not on a compounded "
        f"rate and has at most {_MOST_OPTIONS} caplets",
    ),
    FINER_GRID: (_finer_grid, "no trade was priced on a grid that is small enough to be doubled"),
    SIMULATION: (
        _simulation,
        "the options are on compounded rates, or have too many dates or jumps to draw in a report",
    ),
}
