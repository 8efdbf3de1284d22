"""How well the models predict quotes that they were not fitted to."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....adapters.targets import Basket
from ....core.checks import Flags, Floats
from ....core.fitting.parameters import named_values
from ....core.fitting.quotes import Quotes
from ....core.fitting.recipe import Fitted, Recipe
from ....core.notices import Notice, doubt, routine
from ....core.wording import counted, listed
from ...book.measures import Measures
from ...book.models import Targets
from ...market.record import QuoteTerms
from ..sections import Evidence, Remark, Summary, in_a_sentence, in_bp, number, sentences, title_of
from .volatilities import FAR_FROM_THE_MARKET

TITLE = "The fit to quotes that were left out"
_EVERY = 4  # One smile in so many is held back, which leaves enough to fit the same model.
_FEWEST_QUOTES = 8  # With fewer, the result would rest on a single quote.
# So many of the market's other quotes are tried. It can have thousands, and a cap is many options.
_SAMPLE_SIZES = {"swaption": 60, "cap": 20}
_SEED = 0
# A calibration is slow beyond so many quotes or, with several factors, so many parameters.
_MANY_QUOTES, _MANY_PARAMETERS = 400, 12
# On quotes that it has not seen, a model may miss by this multiple of another's error, and by this
# multiple of its own error in the fit.
_BEHIND, _OVERFITTED = 1.2, 2.0
_NEGLIGIBLE_BP = 1.0  # A gap in volatility of less is within the market's bid and offer.


class Predictions(NamedTuple):
    """Some quotes' normal volatilities, in the market and under each model by name."""

    title: str
    labels: list[str]
    market: Floats
    models: Mapping[str, Floats]

    def rmse_bp(self, model: str) -> float:
        return float(1e4 * np.sqrt(np.mean((self.models.get(model, np.nan) - self.market) ** 2)))


def held_back(quotes: Quotes) -> Flags | None:
    """A strike's neighbours give it away, so whole smiles are held back if there are enough."""
    if (count := len(quotes.shares)) < _FEWEST_QUOTES:
        return None
    points = np.round(np.column_stack([quotes.expiries, quotes.maturities]), 2)
    smiles = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    # Starting from the second keeps the shortest expiry, to which no later one extrapolates.
    return np.asarray((smiles if smiles.max() + 1 >= _EVERY else np.arange(count)) % _EVERY == 1)


def refit_without(recipe: Recipe, quotes: Quotes, held: Flags) -> Fitted:
    shares = quotes.shares * ~held
    return recipe.fit(quotes._replace(shares=shares / shares.sum()))


def _why_no_refit(fitted: Fitted, patient: bool) -> str | None:
    """Slowness is judged by size and not by the clock, so that a run always gives the same page."""
    if fitted.converged is None:
        return "it was given, so its calibration cannot be repeated"
    factors = () if fitted.dynamics.is_gaussian else fitted.dynamics.factors
    parameters = named_values(fitted.dynamics)
    intricate = len(parameters) > _MANY_PARAMETERS or any(x.kind == "shape" for x in parameters)
    if not patient and (
        len(fitted.quotes.shares) > _MANY_QUOTES or (intricate and len(factors) > 1)
    ):
        return "its calibration is slow to repeat, so only --model-risk does that"
    return None


def refits_of(
    found: Measures, targets: Targets, patient: bool
) -> tuple[list[Predictions], list[Notice]]:
    """The models fitted afresh without some quotes: on those that they kept, and on the rest."""
    quotes, volatilities, notices = targets.quotes, {}, []
    if (held := held_back(quotes)) is None:
        return [], [doubt("no_refit", f"{len(quotes.shares)} quotes are too few to leave some out")]
    for name, priced in found.priced.items():
        fit = priced.model.fit()
        assert fit is not None
        if reason := _why_no_refit(fit.fitted, patient):
            notices.append(
                routine("no_refit", f"it has no refit without some quotes: {reason}").about(name)
            )
            continue
        refit = refit_without(fit.fitted.recipe, quotes, held)
        volatilities[name] = quotes.model_volatilities(refit.dynamics)
        if not refit.converged:
            notices.append(
                doubt("not_converged", "its refit without some quotes did not converge").about(name)
            )
    labels = np.array([bucket.label for bucket in targets.buckets])
    sets = ("Kept in a refit", ~held), ("Left out of that refit", held)
    return [
        Predictions(
            title,
            labels[own].tolist(),
            quotes.volatilities[own],
            {k: x[own] for k, x in volatilities.items()},
        )
        for title, own in (sets if volatilities else ())
    ], notices


def unfitted(found: Measures, targets: Targets) -> Iterator[Predictions]:
    """The run's own models on a sample of each kind of the market's other quotes."""
    if found.market is None:
        return
    terms, fitted = QuoteTerms(found.market), {bucket.label for bucket in targets.buckets}
    for kind, size in _SAMPLE_SIZES.items():
        others = [x for x in terms.options if x.kind == kind and x.label not in fitted]
        order = np.random.default_rng(_SEED).permutation(len(others)).tolist()
        usable = ((i, target) for i in order if (target := terms.target(others[i])))
        if sample := sorted(islice(usable, size), key=lambda x: x[0]):
            basket = Basket([target for _, target in sample], found.book.context)
            quotes = basket.as_arrays()
            title = f"The market's {counted(len(others), f'other {kind}')}"
            models = {
                k: quotes.model_volatilities(x.model.dynamics) for k, x in found.priced.items()
            }
            yield Predictions(title, basket.labels(), quotes.volatilities, models)


def left_out_evidence(found: Measures, patient: bool = False) -> Evidence:
    """Unless it is `patient`, it does not repeat a calibration that is slow."""
    if (targets := found.targets(False)) is None:
        return Evidence([Remark(TITLE, "There are no option quotes.")])
    (refits, notices), others = refits_of(found, targets, patient), [*unfitted(found, targets)]
    if not (sets := [*refits, *others]):
        return Evidence(
            [Remark(TITLE, "No model was refitted, and the market has no other quotes.")], notices
        )
    first, findings = next(iter(found.priced)), []
    notices += [x.about(first) for own in sets[bool(refits) :] for x in _doubts(first, own)]
    if refits:
        kept, left_out = (own.rmse_bp(first) for own in refits)
        if left_out > max(_OVERFITTED * kept, kept + _NEGLIGIBLE_BP):
            text = f"a refit misses its quotes by {kept:.1f} bp, and the rest by {left_out:.1f} bp"
            notices.append(
                doubt("overfitted", f"it fits much better than it predicts: {text}").about(first)
            )
        errors = (f"{refits[1].rmse_bp(x):.1f} bp for {in_a_sentence(x)}" for x in refits[1].models)
        findings = [
            f"On {len(refits[1].labels)} quotes that a refit left out, it is {listed(errors)}."
        ]
    caption = sentences(
        "Root-mean-square errors in normal volatility, in bp, of the book's models and not of own "
        "fits.",
        "A refit starts as the first fit did, and lacks every fourth smile or, of fewer than four, "
        "every fourth quote."
        if refits
        else None,
        "The other quotes are a random sample. A given model may have seen them."
        if others
        else None,
    )
    names = [*map(title_of, found.priced)]
    rows = [
        [x.title, str(len(x.labels)), *(number(x.rmse_bp(k), 2) for k in found.priced)]
        for x in sets
    ]
    single = [
        [
            label,
            own.title,
            in_bp(market),
            *(
                in_bp(own.models[k][i] - market, "+") if k in own.models else ""
                for k in found.priced
            ),
        ]
        for own in sets[bool(refits) :]
        for i, (label, market) in enumerate(zip(own.labels, own.market, strict=True))
    ]
    headings = ["Quote", "Among", "Market", *(f"{name} error" for name in names)]
    sections = [
        Summary(TITLE, ["Quotes", "Tried", *names], rows, caption),
        Summary(
            "Those quotes, one by one",
            headings,
            single,
            "Normal volatilities, in bp.",
            (0, 1),
            folded=True,
        ),
    ]
    return Evidence(sections, notices, findings)


def _doubts(model: str, quotes: Predictions) -> Iterator[Notice]:
    error, subject = quotes.rmse_bp(model), f"on the quotes under “{quotes.title}”"
    for other in quotes.models:
        if error > max(_BEHIND * (theirs := quotes.rmse_bp(other)), theirs + _NEGLIGIBLE_BP):
            text = f"it misses by {error:.1f} bp, and {in_a_sentence(other)} by {theirs:.1f} bp"
            yield doubt("behind_a_peer", f"{subject} {text}")
            return
    if error > 1e4 * FAR_FROM_THE_MARKET * quotes.market.mean():
        yield doubt("far_from_other_quotes", f"{subject} it misses by {error:.1f} bp")
