"""What a user should know about a price, because the model or the method falls short there."""

import warnings
from collections.abc import Iterable, Iterator

from .contract import FORWARD, LONGEST_LAG, Period, PeriodRate

HIDDEN_TERMS = "its terms are hidden: build it after importing ql_jumpou"
ONE_FACTOR_SPREAD = (
    "With one factor, as in Hull-White, a spread of two rates has almost no volatility of its own"
)
FIXED_BEFORE_A_RIGHT = (
    "A right can end a floating coupon whose rate has begun to fix. That rate is taken as fixing "
    "on the right's date, so the right's value is approximate"
)


def caveats_of(period: Period, exercise: int) -> Iterator[str]:
    """Those of a claim on this period's rates. `exercise` is the last right that takes it, or 0."""
    if len({rate.feed for rate in period.rates} - {None}) > 1:
        yield ONE_FACTOR_SPREAD
    begins = min(
        x.start if isinstance(x, PeriodRate) and x.daily else x.fixing for x in period.rates
    )
    if FORWARD < begins < exercise - LONGEST_LAG and exercise < period.payment - LONGEST_LAG:
        yield FIXED_BEFORE_A_RIGHT


def applying(caveats: Iterable[str], factors: int) -> list[str]:
    """Those of a plan's caveats that hold under a model with so many factors."""
    return sorted({text for text in caveats if factors == 1 or text != ONE_FACTOR_SPREAD})


def warn_of(caveats: Iterable[str], factors: int) -> None:
    for text in applying(caveats, factors):
        warnings.warn(text, stacklevel=2)
