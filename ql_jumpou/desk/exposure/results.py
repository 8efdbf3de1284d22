"""One model's results, as the columns and the `attrs` of an exposure's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...adapters.native.casts import date_of
from ...adapters.native.feeds import Serials
from ...core.checks import Floats
from ...core.exposure.profile import Profile
from ..collateral import plain_terms
from .credit import Figure
from .dates import discounts_to
from .netting import Netting, Priced

_MEANS = "epe", "ene", "discounted_epe", "discounted_ene"
_MOVES = "move_up", "move_down"
_TOTAL = -1


def of_set(column: str, netting_set: str) -> str:
    """The name of a column for one netting set."""
    return f"{column}[{netting_set}]"


def total_columns(
    netting: Netting, model: Priced, dates: Serials, profile: Profile
) -> dict[str, Floats]:
    discounts = discounts_to(netting.context, dates)
    margined = any(own.collateral for own in netting.sets)
    columns = _columns(profile, _TOTAL, discounts, margined)
    # The paths count what options have paid. What certain flows have paid is known today.
    flows, times = netting.certain(model.dynamics, [*netting.payoffs]), netting.context.times(dates)
    paid = np.bincount(np.searchsorted(times, flows.times[0]), flows.values, len(times) + 1)
    columns["martingale_gap"] = (profile.gains.value + np.cumsum(paid)[:-1]) * (times > 0)
    columns["martingale_gap_error"] = profile.gains.error * (times > 0)
    if netting.apart:
        shares = netting.by_trade(profile.shares).items()
        columns |= {f"epe {netting.book.ids[i]}": share / discounts for i, share in shares}
    return columns


def set_columns(netting: Netting, dates: Serials, profile: Profile) -> dict[str, Floats]:
    discounts = discounts_to(netting.context, dates)
    return {
        of_set(name, own.name): column
        for row, own in enumerate(netting.sets)
        if own.named
        for name, column in _columns(profile, row, discounts, bool(own.collateral)).items()
    }


def _columns(profile: Profile, row: int, discounts: Floats, margined: bool) -> dict[str, Floats]:
    """A profile is in today's money. The columns that are not discounted are in each date's."""
    scales = np.array([1 / discounts, 1 / discounts, *np.ones((2, len(discounts)))])
    means, errors = (scales * own[:, row] for own in profile.means)
    pfe, pfe_error = (own[row] / discounts for own in profile.quantiles)
    columns = dict(zip(_MEANS[:2], means[:2], strict=True)) | {"pfe": pfe}
    columns |= zip(_MEANS[2:], means[2:], strict=True)
    columns |= zip((f"{name}_error" for name in _MEANS), errors, strict=True)
    columns["pfe_error"] = pfe_error
    if margined:
        for suffix, moves in zip(("", "_error"), profile.moves, strict=True):
            columns |= zip((x + suffix for x in _MOVES), moves[:, row] / discounts, strict=True)
    return columns


def numbers(
    netting: Netting, model: Priced, figures: Mapping[str, Figure], row: int = _TOTAL
) -> dict[str, Any]:
    """Those of one netting set, or else of the total, which also has the trades' shares."""
    trades = [*netting.payoffs] if row == _TOTAL else netting.sets[row].trades
    found: dict[str, Any] = {"npv": float(model.prices[trades].sum())}
    for name, ((values, errors), shares) in figures.items():
        found |= {name: float(values[row]), f"{name}_error": float(errors[row])}
        if shares is not None and row == _TOTAL:
            found[f"{name}_by_trade"] = {netting.book.ids[i]: x for i, x in shares.items()}
    return found


def set_terms(netting: Netting, chances: Sequence[float | None]) -> dict[str, dict[str, Any]]:
    """What each netting set is, in plain values."""
    return {
        own.name: {
            "counterparty": own.counterparty,
            "trades": [netting.book.ids[i] for i in own.trades],
            "last_payment": date_of(end).ISO(),
            "collateral": own.collateral and plain_terms(own.collateral),
            "default_probability": chance,
            "recovery": own.credit and own.credit.recovery,
        }
        for own, end, chance in zip(netting.sets, netting.ends.tolist(), chances, strict=True)
    }
