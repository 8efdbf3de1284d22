"""What a user should know about a price, because the model or the method falls short there."""

from collections.abc import Iterable

from ...core.notices import Notice, doubt, warn

HIDDEN_TERMS = "its terms are hidden: build it after importing ql_jumpou"
ONE_FACTOR_SPREAD = doubt(
    "one_factor_spread",
    "With one factor, as in Hull-White, a spread of two rates has almost no volatility of its own",
)


def applying(caveats: Iterable[Notice], factors: int) -> list[Notice]:
    """Those of a plan's caveats that hold under a model with so many factors."""
    return sorted({x for x in caveats if factors == 1 or x.code != ONE_FACTOR_SPREAD.code})


def warn_of(caveats: Iterable[Notice], factors: int) -> None:
    for notice in applying(caveats, factors):
        warn(notice)
