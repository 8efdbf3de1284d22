"""How well the models predict quotes that they were not fitted to."""

from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....adapters.short_rate import parts_of
from ....adapters.targets import Basket, Target
from ....core.checks import Floats
from ....core.fitting.gaussian import GaussianForm, fit_gaussian
from ....core.fitting.parameters import named_values
from ....core.pricing.exercise import AnyDynamics
from ....core.pricing.pricer import Pricer
from ...market.record import QuoteTerms
from .run import Run, Unavailable

_EVERY = 4  # One smile in so many is held back, which leaves enough to fit the same model.
_FEWEST_QUOTES = 8  # With fewer, the result would rest on a single quote.
# So many of the market's other quotes are tried. It can have thousands, and a cap is many options.
_SAMPLE_SIZES = {"swaption": 60, "cap": 20}
_SEED = 0
# A calibration is slow beyond so many quotes or, with several factors, so many parameters.
_MANY_QUOTES, _MANY_PARAMETERS = 400, 12


class Predictions(NamedTuple):
    """Some quotes' normal volatilities, in the market and under each model by name."""

    labels: list[str]
    market: Floats
    models: dict[str, Floats]

    def rmse_bp(self, model: str) -> float:
        return float(1e4 * np.sqrt(np.mean((self.models[model] - self.market) ** 2)))


class HeldBack(NamedTuple):
    """Both models fitted afresh to the `kept` quotes, and then tried on the rest."""

    kept: Predictions
    left_out: Predictions
    converged: bool


class Unfitted(NamedTuple):
    """The run's own models on a sample of the `total` quotes of a kind that were not targets."""

    kind: str
    total: int
    sample: Predictions


def split(run: Run) -> tuple[list[Target], list[Target]] | Unavailable:
    """The quotes to keep, and those to hold back.

    Whole smiles are held back where there are enough, since a strike's neighbours give it away.
    """
    if (count := len(run.targets)) < _FEWEST_QUOTES:
        return Unavailable(f"{count} quotes are too few to leave some out")
    columns = run.basket.describe()
    points = np.round(np.column_stack([columns["expiry"], columns["maturity"]]), 2)
    smiles = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    groups = smiles if smiles.max() + 1 >= _EVERY else np.arange(count)
    # Starting from the second keeps the shortest expiry, to which no later one extrapolates.
    held = groups % _EVERY == 1
    pairs = [*zip(run.targets, held, strict=True)]
    return [x for x, out in pairs if not out], [x for x, out in pairs if out]


def held_back(run: Run, patient: bool = False) -> HeldBack | Unavailable:
    """Unless it is `patient`, it does not repeat a calibration that is slow."""
    if run.recipe is None:
        return Unavailable("the model was loaded, so its calibration cannot be repeated")
    if isinstance(parts := split(run), Unavailable):
        return parts
    if not patient and _is_slow(run):
        return Unavailable("this calibration is slow to repeat. --model-risk repeats it")
    kept, left_out = (Basket(targets, run.context) for targets in parts)
    model, peer = run.recipe(parts[0]), fit_gaussian(kept.as_arrays(), GaussianForm())
    models: dict[str, AnyDynamics] = {
        "jump": parts_of(model).rate.dynamics(),
        "hull_white": peer.model,
    }
    converged = peer.converged and bool(model.calibration and model.calibration.converged)
    return HeldBack(_predictions(kept, models), _predictions(left_out, models), converged)


def _is_slow(run: Run) -> bool:
    """It is judged by size and not by the clock, so that a run always gives the same page."""
    parameters = named_values(run.model.factors)
    intricate = len(parameters) > _MANY_PARAMETERS or any(x.kind == "shape" for x in parameters)
    return len(run.targets) > _MANY_QUOTES or (intricate and len(run.model.factors) > 1)


def unfitted(run: Run) -> list[Unfitted]:
    terms, fitted, found = QuoteTerms(run.market), {target.label for target in run.targets}, []
    models: dict[str, AnyDynamics] = {"jump": run.dynamics, "hull_white": run.hull_white}
    for kind, size in _SAMPLE_SIZES.items():
        quotes = [q for q in terms.options if q.kind == kind and q.label not in fitted]
        order = np.random.default_rng(_SEED).permutation(len(quotes)).tolist()
        usable = ((i, target) for i in order if (target := terms.target(quotes[i])))
        sample = sorted(islice(usable, size), key=lambda x: x[0])
        if sample:
            basket = Basket([target for _, target in sample], run.context)
            found.append(Unfitted(kind, len(quotes), _predictions(basket, models)))
    return found


def _predictions(basket: Basket, models: Mapping[str, AnyDynamics]) -> Predictions:
    found = {name: basket.model_volatilities(Pricer(model)) for name, model in models.items()}
    return Predictions(basket.labels(), basket.volatilities, found)
