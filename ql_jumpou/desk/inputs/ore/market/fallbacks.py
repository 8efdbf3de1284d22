"""The overnight rates and spreads by which ORE replaces indexes that have been discontinued."""

import math
from typing import NamedTuple

import QuantLib as ql

from ....market.conventions import TENORS
from ....market.curves.live import Curve
from ....market.curves.shapes import Shape
from .. import values
from ..document import Node


class Fallback(NamedTuple):
    """From its `date`, an index is the `overnight` one plus the `spread`."""

    overnight: str
    spread: float
    date: ql.Date


# These are ORE's defaults. The spreads of each tenor are those that ISDA has fixed.
_LIBORS = {
    "USD-LIBOR": ("USD-SOFR", "2023-07-01", 0.0011448, 0.0026161, 0.0042826, 0.0071513),
    "GBP-LIBOR": ("GBP-SONIA", "2022-01-01", 0.000326, 0.001193, 0.002766, 0.004644),
    "CHF-LIBOR": ("CHF-SARON", "2022-01-01", -0.000571, 0.000031, 0.000741, 0.002048),
    "JPY-LIBOR": ("JPY-TONAR", "2022-01-01", -0.0002923, 0.0000835, 0.0005809, 0.00166),
}
_EONIA = "EUR-ESTER", 0.00085, "2022-01-01"
# Of the other indexes only the date is needed, to refuse them. The first name that fits counts.
_OTHER_DATES = {
    "USD-LIBOR": "2023-01-01",
    **dict.fromkeys(("GBP-LIBOR", "CHF-LIBOR", "JPY-LIBOR", "EUR-LIBOR"), "2022-01-01"),
    **dict.fromkeys(("JPY-TIBOR", "JPY-EYTIBOR"), "2025-01-01"),
    **dict.fromkeys(("CAD-CDOR-6M", "CAD-CDOR-12M"), "2021-05-17"),
    "CAD-CDOR": "2024-07-01",
    "TRY-TRLIBOR": "2022-07-01",
}


class Fallbacks:
    """A folder's own configuration takes the place of all the defaults."""

    def __init__(self, configuration: Node | None) -> None:
        self._own, self._enabled = configuration is not None, True
        self.uses_overnight_curve, self._known = True, dict[str, Fallback]()
        if configuration is None:
            self._known["EUR-EONIA"] = Fallback(*_EONIA[:2], values.date(_EONIA[2]))
            for family, (overnight, date, *spreads) in _LIBORS.items():
                for tenor, spread in zip(TENORS, spreads, strict=True):
                    self._known[f"{family}-{tenor}"] = Fallback(
                        overnight, spread, values.date(date)
                    )
            return
        if settings := configuration.child("GlobalSettings"):
            self._enabled = settings.get("EnableIborFallbacks", values.flag)
            self.uses_overnight_curve = settings.get("UseRfrCurveInTodaysMarket", values.flag)
        for node in configuration.listed("Fallbacks", "Fallback"):
            self._known[node.get("IborIndex", str)] = Fallback(
                node.get("RfrIndex", str),
                node.get("Spread", values.number),
                node.get("SwitchDate", values.date),
            )

    def terms(self, name: str) -> Fallback | None:
        return self._known.get(name)

    def replaced_since(self, name: str, today: ql.Date) -> ql.Date | None:
        """The day on which the index's fallback began, if that has happened."""
        date = self._known[name].date if name in self._known else None
        if date is None and not self._own:
            dates = (day for start, day in _OTHER_DATES.items() if name.startswith(start))
            date = next(map(values.date, dates), None)
        return date if self._enabled and date is not None and date <= today else None


def raised(base: Curve, index: ql.IborIndex, spread: float) -> Curve:
    """An overnight curve, raised by what the spread adds to a period of the index."""
    today = base.timeline.today
    end = today + index.tenor()
    earned = spread * index.dayCounter().yearFraction(today, end)
    rate = math.log1p(earned) / base.timeline(end - today)

    def build() -> Shape:
        discount = base.shape().discount
        return Shape(base.timeline, lambda t: discount(t) * math.exp(-rate * t))

    return Curve(base.timeline, build, [base])
