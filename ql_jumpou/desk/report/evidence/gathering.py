"""All the evidence that every report has. A piece that fails gives its reason in its place."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ....adapters.native import TRADE_ERRORS
from ...messages import in_plain_words
from .checks import Checks, checks_of
from .curves import Forwards, Repricing, forwards_of, repricing_of
from .left_out import HeldBack, Unfitted, held_back, unfitted
from .model_risk import ModelRisk
from .parameters import Health, health_of
from .run import Run, Unavailable
from .terms import Terms, terms_of_trades
from .volatilities import Volatilities, volatilities_of

_Piece = TypeVar("_Piece")


class Evidence(NamedTuple):
    """`model_risk` is None unless it was asked for, since it is slow."""

    health: Health | Unavailable
    forwards: list[Forwards] | Unavailable
    repricing: Repricing | Unavailable
    terms: list[Terms] | Unavailable
    volatilities: list[Volatilities] | Unavailable
    held_back: HeldBack | Unavailable
    unfitted: list[Unfitted] | Unavailable
    checks: Checks | Unavailable
    model_risk: ModelRisk | Unavailable | None = None


def gather(run: Run, patient: bool = False) -> Evidence:
    """`patient` is as for `held_back`."""
    return Evidence(
        attempted(lambda: health_of(run)),
        attempted(lambda: forwards_of(run.market)),
        attempted(lambda: repricing_of(run.market)),
        attempted(lambda: terms_of_trades(run)),
        attempted(lambda: volatilities_of(run)),
        attempted(lambda: held_back(run, patient)),
        attempted(lambda: unfitted(run)),
        attempted(lambda: checks_of(run)),
    )


def attempted(work: Callable[[], _Piece | Unavailable]) -> _Piece | Unavailable:
    try:
        return work()
    except TRADE_ERRORS as error:
        return Unavailable(f"it ended in an error: {in_plain_words(error)}")
