"""The book under several models, and how far each one's value moves under noise in the quotes."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ....adapters.model import JumpOU
from ....adapters.native import TRADE_ERRORS
from ....adapters.short_rate import parts_of
from ....adapters.targets import Basket, Target
from ....core.checks import Floats
from ....core.fitting.gaussian import GaussianForm, fit_gaussian, stepwise_form
from ....core.pricing.exercise import AnyDynamics
from ....core.pricing.pricer import Pricer
from ...book.positions import Stages
from ...book.trades import Book
from ...messages import in_plain_words
from .left_out import split
from .run import Recipe, Run, Unavailable

PAPER, RECOMMENDED = "The paper's model", "The recommended model"
HULL_WHITE, STEPWISE, THIS_RUN = "Hull-White", "Stepwise Hull-White", "This run's model"
PEER_OWN_FITS = "Hull-White's own fits"
NOISE_BP = 0.1
"""The standard deviation of the noise in each quote, which is about its last digit."""
DRAWS = 8
"""Each costs a calibration and the whole book's prices, for each model."""
_SEED = 0
# Risk builds the curves again, so a repeated fit can differ by this much in bp, or as a share of a
# price.
_SAME_FIT = 1e-5
_Fitter = Callable[[list[Target]], tuple[AnyDynamics, bool]]
"""It gives the model that fits some quotes, and whether its search converged."""


class Candidate(NamedTuple):
    """One model's results.

    Attributes:
        values: Each trade's value.
        noisy: The same as [draw, trade], after a refit to noisy quotes. It has no rows where the
            calibration cannot be repeated.
        left_out_bp: The error on the quotes that were held back from a refit, or NaN.
        unsettled: How many of its fits did not converge.
    """

    name: str
    rmse_bp: float
    left_out_bp: float
    values: Floats
    noisy: Floats
    unsettled: int = 0

    @property
    def noise_range(self) -> float:
        """That of the book's value over the draws."""
        return float(np.ptp(self.noisy.sum(axis=1))) if len(self.noisy) else np.nan

    @property
    def gross_noise_range(self) -> float:
        """The sum of the trades' own ranges, in which long and short positions do not cancel."""
        return float(np.ptp(self.noisy, axis=0).sum()) if len(self.noisy) else np.nan


class ModelRisk(NamedTuple):
    """The models side by side, on the trades that every one of them prices in every draw.

    Attributes:
        names: The ids of those trades.
        left_out: How many other trades the book has.
        failures: The reason for each model that could not be fitted.
        same_as: The candidate that is this run's model, if one is.
    """

    candidates: list[Candidate]
    names: list[str]
    left_out: int
    failures: dict[str, str]
    same_as: str | None


def model_risk(
    run: Run, paper: Recipe, executor: Executor | None = None, stages: Stages | None = None
) -> ModelRisk | Unavailable:
    """`paper` calibrates the paper's model. Every model is fitted to the run's quotes."""
    book, found, failures = Book(run.entries, run.model, executor, stages), [], {}
    recommended = partial(JumpOU.from_smiles, run.market.discounting, reversion=None)
    fitters: dict[str, _Fitter] = {
        PAPER: partial(_jump_fit, paper),
        RECOMMENDED: partial(_jump_fit, recommended),
        HULL_WHITE: partial(_gaussian_fit, run, False),
        STEPWISE: partial(_gaussian_fit, run, True),
    }
    trial, same_as = _Trial(run, book), None
    for name, fitter in fitters.items():
        try:
            candidate = trial.of(name, fitter)
        except TRADE_ERRORS as error:
            failures[name] = in_plain_words(error)
            continue
        found.append(candidate)
        if name in (PAPER, RECOMMENDED) and _is_the_runs(candidate, run):
            same_as = name
    if same_as is None:
        found.append(_as_it_ran(run, trial))
    if run.own_fits:  # The page opens with this value, so the range must hold it.
        found.append(_under_own_fits(PEER_OWN_FITS, run, "hull_white"))
    priced = np.isfinite(np.vstack([x for c in found for x in (c.values, c.noisy)])).all(axis=0)
    if not priced.any():
        return Unavailable("no trade has a price under all the models")
    found = [c._replace(values=c.values[priced], noisy=c.noisy[:, priced]) for c in found]
    names = [str(name) for name in run.comparison.index[np.flatnonzero(priced)]]
    return ModelRisk(found, names, int((~priced).sum()), failures, same_as)


def _is_the_runs(candidate: Candidate, run: Run) -> bool:
    prices, error = run.comparison["jump"].to_numpy(), run.comparison.attrs["rmse_bp"]["jump"]
    scale = _SAME_FIT * np.nanmax(np.abs(prices), initial=0.0)
    same = np.allclose(candidate.values, prices, rtol=0, atol=scale, equal_nan=True)
    return same and not run.own_fits and abs(candidate.rmse_bp - error) < _SAME_FIT


def _jump_fit(recipe: Recipe, targets: list[Target]) -> tuple[AnyDynamics, bool]:
    model = recipe(targets)
    return parts_of(model).rate.dynamics(), bool(model.calibration and model.calibration.converged)


def _gaussian_fit(run: Run, stepwise: bool, targets: list[Target]) -> tuple[AnyDynamics, bool]:
    quotes = Basket(targets, run.context).as_arrays()
    form = stepwise_form(quotes, run.reversion) if stepwise else GaussianForm()
    fit = fit_gaussian(quotes, form)
    return fit.model, fit.converged


class _Trial:
    """What is done to each model. All of them get the same noise, and the same quotes held back."""

    def __init__(self, run: Run, book: Book) -> None:
        self._run, self._book, self._payoffs = run, book, book.payoffs()
        noise = np.random.default_rng(_SEED).standard_normal((DRAWS, len(run.targets)))
        draws = run.basket.volatilities + 1e-4 * NOISE_BP * noise
        self._sets = [list(run.targets), *(_requoted(run.targets, draw) for draw in draws)]
        self._split = split(run)

    def of(self, name: str, fitter: _Fitter) -> Candidate:
        fits = [fitter(targets) for targets in self._book.counted(f"Fitting: {name}", self._sets)]
        pricers, dynamics = [Pricer(dynamics) for dynamics, _ in fits], fits[0][0]
        values, left_out = self._book.values(pricers, self._payoffs, f"Pricing: {name}"), np.nan
        if not isinstance(self._split, Unavailable):
            fits.append(fitter(self._split[0]))
            left_out = Basket(self._split[1], self._run.context).as_arrays().rmse_bp(fits[-1][0])
        errors = self._run.basket.as_arrays().rmse_bp(dynamics), left_out
        unsettled = sum(not converged for _, converged in fits)
        return Candidate(name, *errors, values[0], values[1:], unsettled)


def _requoted(targets: Sequence[Target], volatilities: Floats) -> list[Target]:
    pairs = zip(targets, volatilities.tolist(), strict=True)
    return [Target(x.instrument, normal_volatility=v, label=x.label) for x, v in pairs]


def _as_it_ran(run: Run, trial: _Trial) -> Candidate:
    """A loaded model has no calibration to repeat, and own fits do not use the run's quotes."""
    if run.own_fits:
        return _under_own_fits(THIS_RUN, run, "jump")
    if run.recipe is not None:
        return trial.of(THIS_RUN, partial(_jump_fit, run.recipe))
    values, error = run.comparison["jump"].to_numpy(), run.comparison.attrs["rmse_bp"]["jump"]
    return Candidate(THIS_RUN, error, np.nan, values, np.zeros((0, len(values))))


def _under_own_fits(name: str, run: Run, model: str) -> Candidate:
    """The error of the book's model on the run's quotes says nothing about these prices."""
    values = run.comparison[model].to_numpy()
    return Candidate(name, np.nan, np.nan, values, np.zeros((0, len(values))))
