"""The dates from which ORE replaces an index by an overnight rate and a spread."""

import QuantLib as ql

from . import values
from .document import Node

# These are ORE's defaults, by the start of an index's name. The first that matches counts.
_SWITCHES = {
    "USD-LIBOR-1W": "2023-01-01",
    "USD-LIBOR-2M": "2023-01-01",
    "USD-LIBOR": "2023-07-01",
    "GBP-LIBOR": "2022-01-01",
    "CHF-LIBOR": "2022-01-01",
    "JPY-LIBOR": "2022-01-01",
    "EUR-LIBOR": "2022-01-01",
    "EUR-EONIA": "2022-01-01",
    "JPY-TIBOR": "2025-01-01",
    "JPY-EYTIBOR": "2025-01-01",
    "CAD-CDOR-6M": "2021-05-17",
    "CAD-CDOR-12M": "2021-05-17",
    "CAD-CDOR": "2024-07-01",
    "TRY-TRLIBOR": "2022-07-01",
}


def switch_date(name: str, configuration: Node | None) -> ql.Date | None:
    """The day on which the index's fallback begins, if it has one."""
    if configuration is None:
        dates = (day for start, day in _SWITCHES.items() if name.startswith(start))
        return next(map(values.date, dates), None)
    if not configuration.needed("GlobalSettings").get("EnableIborFallbacks", values.flag):
        return None
    for fallback in configuration.listed("Fallbacks", "Fallback"):
        if fallback.get("IborIndex", str) == name:
            return fallback.get("SwitchDate", values.date)
    return None
