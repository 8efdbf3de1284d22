"""What a user should know about a price, because the model or the method falls short there."""

import warnings
from collections.abc import Iterable

HIDDEN_TERMS = "its terms are hidden: build it after importing ql_jumpou"
ONE_FACTOR_SPREAD = (
    "With one factor, as in Hull-White, a spread of two rates has almost no volatility of its own"
)


def applying(caveats: Iterable[str], factors: int) -> list[str]:
    """Those of a plan's caveats that hold under a model with so many factors."""
    return sorted({text for text in caveats if factors == 1 or text != ONE_FACTOR_SPREAD})


def warn_of(caveats: Iterable[str], factors: int) -> None:
    for text in applying(caveats, factors):
        warnings.warn(text, stacklevel=2)
