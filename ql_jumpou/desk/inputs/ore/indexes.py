"""IBOR and overnight indexes by ORE's names, without their curves."""

from typing import NamedTuple

import QuantLib as ql

from ....adapters.native import UnsupportedError
from . import values
from .calendars import Calendars
from .document import Node


class _Terms(NamedTuple):
    """An index's fixing days, calendar and day counter. The last two are an IBOR index's."""

    days: int
    calendar: str
    day_counter: str
    convention: int = ql.ModifiedFollowing
    end_of_month: bool = False


_OVERNIGHT = {
    "EUR-EONIA": _Terms(0, "TARGET", "A360"),
    "EUR-ESTER": _Terms(0, "TARGET", "A360"),
    "USD-FedFunds": _Terms(0, "US-FED", "A360"),
    "USD-Prime": _Terms(0, "US-FED", "A360"),
    "USD-SOFR": _Terms(0, "US-SOFR", "A360"),
    "GBP-SONIA": _Terms(0, "XLON", "A365"),
    "CHF-TOIS": _Terms(1, "CHF", "A360"),
    "CHF-SARON": _Terms(0, "CHF", "A360"),
    "JPY-TONAR": _Terms(0, "JPY", "A365"),
    "AUD-AONIA": _Terms(0, "AUD", "A365"),
    "CAD-CORRA": _Terms(0, "CAD", "A365"),
    "SEK-SIOR": _Terms(1, "SEK", "A360"),
    "SEK-STINA": _Terms(1, "SEK", "A360"),
    "DKK-DKKOIS": _Terms(1, "DKK", "A360"),
    "DKK-CITA": _Terms(1, "DKK", "A360"),
    "PLN-POLONIA": _Terms(1, "PLN", "A365"),
    "HKD-HONIA": _Terms(0, "HKD", "A365"),
    "SGD-SORA": _Terms(0, "SGD", "A365"),
}
_IBOR = {
    "EUR-EURIBOR": _Terms(2, "TARGET", "A360", end_of_month=True),
    "JPY-TIBOR": _Terms(2, "JPY", "A365"),
    "AUD-BBSW": _Terms(0, "AUD", "A365", ql.HalfMonthModifiedFollowing, True),
    "CAD-CDOR": _Terms(0, "CAD", "A365"),
    "SEK-STIBOR": _Terms(2, "SEK", "A360"),
    "NOK-NIBOR": _Terms(2, "NOK", "A360"),
    "DKK-CIBOR": _Terms(2, "DKK", "A360"),
    "PLN-WIBOR": _Terms(2, "PLN", "A365"),
    "CZK-PRIBOR": _Terms(2, "CZK", "A360"),
    "HUF-BUBOR": _Terms(2, "HUF", "A360"),
    "HKD-HIBOR": _Terms(0, "HKD", "A365"),
    "ZAR-JIBAR": _Terms(0, "ZAR", "A365"),
    "RUB-MOSPRIME": _Terms(1, "RUB", "ACT/ACT"),
    "MXN-TIIE": _Terms(1, "MXN", "A360", ql.Following),
    # These are term rates, which fix in advance like an IBOR.
    "USD-SOFR": _Terms(2, "US-SOFR", "A360"),
    "GBP-SONIA": _Terms(2, "XLON", "A360"),
    "JPY-TONAR": _Terms(2, "JPY", "A365"),
    "CAD-CORRA": _Terms(2, "CAD", "A365"),
}
# A Libor fixes in London. Its calendar here is that of its currency's own centre.
_LIBOR = {
    "USD-LIBOR": _Terms(2, "US with Libor impact", "A360"),
    "GBP-LIBOR": _Terms(0, "XLON", "A365"),
    "CHF-LIBOR": _Terms(2, "CHF", "A360"),
    "JPY-LIBOR": _Terms(2, "JPY", "A360"),
}
_LONDON = "XLON"
_ALIASES = {
    "EUR-ESTR": "EUR-ESTER",
    "EUR-STR": "EUR-ESTER",
    "EUR-EURIB": "EUR-EURIBOR",
    "JPY-TONA": "JPY-TONAR",
    "JPY-TORF": "JPY-TONAR",
    "CAD-BA": "CAD-CDOR",
    "DKK-TNR": "DKK-DKKOIS",
}


def usual_name(name: str) -> str:
    """The one name by which an index goes, of those that ORE accepts."""
    parts = name.split("-")
    family, tenor = "-".join(parts[:2]), parts[2:]
    family = _ALIASES.get(family, family)
    return family if tenor == ["1D"] and family in _OVERNIGHT else "-".join([family, *tenor])


def currency_of(code: str) -> ql.Currency:
    make = getattr(ql, f"{code}Currency", None)
    if make is None or len(code) != len("EUR"):
        raise UnsupportedError(f"the currency {code!r} is not supported")
    return make()


def is_overnight(index: ql.IborIndex) -> bool:
    return isinstance(index, ql.OvernightIndex)


class Indexes:
    """A definition among the conventions takes the place of ORE's own."""

    def __init__(self, calendars: Calendars, defined: dict[str, Node]) -> None:
        self._calendars, self._defined = calendars, defined

    def __call__(
        self, name: str, curve: ql.YieldTermStructureHandle | None = None, mark: str = ""
    ) -> ql.IborIndex:
        """A `mark` is added to its name in QuantLib."""
        handle = ql.YieldTermStructureHandle() if curve is None else curve
        name = usual_name(name)
        code, family, tenor = name[:3], "-".join(name.split("-")[:2]), name.split("-")[2:]
        if name in self._defined:
            terms = _defined_terms(self._defined[name], bool(tenor))
        elif (known := (_IBOR | _LIBOR if tenor else _OVERNIGHT).get(family)) and len(tenor) < 2:
            terms = known
        else:
            raise UnsupportedError(f"the index {name!r} is not supported")
        shared = terms.days, currency_of(code), self._calendars(terms.calendar)
        counter = values.day_counter(terms.day_counter)
        if not tenor:
            return ql.OvernightIndex(family + mark, *shared, counter, handle)
        length, rolling = values.period(tenor[0]), (terms.convention, terms.end_of_month)
        if name not in self._defined:
            if length == ql.Period(1, ql.Days):
                raise UnsupportedError(f"the index {name!r} is not supported")
            if family in _LIBOR:
                if self._calendars.is_adjusted(_LONDON):
                    raise UnsupportedError(f"{name} cannot take adjustments to {_LONDON}")
                return ql.Libor(family + mark, length, *shared, counter, handle)
            if family == "EUR-EURIBOR" and length.units() in (ql.Days, ql.Weeks):
                rolling = ql.Following, False
        return ql.IborIndex(family + mark, length, *shared, *rolling, counter, handle)

    def payment_calendar(self, name: str) -> ql.Calendar:
        """That of a basis swap's leg, which for a Libor also waits for the currency's centre."""
        family = "-".join(name.split("-")[:2])
        if family in _LIBOR and name not in self._defined:
            return self._calendars(f"{_LONDON},{_LIBOR[family].calendar}")
        return self(name).fixingCalendar()


def _defined_terms(node: Node, has_tenor: bool) -> _Terms:
    node.get("Id", str)
    if has_tenor != (node.tag == "IborIndex"):
        raise node.error("the name of an IBOR index, and of no other, must end in a tenor")
    days = node.get("SettlementDays", values.count)
    terms = _Terms(days, node.get("FixingCalendar", str), node.get("DayCounter", str))
    if has_tenor:
        terms = terms._replace(
            convention=node.get("BusinessDayConvention", values.convention),
            end_of_month=node.get("EndOfMonth", values.flag),
        )
    node.require_all_read()
    return terms
