"""The report, from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ...core.files import check_writable, write_atomically
from ..exposure.results import Exposure
from ..exposure.simulation import is_of
from ..valuation import Valuation, measures_of
from ..views.columns import Wanted, chosen_greeks
from .audit import Audit
from .exposure_page import exposure_page
from .valuation_page import valuation_page


def write_report(
    valuation: Valuation,
    path: str | os.PathLike[str],
    *,
    risk: bool = True,
    greeks: bool | str | Iterable[str] = False,
    all_engines: bool = False,
    model_risk: bool = False,
    exposure: Exposure | None = None,
) -> None:
    """Write one self-contained HTML page for a validator, as `--report` does.

    Args:
        valuation: Its first model is the one that the page examines, beside any others.
        path: The file to create or replace.
        risk: As for `compare`, and so are `greeks` and `all_engines`.
        model_risk: Add four models side by side, each also under noisy quotes. That is slow.
        exposure: What `valuation.exposure` returned. The page is then about that.

    Raises:
        TypeError: If the valuation is of another kind.
        ValueError: If the market has moved since the valuation, or the exposure is another's.
        OSError: If the file cannot be written.
    """
    if not isinstance(valuation, Valuation):
        raise TypeError(f"valuation must be a Valuation, not {type(valuation).__name__}")
    check_writable(path)
    found, audit = measures_of(valuation), Audit("write_report, from Python", {})
    if exposure is not None:
        if not is_of(exposure, [*found.priced.values()]):
            raise ValueError("the exposure must be one that this valuation returned")
        page = exposure_page(exposure, found, audit)
    else:
        page = valuation_page(
            found, Wanted(risk, chosen_greeks(greeks), all_engines), audit, model_risk
        )
    write_atomically(path, page.encode())
