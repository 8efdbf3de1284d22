"""An exposure in sentences. Each comparison of two models gives the error of its gap."""

import math

from ...core.notices import Notice, doubt
from ...core.wording import counted, listed
from ..exposure.results import Exposure
from .exposure_tables import FIGURES, MOVES, Noisy, figures, known_figures, largest, with_error
from .sections import amount, in_a_sentence, sentences

_TELLING = 2.0  # A gap of fewer standard errors may well be noise.
# Among a hundred dates, chance alone gives a gap of so many standard errors once in 150 runs.
_SUSPECT = 4.0
_ROUNDING = 1e-6  # A gap below this share of the peak exposure is that of grids and of rounding.
_MOST_SETS = 3  # So many collateralised sets get a sentence of their own.


def findings(result: Exposure) -> list[str]:
    def compared(subject: str, figure: str, name: str | None = None) -> str:
        own = figures(result, figure, name)
        first, *others = own
        amounts = (f"{amount(x[0])} under {in_a_sentence(model)}" for model, x in own.items())
        return sentences(
            f"{subject} {listed(amounts)}.", *(_gap(x, own[first], own[x]) for x in others)
        )

    peak = f"The potential future exposure at {100 * result.quantile:g}% peaks at"
    credits = [x for x in known_figures(result) if x != "effective_epe"]
    found = [compared(peak, "pfe"), *(compared(f"The {FIGURES[x]} is", x) for x in credits)]
    for name in largest(result, _MOST_SETS, "move_up"):
        for measure, move in MOVES.items():
            found.append(
                compared(
                    f"Over the margin period of {name}, the {move} in value peaks at", measure, name
                )
            )
        if "cva" in credits and len(result.sets) > 1:
            found.append(compared(f"The CVA of {name} alone is", "cva", name))
    margined = {name: own.collateral for name, own in result.sets.items() if own.collateral}
    if spiking := [repr(name) for name, terms in margined.items() if terms.flows == "paid"]:
        found.append(
            f"Flows are paid during the margin period of {listed(spiking, _MOST_SETS)}, so each "
            "payment makes a spike in exposure. The profile and its peaks hold only those on the "
            "dates shown, and may be far below the highest. CVA, DVA and effective EPE count "
            "every day."
        )
    found.append(
        f"These figures come from {result.paths:,} paths, and each ± is a standard error. The "
        f"trades are in {counted(len(result.sets), 'netting set')}, with collateral in "
        f"{len(margined) or 'none'}."
    )
    if lacking := len(result.not_covered):
        found.append(f"The profile is incomplete, since it leaves out {lacking:,} of the trades.")
    return found


def _gap(model: str, ours: Noisy, theirs: Noisy) -> str | None:
    """Each model has paths of its own, so their errors are independent."""
    gap, error = theirs[0] - ours[0], math.hypot(ours[1], theirs[1])
    if not gap and not error:
        return None
    size = f"{'higher' if gap > 0 else 'lower'} by {with_error(abs(gap), error)}"
    if ours[0] > _TELLING * ours[1]:
        ratio = theirs[0] / ours[0]
        size += (
            f", or {abs(ratio - 1):.1%} ± {math.hypot(ratio * ours[1], theirs[1]) / ours[0]:.1%}"
        )
    noise = ", which may be no more than Monte Carlo error" if abs(gap) < _TELLING * error else ""
    return f"Under {in_a_sentence(model)} it is {size}{noise}."


def _worst_gaps(result: Exposure) -> dict[str, float]:
    """By model, the largest gap of its martingale test, in standard errors."""
    found = {}
    for model, own in result.results.items():
        total = own.profiles[None]
        rounding = _ROUNDING * max(total["epe"].value.max(), total["ene"].value.max(), 1.0)
        gaps, errors = total["martingale_gap"]
        found[model] = float((abs(gaps) / (errors + rounding)).max())
    return found


def martingale_verdict(result: Exposure) -> str:
    gaps = (f"{gap:.1f} under {in_a_sentence(model)}" for model, gap in _worst_gaps(result).items())
    return (
        f"In standard errors, the largest gap is {listed(gaps)}. Chance alone seldom gives more "
        f"than {_SUSPECT:g}."
    )


def on_the_martingale(result: Exposure) -> list[Notice]:
    return [
        doubt("martingale_gap", f"its martingale test fails by {gap:.1f} standard errors").about(
            model
        )
        for model, gap in _worst_gaps(result).items()
        if gap > _SUSPECT
    ]
