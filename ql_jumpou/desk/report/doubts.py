"""Each reason not to sign a comparison, in words. The gravest come first."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from ...core.fitting.parameters import Parameter
from ...core.wording import counted, listed, shortened
from .audit import Audit
from .evidence.checks import Checks
from .evidence.curves import TOLERANCE_BP, Repricing
from .evidence.gathering import Evidence
from .evidence.left_out import HeldBack, Predictions
from .evidence.model_risk import HULL_WHITE, NOISE_BP, ModelRisk
from .evidence.parameters import Health, health_of_fit
from .evidence.run import Unavailable
from .summaries import MODELS, amount, floor_remark

_MOST_NAMED = 3  # Of many trades, quotes or notes, so many are spelt out and the rest are counted.
_LONGEST_NOTE = 240  # This is about two lines. The tables below have each note in full.
# On quotes that it has not seen, a model may miss by this multiple of Hull-White's error, and by
# this multiple of its own error in the fit.
_BEHIND_HULL_WHITE, _OVERFITTED = 1.2, 2.0
_NEGLIGIBLE_BP = 1.0  # A gap in volatility of less is within the market's bid and offer.
_FAR_FROM_THE_MARKET = 0.1  # A trade's volatility may miss the market's by this share.
_UNSTABLE = 1.5  # Noise may move a model's prices this many times as far as Hull-White's.
_NEGLIGIBLE_MOVE = 1e-9  # A move of a smaller share of the trades' values is rounding.
_PIECES = {
    "health": "The review of the parameters",
    "forwards": "The plot of the forward rates",
    "repricing": "The curves' repricing",
    "terms": "The table of the trades' terms",
    "volatilities": "The market's volatility for each trade",
    "held_back": "The refit without some quotes",
    "unfitted": "The fit to the market's other quotes",
    "checks": "The evidence of numerical checks",
    "model_risk": "The comparison of further models",
}
_KINDS = {"mean": "mean jump", "shape": "jumps' shape"}
_PEER_PARAMETERS = {"a": "reversion", "b": "second reversion", "eta": "second volatility"}


def doubts(comparison: pd.DataFrame, audit: Audit, evidence: Evidence) -> list[str]:
    return [
        *_on_unpriced_trades(comparison),
        *_on_checks(evidence),
        *_on_calibration(audit, evidence.health),
        *_on_peers(comparison),
        *_on_predictions(evidence),
        *_on_volatilities(evidence),
        *_on_model_risk(evidence),
        *_on_missing_evidence(evidence),
        *_on_notes(audit.notes),
        *_on_trade_notes(comparison),
    ]


def doubts_in(audit: Audit) -> list[str]:
    """Those about the parameters and the inputs, for a page that gathers no further evidence."""
    fit = audit.calibration
    on_the_fit = _on_parameters(health_of_fit(fit), fitted=True) if fit else ()
    return [*on_the_fit, *_on_notes(audit.notes)]


def _sentence(text: str) -> str:
    text = shortened(text, _LONGEST_NOTE).rstrip(".")
    return f"{text}{'.' * (not text.endswith('…'))}"


def _ids(names: list[str]) -> str:
    return listed(map(shortened, names), _MOST_NAMED)


def _on_unpriced_trades(comparison: pd.DataFrame) -> Iterator[str]:
    errors = comparison["error"][comparison["error"] != ""]
    if len(errors):
        yield (
            f"The totals are incomplete: {len(errors):,} of {counted(len(comparison), 'trade')} "
            f"could not be priced ({_ids([*map(str, errors.index)])}). "
            f"The {'first ' * (len(errors) > 1)}reason: {_sentence(errors.iloc[0])}"
        )


def _on_checks(evidence: Evidence) -> Iterator[str]:
    if isinstance(checks := evidence.checks, Checks):
        for check in (check for check in checks.made if not check.passed):
            subject = f"The {check.test.lower()} check of {shortened(check.name)}"
            if math.isnan(check.found):
                yield f"{subject} gave no result: {_sentence(check.method)}"
            else:
                yield (
                    f"{subject} fails: it is off by {amount(check.found - check.reported)}, "
                    f"against a tolerance of {amount(check.tolerance)}."
                )
        if checks.other_kinds and not any(check.kind for check in checks.made):
            yield "None of the book's own prices could be checked by another method."
    if isinstance(curves := evidence.repricing, Repricing):
        missed = sorted((q for q in curves.quotes if not q.passed), key=lambda q: -abs(q.error_bp))
        if missed:
            yield (
                f"The curves miss {counted(len(missed), 'quote')} by over {TOLERANCE_BP} bp. The "
                f"worst is {missed[0].label}, by {missed[0].error_bp:+.2f} bp."
            )


def _on_calibration(audit: Audit, health: Health | Unavailable) -> Iterator[str]:
    if (fit := audit.calibration) is None:
        yield (
            "The jump model was loaded, while Hull-White was fitted to today's quotes. This run "
            "cannot tell how the loaded model was fitted, or which quotes it has seen."
        )
    elif not fit.converged:
        yield "The jump model's calibration did not converge."
    if isinstance(health, Health):
        yield from _on_parameters(health, fitted=fit is not None)


def _on_parameters(health: Health, fitted: bool) -> Iterator[str]:
    if count := len(health.at_bounds):
        named = listed((_parameter(*item) for item in health.at_bounds.items()), _MOST_NAMED)
        bound = "a bound" if fitted else "a default bound, or beyond one"
        reason = ", so the bound sets the value and the quotes do not" * fitted
        yield f"The jump model has {counted(count, 'parameter')} on {bound}{reason}: {named}."
    if health.lowest_floor is not None and floor_remark(health.lowest_floor, True):
        yield (
            f"The floor sinks to {health.lowest_floor:,.0%}".replace("-", "−")
            + ". That is too low to mean anything, so the model's lower bound on rates is no limit "
            "in practice."
        )
    yield from map(_without_remedy, health.notes)


def _parameter(parameter: Parameter, value: float) -> str:
    kind = "downward " * parameter.side + _KINDS.get(parameter.kind, parameter.kind)
    step = f" in step {match[1]}" if (match := re.search(r"\]\[(\d+)\]", parameter.name)) else ""
    size = f"{1e4 * value:,.3g} bp" if parameter.kind in ("mean", "diffusion") else f"{value:,.5g}"
    return f"factor {parameter.factor}'s {kind}{step} at {size}"


def _without_remedy(note: str) -> str:
    """A calibration's note says what is wrong in its first sentence."""
    return _sentence(note.split(". ")[0])


def _on_peers(comparison: pd.DataFrame) -> Iterator[str]:
    for name, fit in comparison.attrs["peer_fits"].items():
        if not fit["converged"]:
            yield f"The calibration of {MODELS[name]} did not converge."
        if bounded := [_PEER_PARAMETERS.get(x, x) for x in fit["at_bounds"]]:
            yield f"{MODELS[name]} has its {listed(bounded, _MOST_NAMED)} on a bound."


def _on_predictions(evidence: Evidence) -> Iterator[str]:
    if isinstance(held := evidence.held_back, HeldBack):
        yield from _on_a_prediction("the quotes left out of a refit", held.left_out)
        inside, outside = held.kept.rmse_bp("jump"), held.left_out.rmse_bp("jump")
        if outside > max(_OVERFITTED * inside, inside + _NEGLIGIBLE_BP):
            yield (
                f"The jump model fits much better than it predicts: a refit misses its own quotes "
                f"by {inside:.1f} bp, and those left out by {outside:.1f} bp."
            )
        if not held.converged:
            yield "A refit without some quotes did not converge."
    for others in evidence.unfitted if isinstance(evidence.unfitted, list) else ():
        subject, sample = f"the market's other {others.kind} quotes", others.sample
        behind, error = [*_on_a_prediction(subject, sample)], sample.rmse_bp("jump")
        yield from behind
        if not behind and error > 1e4 * _FAR_FROM_THE_MARKET * sample.market.mean():
            yield (
                f"The jump model is far from {subject}: it misses by {error:.1f} bp, and "
                f"Hull-White by {sample.rmse_bp('hull_white'):.1f} bp."
            )


def _on_a_prediction(subject: str, quotes: Predictions) -> Iterator[str]:
    jump, peer = quotes.rmse_bp("jump"), quotes.rmse_bp("hull_white")
    if not jump <= max(_BEHIND_HULL_WHITE * peer, peer + _NEGLIGIBLE_BP):
        yield (
            f"On {subject}, the jump model does worse than Hull-White: it misses by {jump:.1f} bp "
            f"against {peer:.1f} bp."
        )


def _on_volatilities(evidence: Evidence) -> Iterator[str]:
    rows = evidence.volatilities if isinstance(evidence.volatilities, list) else []
    far = [x for x in rows if abs(x.models["jump"] - x.market) > _FAR_FROM_THE_MARKET * x.market]
    if far:
        worst = max(far, key=lambda x: abs(x.models["jump"] - x.market))
        yield (
            f"For {counted(len(far), 'trade')}, the jump model's volatility is over "
            f"{_FAR_FROM_THE_MARKET:.0%} away from the market's. The furthest is "
            f"{shortened(worst.name)}, at {1e4 * worst.models['jump']:.1f} bp against "
            f"{1e4 * worst.market:.1f} bp ({worst.source})."
        )


def _on_model_risk(evidence: Evidence) -> Iterator[str]:
    if not isinstance(risk := evidence.model_risk, ModelRisk):
        return
    for name, reason in risk.failures.items():
        yield f"{name} could not be fitted, so the range of values lacks it: {_sentence(reason)}"
    peer = next((x.gross_noise_range for x in risk.candidates if x.name == HULL_WHITE), math.nan)
    for candidate in risk.candidates:
        moved, rounding = (
            candidate.gross_noise_range,
            _NEGLIGIBLE_MOVE * abs(candidate.values).sum(),
        )
        if moved > _UNSTABLE * peer + rounding:
            yield (
                f"{candidate.name} is less stable than Hull-White: {NOISE_BP} bp of noise in the "
                f"quotes moves the trades' values by {amount(moved)} in all, against "
                f"{amount(peer)}."
            )
        if candidate.unsettled:
            yield f"{candidate.name} did not converge in {candidate.unsettled} of its refits."


def _on_missing_evidence(evidence: Evidence) -> Iterator[str]:
    for field, piece in evidence._asdict().items():
        if isinstance(piece, Unavailable):
            yield f"{_PIECES[field]} is not available, because {_sentence(piece.reason)}"


def _on_notes(notes: list[str]) -> Iterator[str]:
    """The notes on the input files. One that asks for a number to be checked comes first."""
    ordered = sorted(notes, key=lambda note: "check" not in note)
    shown = ordered if len(ordered) <= _MOST_NAMED + 1 else ordered[:_MOST_NAMED]
    yield from (f"A note on the inputs: {_sentence(note)}" for note in shown)
    if more := len(notes) - len(shown):
        yield f"The audit trail has {more:,} more notes on the inputs."


def _on_trade_notes(comparison: pd.DataFrame) -> Iterator[str]:
    """Notes that differ only in their numbers are told once."""
    groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, note in comparison.get("note", pd.Series(dtype=str)).items():
        if note:
            groups[re.sub(r"\d+", "", note)].append((str(name), note))
    # Every trade with a fit of its own has a note on that, which must not crowd out the others.
    ordered = sorted(groups.values(), key=lambda x: (x[0][1].startswith("own fit"), -len(x)))
    for (name, note), *others in ordered[:_MOST_NAMED]:
        alike = f", with the like on {counted(len(others), 'other trade')}" * bool(others)
        yield f"A note on {shortened(name)}{alike}: {_sentence(note)}"
    if more := sum(map(len, ordered[_MOST_NAMED:])):
        yield f"The table “To check” has other notes on {counted(more, 'trade')}."
