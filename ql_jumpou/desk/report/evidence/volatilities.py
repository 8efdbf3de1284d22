"""Each quoted option's volatility in the market, beside the models'."""

from ....core.notices import doubt
from ...book.measures import Measures
from ..sections import Evidence, Remark, Summary, in_a_sentence, in_bp, sentences, title_of
from .sample import on_the_sample, sample_of

TITLE = "The market's volatility beside each model's"
FAR_FROM_THE_MARKET = 0.1
"""A model may miss the market's volatility by this share."""


def volatility_evidence(found: Measures) -> Evidence:
    """Only the first model is doubted, since the others are there to be compared with."""
    ids, market, shown = found.book.ids, found.market_values, set(sample_of(found))
    if not market:
        return Evidence([Remark(TITLE, "The market quotes nothing like any of these trades.")])
    models = [priced.volatilities for priced in found.priced.values()]
    rows = [
        [str(ids[i]), *map(in_bp, (x.volatility, *(own[i] for own in models))), x.source]
        for i, x in market.items()
        if i in shown
    ]
    misses = {i: abs(models[0][i] / x.volatility - 1) for i, x in market.items()}
    far = sorted((i for i in market if misses[i] > FAR_FROM_THE_MARKET), key=lambda i: -misses[i])
    notices = [
        doubt(
            "far_from_the_market",
            f"its volatility is {in_bp(models[0][i])} bp under "
            f"{in_a_sentence(next(iter(found.priced)))}, against {in_bp(market[i].volatility)} bp "
            f"in the market ({market[i].source})",
        ).about(ids[i])
        for i in far
    ]
    caption = sentences(
        "Normal volatilities in bp, of the plain European swaptions, caps and floors. The market's "
        "is interpolated in its quotes.",
        on_the_sample(found),
    )
    headings = ["Trade", "Market", *map(title_of, found.priced), "Source of the market's"]
    return Evidence([Summary(TITLE, headings, rows, caption, (0, len(headings) - 1))], notices)
