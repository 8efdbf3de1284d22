"""One currency's curves and indexes, by the names that trades give them."""

from collections.abc import Callable

import QuantLib as ql

from ...adapters.native import UnsupportedError
from ..inputs.curve_quotes import Fixing
from ..inputs.notes import Notes
from . import values
from .calendars import Calendars
from .conventions import Conventions, OisTerms, SwapTerms
from .curves import YieldCurves
from .default_curves import Credits
from .document import REFUSALS
from .fallbacks import switch_date
from .indexes import usual_name
from .live_curves import Curve
from .quotes import Quotes
from .run_file import Run
from .todays_market import TodaysMarket


class RatesMarket:
    """Building it leaves QuantLib's date and fixings alone.

    Attributes:
        indexes: Each of the currency's indexes whose curve could be built, by name.
        refused: Why each of the others could not.
    """

    def __init__(self, run: Run, currency: str) -> None:
        self.today, self.currency, self.notes = run.date, currency, Notes()
        self.todays, self.quotes = TodaysMarket(run), Quotes(run, self.notes)
        if not self.todays.has_configuration:
            self.notes.add(
                f"today's market has no configuration {run.configuration!r}, so the default prices"
            )
        calendars = Calendars(run.document("calendar adjustments", "CalendarAdjustments"))
        self.conventions = Conventions(run.document("conventions", "Conventions"), calendars)
        self.calendar, self._fallbacks = calendars, run.document("fallbacks", "IborFallbackConfig")
        self.curves = YieldCurves(
            self.today, self.todays, self.quotes, self.conventions, self.notes
        )
        self.credits = Credits(self.todays, self.curves)
        if (entry := self.todays.section("DiscountingCurves").get(currency)) is None:
            raise self.todays.root.error(f"there is no discounting curve for {currency}")
        self.discount_curve = self.curves.curve(entry)
        # An index hands out a plain handle on the same link, which a user cannot relink.
        self.discounting = ql.Estr(self.discount_curve.link).forwardingTermStructure()
        self.indexes: dict[str, ql.IborIndex] = {}
        self.refused: dict[str, str] = {}
        self._forwarding: dict[str, Curve] = {}
        self._swap_indexes: dict[str, ql.SwapIndex] = {}
        for name, entry in self.todays.section("IndexForwardingCurves").items():
            if (name := usual_name(name)).startswith(currency):
                try:
                    self._require_current(name)
                    curve = self.curves.curve(entry)
                    self.indexes[name] = self.conventions.index(name, curve.link)
                    self._forwarding[name] = curve
                except REFUSALS as error:
                    self.refused[name] = str(error)

    def _require_current(self, name: str) -> None:
        if (switch := switch_date(name, self._fallbacks)) is not None and switch <= self.today:
            raise UnsupportedError(
                f"ORE replaces it by a fallback rate from {switch.ISO()}, which is not supported"
            )

    def index(self, name: str) -> ql.IborIndex:
        if (name := usual_name(name)) in self.refused:
            raise UnsupportedError(f"the index {name} is refused: {self.refused[name]}")
        if name not in self.indexes:
            raise UnsupportedError(f"today's market has no {self.currency} index {name!r}")
        return self.indexes[name]

    def yield_curve(self, name: str) -> Curve:
        """An index's curve, or else one of today's market's named curves."""
        entry = self.todays.section("YieldCurves").get(name)
        if entry is not None and usual_name(name) not in (*self.indexes, *self.refused):
            return self.curves.curve(entry)
        if usual_name(name) not in (*self.indexes, *self.refused):
            raise UnsupportedError(f"today's market has no curve {name!r}")
        self.index(name)
        return self._forwarding[usual_name(name)]

    def swap_terms(self, name: str) -> "tuple[SwapTerms | OisTerms, ql.Calendar | None]":
        """The swap under a swap index, and any fixing calendar of the index's own."""
        node = self.conventions.of_kind("SwapIndex")(name)
        swap = self.conventions.named_by(node, "Swap", "OIS")
        calendar = node.get("FixingCalendar", self.calendar, None)
        node.require_all_read()
        if swap.tag == "OIS":
            return self.conventions.ois_terms(swap), calendar
        terms = self.conventions.swap_terms(swap)
        if terms.floating_tenor is not None:
            raise swap.refusal("the rate of a swap with several resets a coupon is not supported")
        return terms, calendar

    def swap_index(self, name: str) -> ql.SwapIndex:
        if name not in self._swap_indexes:
            if (entry := self.todays.section("SwapIndexCurves").get(name)) is None:
                raise UnsupportedError(f"today's market has no swap index {name!r}")
            (terms, calendar), (family, _, tenor) = self.swap_terms(name), name.rpartition("-")
            index = self.index(terms.index_name)
            discounting = entry.get("Discounting", self.yield_curve).link
            shared = family, values.period(tenor)
            if isinstance(terms, OisTerms):
                rolling = terms.tenor, ql.ModifiedFollowing, index.dayCounter()
                fixing = terms.spot_lag, index.currency(), index.fixingCalendar()
            else:
                rolling = terms.tenor, terms.convention, terms.day_counter
                fixing = index.fixingDays(), index.currency(), calendar or terms.calendar
            self._swap_indexes[name] = ql.SwapIndex(*shared, *fixing, *rolling, index, discounting)
        return self._swap_indexes[name]

    def rate_index(self, name: str) -> ql.InterestRateIndex:
        """An index of either kind."""
        find: Callable[[str], ql.InterestRateIndex] = (
            self.swap_index if "-CMS-" in name else self.index
        )
        return find(name)

    def fixings(self) -> list[Fixing]:
        """Those of the currency's indexes. As in ORE, one on a holiday is left out."""
        found = []
        for name, quotes in self.quotes.fixings.items():
            try:
                index = self.rate_index(name) if name.startswith(self.currency) else None
            except REFUSALS:
                continue  # No trade can use it.
            for day, quote in quotes.items() if index else ():
                assert index is not None
                if index.isValidFixingDate(date := ql.Date(day)):
                    found.append(Fixing(index, date, quote.value, quote.row))
        return found
