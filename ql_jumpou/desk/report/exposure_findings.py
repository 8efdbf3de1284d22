"""An exposure under both models, in sentences. Each comparison gives the error of its gap."""

import math
from collections.abc import Mapping
from typing import Any

from ..exposure.sets import listed
from .exposure_tables import FIGURES, MODELS, MOVES, Result, with_error
from .summaries import amount

_TELLING = 2.0  # A gap of fewer standard errors may well be noise.
# Among a hundred dates, chance alone gives a gap of so many standard errors once in 150 runs.
_SUSPECT = 4.0
_ROUNDING = 1e-6  # A gap below this share of the peak exposure is that of grids and of rounding.
_MOST_SETS = 3  # So many collateralised sets get a sentence of their own.


def findings(result: Result) -> list[str]:
    attrs, currency = result.attrs, result.currency
    ours, theirs = (result.peak(f"{prefix}pfe") for prefix in MODELS)
    found = [
        f"The potential future exposure at {100 * attrs['quantile']:g}% peaks at "
        f"{amount(ours[0])} {currency} under the jump model, on {ours[2]:%Y-%m-%d}, and "
        f"at {amount(theirs[0])} under Hull-White, on {theirs[2]:%Y-%m-%d}. "
        + _gap("peak", ours[:2], theirs[:2])
    ]
    found += [_compared(attrs, key, "", currency) for key in ("cva", "dva") if key in attrs]
    margined = [name for name, own in result.sets.items() if own["collateral"]]
    for name in sorted(margined, key=lambda x: -result.peak("move_up", x)[0])[:_MOST_SETS]:
        for column, move in MOVES.items():
            jump, peer = (result.peak(prefix + column, name)[:2] for prefix in MODELS)
            found.append(
                f"Over the margin period of {name}, the {move} in value peaks at {amount(jump[0])} "
                f"{currency} under the jump model, and at {amount(peer[0])} under Hull-White. "
                + _gap("peak", jump, peer)
            )
        if "cva" in attrs and len(result.sets) > 1:
            found.append(_compared(result.sets[name], "cva", f" of {name} alone", currency))
    if spiking := [name for name in margined if result.sets[name]["collateral"]["flows"] == "paid"]:
        found.append(
            f"Flows are paid during the margin period of {listed(spiking)}, so each payment makes "
            "a spike in exposure. The profile and its peaks hold only those on the dates shown, "
            "and may be far below the highest. CVA, DVA and effective EPE count every day."
        )
    sets = "one netting set" if len(result.sets) == 1 else f"{len(result.sets):,} netting sets"
    found.append(
        f"These figures come from {attrs['paths']:,} paths, and each ± is a standard error. The "
        f"trades are in {sets}, with collateral in {len(margined) or 'none'}."
    )
    if max(worst_gaps(result).values()) > _SUSPECT:
        cause = " A trade with a note on its method may be the cause." * bool(attrs["trade_notes"])
        found.append(f"The martingale test fails. {martingale_verdict(result)}{cause}")
    if lacking := len(attrs["not_covered"]):
        found.append(f"The profile is incomplete, since it leaves out {lacking:,} of the trades.")
    return [sentence.strip() for sentence in found]


def _compared(numbers: Mapping[str, Any], key: str, whose: str, currency: str) -> str:
    jump, peer = ((numbers[prefix + key], numbers[f"{prefix}{key}_error"]) for prefix in MODELS)
    return (
        f"The {FIGURES[key]}{whose} is {amount(jump[0])} {currency} under the jump model, and "
        f"{amount(peer[0])} under Hull-White. {_gap(FIGURES[key], jump, peer)}"
    )


def _gap(name: str, ours: tuple[float, float], theirs: tuple[float, float]) -> str:
    """Each figure comes with its standard error. The two models have independent paths."""
    gap, error = theirs[0] - ours[0], math.hypot(ours[1], theirs[1])
    if not gap and not error:
        return ""
    size = f"{'higher' if gap > 0 else 'lower'} by {with_error(abs(gap), error)}"
    if ours[0] > _TELLING * ours[1]:
        ratio = theirs[0] / ours[0]
        ratio_error = math.hypot(ratio * ours[1], theirs[1]) / ours[0]
        size += f", or {abs(ratio - 1):.1%} ± {ratio_error:.1%}"
    noise = ", which may be no more than Monte Carlo error" * bool(abs(gap) < _TELLING * error)
    return f"Hull-White's {name} is {size}{noise}."


def worst_gaps(result: Result) -> dict[str, float]:
    """By the prefix of each model, the largest gap of its martingale test, in standard errors."""
    found, table = {}, result.table
    for prefix in MODELS:
        rounding = _ROUNDING * max(table[f"{prefix}epe"].max(), table[f"{prefix}ene"].max(), 1.0)
        errors = table[f"{prefix}martingale_gap_error"] + rounding
        found[prefix] = float((table[f"{prefix}martingale_gap"].abs() / errors).max())
    return found


def martingale_verdict(result: Result) -> str:
    ours, theirs = worst_gaps(result).values()
    return (
        f"The largest gap is {ours:.1f} standard errors under the jump model, and {theirs:.1f} "
        f"under Hull-White. Chance alone seldom gives more than {_SUSPECT:g}."
    )
