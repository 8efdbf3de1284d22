"""CVA and DVA, from the parties' default curves and a simulation of their own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from ...adapters.native.casts import date_of
from ...core.checks import Floats
from ...core.exposure.estimates import Estimate
from ...core.exposure.losses import Defaults, expected_losses
from ...core.exposure.paths import Draws
from ..book.priced import PricedBook
from .netting import Netting
from .sets import Credit, DefaultCurve
from .spans import spans_of


class Figure(NamedTuple):
    """One number for each netting set and then for their total.

    Attributes:
        shares: If they are wanted, each trade's part, by its place in the book.
    """

    estimate: Estimate
    shares: Mapping[int, Floats] | None = None


class Adjustments:
    """The defaults that a call asks about. A curve that is too short is refused before any work.

    Attributes:
        chances: For each set, that of the counterparty's default by its last payment, if known.
        own_chance: That of our own default by the last payment of all.
    """

    def __init__(self, netting: Netting, own: Credit | None) -> None:
        self._netting, today, sets = netting, netting.context.today, netting.sets
        self._sides = {"cva": 0} if sets[0].credit else {}
        self._sides |= {"dva": 1} if own else {}
        days = max(int(netting.ends.max()) - today, 1) if self._sides else 0
        self._losses = np.zeros((2, len(sets), days))
        self.chances: list[float | None] = [None] * len(sets)
        self.own_chance = 0.0
        known: dict[int, Floats] = {}
        for k in np.argsort(-netting.ends, kind="stable").tolist():
            netting_set, end = sets[k], int(netting.ends[k])
            whose = f" of {netting_set.name!r}" * netting_set.named
            names = f"the default curve{whose}", "our own default curve"
            for side, credit in enumerate((netting_set.credit, own)):
                if credit and end > today:
                    if id(credit.curve) not in known:  # The longest set that uses it comes first.
                        known[id(credit.curve)] = _daily(credit.curve, names[side], today, end)
                    chances = known[id(credit.curve)][: end - today]
                    self._losses[side, k, : end - today] = (1 - credit.recovery) * chances
                    if side == 0:
                        self.chances[k] = float(chances.sum())
                    else:
                        self.own_chance = max(self.own_chance, float(chances.sum()))

    def figures(self, priced: PricedBook, draws: Draws) -> dict[str, Figure]:
        if not self._sides:
            return {}
        netting, spans = self._netting, spans_of(self._netting, priced.model.dynamics)
        simulation = netting.simulation(
            priced, lambda timing: spans.schedule(netting.context, timing), netting.apart
        )
        draws = draws._replace(progress=netting.book.stage(f"Defaults: {priced.model.name}"))
        (means, errors), shares = expected_losses(
            simulation, draws, Defaults(spans.edges, self._losses)
        )
        found = {}
        for name, side in self._sides.items():
            parts = netting.by_trade([own[side] for own in shares]) if netting.apart else None
            found[name] = Figure(Estimate(means[side], errors[side]), parts)
        return found


def _daily(curve: DefaultCurve, name: str, today: int, end: int) -> Floats:
    """The chance of default between each day and the next, for a party that is alive today."""
    if isinstance(curve, ql.DefaultProbabilityTermStructureHandle) and not curve:
        raise ValueError(f"{name} is an empty handle")
    if curve.maxDate() < date_of(end) and not curve.allowsExtrapolation():
        raise ValueError(
            f"{name} ends on {curve.maxDate().ISO()}, before the last payment on "
            f"{date_of(end).ISO()}. Make it longer, or let it extrapolate. In a table of "
            "counterparties, a + after the last tenor does that"
        )
    first = curve.referenceDate().serialNumber()
    dates = (date_of(max(date, first)) for date in range(today, end + 1))
    survival = np.array([curve.survivalProbability(date) for date in dates])
    if not survival[0] > 0:
        raise ValueError(f"{name} gives no chance of survival until today")
    return np.asarray(-np.diff(survival) / survival[0])
