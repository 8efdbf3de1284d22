"""How each overnight index and each family of IBOR indexes fixes, under our name and ORE's."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import QuantLib as ql

from ...adapters.day_counters import ACT360, ACT365, ACT_ACT_ISDA
from ...adapters.native import UnsupportedError
from ..messages import chosen
from .calendars import CALENDARS

LONDON = "XLON"
_RENAMED = {"Tona": "Tonar"}  # QuantLib has given this class another name.
_USUAL_CALENDARS = partial(chosen, CALENDARS)


class Family(NamedTuple):
    """The indexes that differ only in their tenor.

    Attributes:
        ore_names: ORE's spellings, with a | between them. The first is its usual one.
        name: Ours. It is empty if only an ORE folder can name the family.
        calendar: That of its fixings. A Libor fixes in London, and this is its currency's centre.
    """

    ore_names: str
    name: str
    fixing_days: int
    calendar: str
    day_counter: ql.DayCounter
    convention: int = ql.ModifiedFollowing
    end_of_month: bool = False

    @property
    def ore_name(self) -> str:
        return self.ore_names.partition("|")[0]

    @property
    def is_libor(self) -> bool:
        return self.name.endswith("Libor")

    def make(
        self,
        tenor: "ql.Period | None",
        stored_as: str = "",
        calendars: Callable[[str], ql.Calendar] = _USUAL_CALENDARS,
    ) -> ql.IborIndex:
        """An index without a curve. Without a tenor it is an overnight one.

        By default it shares its fixings with QuantLib's own class for it, if there is one.
        """
        if not stored_as and (
            own := getattr(ql, _RENAMED.get(self.name, ""), None) or getattr(ql, self.name, None)
        ):
            stored_as = (own() if tenor is None else own(tenor)).familyName()
        stored_as = stored_as or self.name.upper()
        currency = getattr(ql, f"{self.ore_name[:3]}Currency", None)
        if currency is None:
            raise UnsupportedError(f"the currency {self.ore_name[:3]!r} is not supported")
        fixing = self.fixing_days, currency(), calendars(self.calendar)
        if tenor is None:
            return ql.OvernightIndex(stored_as, *fixing, self.day_counter)
        if self.is_libor:
            return ql.Libor(stored_as, tenor, *fixing, self.day_counter)
        rolling = self.convention, self.end_of_month
        if self.name == "Euribor" and tenor.units() in (ql.Days, ql.Weeks):
            rolling = ql.Following, False
        return ql.IborIndex(stored_as, tenor, *fixing, *rolling, self.day_counter)

    def payment_calendar(
        self, calendars: Callable[[str], ql.Calendar] = _USUAL_CALENDARS
    ) -> ql.Calendar:
        """A Libor's payments wait both for London and for its currency's centre."""
        own = calendars(self.calendar)
        return ql.JointCalendar(calendars(LONDON), own) if self.is_libor else own


# In each currency the newest index comes first.
OVERNIGHT = [
    Family("EUR-ESTER|EUR-ESTR|EUR-STR", "Estr", 0, "TARGET", ACT360),
    Family("EUR-EONIA", "Eonia", 0, "TARGET", ACT360),
    Family("USD-SOFR", "Sofr", 0, "SOFR", ACT360),
    Family("USD-FedFunds", "FedFunds", 0, "US-FED", ACT360),
    Family("USD-Prime", "", 0, "US-FED", ACT360),
    Family("GBP-SONIA", "Sonia", 0, LONDON, ACT365),
    Family("CHF-SARON", "Saron", 0, "CHF", ACT360),
    Family("CHF-TOIS", "", 1, "CHF", ACT360),
    Family("JPY-TONAR|JPY-TONA", "Tona", 0, "JPY", ACT365),
    Family("AUD-AONIA", "Aonia", 0, "AUD", ACT365),
    Family("CAD-CORRA", "Corra", 0, "CAD", ACT365),
    Family("SEK-SWESTR", "Swestr", 0, "SEK", ACT360),
    Family("SEK-SIOR", "", 1, "SEK", ACT360),
    Family("SEK-STINA", "", 1, "SEK", ACT360),
    Family("NOK-NOWA", "Nowa", 0, "NOK", ACT365),
    Family("DKK-DESTR", "Destr", 0, "DKK", ACT360),
    Family("DKK-DKKOIS|DKK-TNR", "", 1, "DKK", ACT360),
    Family("DKK-CITA", "", 1, "DKK", ACT360),
    Family("PLN-POLONIA", "Polonia", 0, "PLN", ACT365),
    Family("PLN-POLONIA", "", 1, "PLN", ACT365),  # ORE lets it fix a day ahead.
    Family("HKD-HONIA", "", 0, "HKD", ACT365),
    Family("SGD-SORA", "", 0, "SGD", ACT365),
]
IBOR = [
    Family("EUR-EURIBOR|EUR-EURIB", "Euribor", 2, "TARGET", ACT360, end_of_month=True),
    Family("USD-LIBOR", "USDLibor", 2, "US with Libor impact", ACT360),
    Family("GBP-LIBOR", "GBPLibor", 0, LONDON, ACT365),
    Family("CHF-LIBOR", "CHFLibor", 2, "CHF", ACT360),
    Family("JPY-LIBOR", "JPYLibor", 2, "JPY", ACT360),
    Family("JPY-TIBOR", "Tibor", 2, "JPY", ACT365),
    Family("AUD-BBSW", "Bbsw", 0, "AUD", ACT365, ql.HalfMonthModifiedFollowing, True),
    Family("CAD-CDOR|CAD-BA", "Cdor", 0, "CAD", ACT365),
    Family("SEK-STIBOR", "Stibor", 2, "SEK", ACT360),
    Family("NOK-NIBOR", "Nibor", 2, "NOK", ACT360),
    Family("DKK-CIBOR", "Cibor", 2, "DKK", ACT360),
    Family("PLN-WIBOR", "Wibor", 2, "PLN", ACT365),
    Family("CZK-PRIBOR", "", 2, "CZK", ACT360),
    Family("HUF-BUBOR", "", 2, "HUF", ACT360),
    Family("HKD-HIBOR", "", 0, "HKD", ACT365),
    Family("ZAR-JIBAR", "", 0, "ZAR", ACT365),
    Family("RUB-MOSPRIME", "", 1, "RUB", ACT_ACT_ISDA),
    Family("MXN-TIIE", "", 1, "MXN", ACT360, ql.Following),
    # These are term rates on an overnight index, which fix in advance like an IBOR.
    Family("USD-SOFR", "TermSofr", 2, "SOFR", ACT360),
    Family("GBP-SONIA", "", 2, LONDON, ACT360),
    Family("JPY-TONAR|JPY-TORF", "", 2, "JPY", ACT365),
    Family("CAD-CORRA", "", 2, "CAD", ACT365),
]
