"""An exposure as a page."""

from functools import partial

from ...core.wording import listed
from ..book.measures import Measures
from ..exposure.results import Exposure
from . import exposure_tables as tables
from .audit import Audit
from .exposure_findings import findings, martingale_verdict, on_the_martingale
from .model_tables import models_summary, own_fits_summaries
from .page import gallery, render_page
from .plots import profiles
from .sections import Section, in_a_sentence
from .trade_tables import notice_summaries

_MOST_DRAWN = 12  # So many netting sets get plots and a profile of their own.
_BANDS = "Each band reaches two standard errors to either side."


def exposure_page(result: Exposure, found: Measures, audit: Audit) -> str:
    parts: dict[str, list[Section]] = {
        "The netting sets": [
            tables.terms_summary(result),
            tables.trades_summary(result, found.book),
        ]
    }
    if len(result.sets) == 1:
        parts["The profile"] = _profile(result, *result.sets)
    else:
        parts["The total"] = _profile(result, None)
        parts |= {
            f"Netting set {x}": _profile(result, x) for x in tables.largest(result, _MOST_DRAWN)
        }
    caption = (
        "The discounted value of all trades, plus what they have paid, less their price today. It "
        f"should be zero. {_BANDS} {martingale_verdict(result)}"
    )
    notices = [*on_the_martingale(result), *result.notices, *found.notices(), *audit.notices]
    parts["Checks"] = [
        gallery("Martingale test", [partial(profiles.martingale, profile=result)], caption)
    ]
    parts["Assumptions"] = [
        models_summary(found),
        *own_fits_summaries(found, range(len(found.book.ids))),
    ]
    parts["Notices"] = [*notice_summaries(notices, every_row=True)]
    parts["Audit trail"] = [*audit.summaries(found)]
    headline, *others = findings(result)
    if len(result.sets) > _MOST_DRAWN:
        others.append(f"The {_MOST_DRAWN} largest sets are drawn, and --output has every profile.")
    title = f"Exposure under {listed(map(in_a_sentence, result.results))}"
    return render_page(
        title,
        audit.subtitle(found),
        headline,
        tables.figures_summary(result),
        others,
        notices,
        parts,
    )


def _profile(result: Exposure, name: str | None) -> list[Section]:
    """The plots and the table of one netting set, or of the total."""
    drawings = [
        partial(profiles.exposure, profile=result, discounted=x, netting_set=name)
        for x in (False, True)
    ]
    if name and result.sets[name].collateral:
        drawings.append(partial(profiles.moves, profile=result, netting_set=name))
    return [
        gallery("Profiles", drawings, _BANDS),
        tables.profile_summary(result, name)._replace(folded=True),
    ]
