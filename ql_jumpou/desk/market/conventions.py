"""The indexes that files may name, and the one source of dates for their quotes and trades."""

import re
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import QuantLib as ql

from ..messages import plain

YEAR, HALF_YEAR, QUARTER = ql.Period("1Y"), ql.Period("6M"), ql.Period("3M")
BOND_BASIS, ACT365 = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual365Fixed()
_ACT360, _ACT_ACT = ql.Actual360(), ql.ActualActual(ql.ActualActual.ISDA)
_SOFR_CALENDAR = ql.UnitedStates(ql.UnitedStates.SOFR)
_TENORS = "1M", "3M", "6M", "12M"


class Currency(NamedTuple):
    """A currency's conventions, which an index does not give itself.

    Attributes:
        calendar: That of bonds.
        settlement_days: Those of OIS and bonds.
        fixed_tenor: That of IBOR swaps, as is `fixed_day_counter`. OIS pay annually.
        usual_index: The IBOR index of a swaption that names none.
    """

    code: str
    calendar: ql.Calendar
    settlement_days: int
    ois_payment_lag: int
    fixed_tenor: ql.Period
    fixed_day_counter: ql.DayCounter
    usual_index: str

    def spot(self, date: ql.Date) -> ql.Date:
        return self.calendar.advance(self.calendar.adjust(date), self.settlement_days, ql.Days)


CURRENCIES = {
    currency.code: currency
    for currency in (
        Currency("EUR", ql.TARGET(), 2, 1, YEAR, BOND_BASIS, "Euribor6M"),
        Currency("USD", _SOFR_CALENDAR, 2, 2, HALF_YEAR, BOND_BASIS, "USDLibor3M"),
        Currency("GBP", ql.UnitedKingdom(), 0, 0, HALF_YEAR, ACT365, "GBPLibor6M"),
        Currency("CHF", ql.Switzerland(), 2, 2, YEAR, BOND_BASIS, "CHFLibor6M"),
        Currency("JPY", ql.Japan(), 2, 2, HALF_YEAR, ACT365, "JPYLibor6M"),
        Currency("AUD", ql.Australia(), 1, 2, HALF_YEAR, ACT365, "Bbsw6M"),
        Currency("CAD", ql.Canada(), 1, 1, HALF_YEAR, ACT365, "Cdor3M"),
        Currency("SEK", ql.Sweden(), 2, 1, YEAR, BOND_BASIS, "Stibor3M"),
        Currency("NOK", ql.Norway(), 2, 2, YEAR, BOND_BASIS, "Nibor6M"),
        Currency("DKK", ql.Denmark(), 2, 1, YEAR, BOND_BASIS, "Cibor6M"),
        Currency("PLN", ql.Poland(), 2, 1, YEAR, _ACT_ACT, "Wibor6M"),
    )
}
# A Libor fixes in London, and its payments also wait for the currency's own centre.
_LIBOR_CENTRES = {
    "USDLibor": ql.UnitedStates(ql.UnitedStates.LiborImpact),
    "CHFLibor": ql.Switzerland(),
    "JPYLibor": ql.Japan(),
}


class IndexSpec:
    """An index without a curve. `tenor` is None for an overnight one."""

    def __init__(
        self, family: str, tenor: str | None, code: str, maker: Callable[..., ql.IborIndex]
    ) -> None:
        self.name, self.family, self.tenor = family + (tenor or ""), family, tenor
        self.currency, self.overnight, self._maker = CURRENCIES[code], tenor is None, maker

    def __repr__(self) -> str:
        return f"<IndexSpec {self.name}>"

    def make(
        self, curve: ql.YieldTermStructureHandle | None = None, tenor: ql.Period | None = None
    ) -> ql.IborIndex:
        """Build the index or, given a tenor, the IBOR index of that tenor in the same family."""
        handle = ql.YieldTermStructureHandle() if curve is None else curve
        if self.overnight:
            return self._maker(handle)
        return self._maker(ql.Period(self.tenor) if tenor is None else tenor, handle)

    @cached_property
    def bare(self) -> ql.IborIndex:
        return self.make()

    @cached_property
    def calendar(self) -> ql.Calendar:
        """The calendar of accrual and payment dates."""
        own, centre = self.bare.fixingCalendar(), _LIBOR_CENTRES.get(self.family)
        return own if centre is None else ql.JointCalendar(own, centre)

    @property
    def convention(self) -> int:
        """How a swap's dates roll."""
        return int(ql.ModifiedFollowing if self.overnight else self.bare.businessDayConvention())

    @property
    def settlement_days(self) -> int:
        return self.currency.settlement_days if self.overnight else int(self.bare.fixingDays())

    @property
    def fixed_tenor(self) -> ql.Period:
        if self.name == "Bbsw3M":  # Australian swaps pay both legs on the same days.
            return QUARTER
        return YEAR if self.overnight else self.currency.fixed_tenor

    @property
    def fixed_day_counter(self) -> ql.DayCounter:
        return self.bare.dayCounter() if self.overnight else self.currency.fixed_day_counter

    @property
    def coupon_tenor(self) -> ql.Period:
        """The length of a coupon in a cap, a floating-rate bond or a basis swap."""
        return QUARTER if self.overnight else self.bare.tenor()

    def spot(self, date: ql.Date) -> ql.Date:
        """The start of a swap that is traded on a date, or on the next business day."""
        traded = self.bare.fixingCalendar().adjust(date)
        if self.overnight:
            return self.calendar.advance(traded, self.settlement_days, ql.Days)
        return self.bare.valueDate(traded)

    def fra_start(self, today: ql.Date, wait: ql.Period) -> ql.Date:
        """The value date of the fixing that lies so far after spot."""
        index, calendar = self.bare, self.bare.fixingCalendar()
        spot = calendar.advance(calendar.adjust(today), index.fixingDays(), ql.Days)
        start = calendar.advance(spot, wait, index.businessDayConvention(), index.endOfMonth())
        return index.valueDate(index.fixingDate(start))

    def swap_index(
        self,
        tenor: ql.Period,
        index: ql.IborIndex | None = None,
        discounting: ql.YieldTermStructureHandle | None = None,
    ) -> ql.SwapIndex:
        """The rate of this index's standard swap, for CMS coupons and their fixings."""
        index = self.bare if index is None else index
        terms = f"{self.name}Swap", tenor.normalized(), self.settlement_days, index.currency()
        if self.overnight:
            return ql.OvernightIndexedSwapIndex(*terms, index)
        fixed = self.fixed_tenor, self.convention, self.fixed_day_counter
        curves = [] if discounting is None else [discounting]
        return ql.SwapIndex(*terms, self.calendar, *fixed, index, *curves)


def _overnight(name: str, code: str, day_counter: ql.DayCounter) -> Callable[..., ql.IborIndex]:
    """An index that some releases of QuantLib lack."""
    currency = getattr(ql, f"{code}Currency")()
    return partial(ql.OvernightIndex, name, 0, currency, CURRENCIES[code].calendar, day_counter)


def _nordic(name: str, code: str) -> Callable[..., ql.IborIndex]:
    terms = getattr(ql, f"{code}Currency")(), CURRENCIES[code].calendar, ql.ModifiedFollowing
    return lambda tenor, curve: ql.IborIndex(name, tenor, 2, *terms, False, _ACT360, curve)


_OVERNIGHT = [
    ("Estr", "EUR", ql.Estr),
    ("Eonia", "EUR", ql.Eonia),
    ("Sofr", "USD", ql.Sofr),
    ("FedFunds", "USD", ql.FedFunds),
    ("Sonia", "GBP", ql.Sonia),
    ("Saron", "CHF", _overnight("SARON", "CHF", _ACT360)),
    ("Tona", "JPY", _overnight("TONA", "JPY", ACT365)),
    ("Aonia", "AUD", ql.Aonia),
    ("Corra", "CAD", ql.Corra),
    ("Swestr", "SEK", ql.Swestr),
    ("Nowa", "NOK", _overnight("NOWA", "NOK", ACT365)),
    ("Destr", "DKK", ql.Destr),
    ("Polonia", "PLN", _overnight("POLONIA", "PLN", ACT365)),
]
_FAMILIES = [
    ("Euribor", "EUR", ql.Euribor),
    ("USDLibor", "USD", ql.USDLibor),
    ("GBPLibor", "GBP", ql.GBPLibor),
    ("CHFLibor", "CHF", ql.CHFLibor),
    ("JPYLibor", "JPY", ql.JPYLibor),
    ("Tibor", "JPY", ql.Tibor),
    ("Bbsw", "AUD", ql.Bbsw),
    ("Cdor", "CAD", ql.Cdor),
    ("Stibor", "SEK", _nordic("STIBOR", "SEK")),
    ("Nibor", "NOK", getattr(ql, "Nibor", None) or _nordic("NIBOR", "NOK")),
    ("Cibor", "DKK", _nordic("CIBOR", "DKK")),
    ("Wibor", "PLN", ql.Wibor),
]
INDEXES = {
    spec.name.lower(): spec
    for spec in (
        *(IndexSpec(name, None, code, maker) for name, code, maker in _OVERNIGHT),
        *(IndexSpec(name, t, code, maker) for name, code, maker in _FAMILIES for t in _TENORS),
    )
}
# These are other names of overnight indexes: ORE's, ISDA's, and the tickers of terminals.
_ALIASES = {
    alias: name
    for name, aliases in {
        "estr": "€str ester eurostr estron",
        "sofr": "sofrrate",
        "fedfunds": "effr fedl01 federalfunds federalfundsh15",
        "sonia": "wmbasonia sonion",
        "saron": "srfxon3",
        "tona": "tonar mutkcalm",
        "aonia": "rbacor",
        "corra": "caonrepo",
    }.items()
    for alias in aliases.split()
}
# A ticker has one of these stems, and then the number of months.
_TICKERS = {
    "eur0": "euribor",
    "us0": "usdlibor",
    "bp0": "gbplibor",
    "sf0": "chflibor",
    "jy0": "jpylibor",
    "stib": "stibor",
    "cibo": "cibor",
    "wibr": "wibor",
    "cdor": "cdor",
}
_TICKER = re.compile(rf"({'|'.join(_TICKERS)})0*(\d+)m?")
# ISDA's names add the rate's source to an IBOR, and the word "compound" to an overnight index.
_SOURCE = re.compile(
    r"(?<=or)(reuters|telerate|bba|ice|side|nibr|oibor|dkna13|wibo)|bbr|(?<=cad)ba"
)
_COMPOUND = re.compile(r"(ois)?compound$")


@lru_cache(maxsize=256)  # A book names the same few indexes in every row.
def find_index(name: str) -> IndexSpec | None:
    """Look up an index by our name, by ORE's or ISDA's as in EUR-EURIBOR-6M, or by its ticker."""
    key = re.sub(r"[\s_./-]", "", plain(name)).removesuffix("index" if " " in name else "")
    if ticker := _TICKER.fullmatch(key):
        key = f"{_TICKERS[ticker[1]]}{ticker[2]}m"
    key = re.sub(r"^(\d+[my])(.+)", r"\2\1", key)
    key = re.sub("1y$", "12m", _COMPOUND.sub("", _SOURCE.sub("", key)))
    spec, prefixed = (INDEXES.get(_ALIASES.get(text, text)) for text in (key, key[3:]))
    return spec or (prefixed if prefixed and prefixed.currency.code.lower() == key[:3] else None)


def lacks_tenor(name: str) -> bool:
    """Whether this names a family of IBOR indexes, as ISDA's names do, and not one of them."""
    return find_index(name) is None and find_index(f"{name} {QUARTER}") is not None


def known_indexes() -> str:
    overnight, families = (", ".join(name for name, *_ in x) for x in (_OVERNIGHT, _FAMILIES))
    return f"{overnight}, or of {families} with a tenor of {', '.join(_TENORS)}"
