"""A default curve from the yearly chances of moving between ratings."""

import numpy as np
import QuantLib as ql
from scipy.linalg import expm, logm

from .....core.checks import Floats
from .. import values
from ..document import Node
from .quotes import Quotes

_DAYS_A_YEAR = 365
SAMPLED_DAYS = range(0, 100 * _DAYS_A_YEAR, 7)
"""A default curve that has no pillars of its own gets one each week, for a century."""
_MOST_STATES = 100


def rating_curve(node: Node, quotes: Quotes, today: ql.Date) -> ql.SurvivalProbabilityCurve:
    """The last of the states is default."""
    states = node.get("States", values.list_of(str))
    if not 1 < len(states) <= _MOST_STATES or node.get("InitialState", str) not in states[:-1]:
        raise node.error("its <InitialState> must be one of its <States>, and not the last")
    matrix = np.full((len(states),) * 2, np.nan)
    for quote in quotes.listed_in(node):
        *_, before, after = quote.fields("RATING/TRANSITION_PROBABILITY", 5)
        if not {before, after} <= set(states) or not 0 <= quote.value <= 1:
            raise quote.error("should be the chance of a move between two of the curve's states")
        matrix[states.index(before), states.index(after)] = quote.value
    if np.isnan(matrix).any():
        raise node.error("the market lacks the chances of some of its moves")
    step = expm(_generator(matrix, node) * SAMPLED_DAYS.step / _DAYS_A_YEAR)
    chances, survivals = np.eye(len(states))[states.index(node.get("InitialState", str))], [1.0]
    for _ in SAMPLED_DAYS[1:]:
        chances = chances @ step
        survivals.append(min(float(chances[:-1].sum()), survivals[-1]))
    dates = [today + day for day in SAMPLED_DAYS]
    return ql.SurvivalProbabilityCurve(dates, survivals, ql.Actual365Fixed())


def _generator(matrix: Floats, node: Node) -> Floats:
    """The rates of moves that come nearest to the matrix's logarithm (Kreinin and Sidelnikova)."""
    own = np.eye(len(matrix), dtype=bool)
    leaving = np.where(own, 0.0, matrix).sum(axis=1, keepdims=True)
    # Rounded chances need not add up to 1. The chance of staying makes up for that if it can.
    scaled = matrix / matrix.sum(axis=1, keepdims=True).clip(1.0)
    rates = logm(np.where(leaving <= 1, np.where(own, 1 - leaving, matrix), scaled))
    if np.iscomplexobj(rates) or not np.isfinite(rates).all():
        raise node.error("no rates of moves between its states give these yearly chances")
    free = np.ones_like(own)
    while True:
        mean = (rates * free).sum(axis=1, keepdims=True) / free.sum(axis=1, keepdims=True)
        nearest = np.where(free, rates - mean, 0.0)
        if not (negative := (nearest < 0) & ~own).any():
            return nearest
        free &= ~negative
