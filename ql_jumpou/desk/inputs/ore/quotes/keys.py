"""From the keys in ORE's market data to quotes. Each field means what it means to ORE."""

import re
from collections.abc import Callable

import QuantLib as ql

from .....adapters.day_counters import ACT365
from ....market.contents import Contents
from ....market.conventions import CURRENCIES, DAY, INDEXES, YEAR, IndexSpec, find_index
from ....market.curve_quotes import CurveQuote, discount_quote, third_wednesday
from ....market.notices import MarketNotices, UnusableQuoteError
from ....market.option_quotes import OptionQuote
from .choices import chosen_options, chosen_rates
from .futures import UNCLEAR_MONTH, contract_index, starting_month
from .lines import Line

_UNNAMED_OVERNIGHT = {"EUR": "eonia", "USD": "fedfunds"}  # ORE names only their successors.
_NOT_READ = "this kind of key is not read"
_VOLATILITIES = "RATE_NVOL", "RATE_LNVOL", "RATE_SLNVOL"
# The second field of a key says what its value is. These are the ones that each kind may have.
_VALUES = {
    **dict.fromkeys(("MM", "FRA", "IMM_FRA", "IR_SWAP", "ZERO", "DISCOUNT"), ("RATE",)),
    **dict.fromkeys(("MM_FUTURE", "OI_FUTURE"), ("PRICE",)),
    **dict.fromkeys(("SWAPTION", "CAPFLOOR"), (*_VOLATILITIES, "SHIFT")),
    "BASIS_SWAP": ("BASIS_SPREAD",),
}
_FLAGS = dict.fromkeys(("1", "Y", "YES", "TRUE"), True) | dict.fromkeys(
    ("0", "N", "NO", "FALSE"), False
)
# These are the names of ORE's day counters that hold no slash, and so can stand in a key.
_DAY_COUNTERS = {
    "A360": ql.Actual360(),
    **dict.fromkeys(("A365", "A365F"), ACT365),
    "T360": ql.Thirty360(ql.Thirty360.USA),
    **dict.fromkeys(("ACT", "ACTACTISDA"), ql.ActualActual(ql.ActualActual.ISDA)),
    **dict.fromkeys(("ACT29", "ACTACTAFB"), ql.ActualActual(ql.ActualActual.AFB)),
    "ACT360": ql.Actual360(),
    "ACT365": ACT365,
}
_SPOT_DAYS = range(4)  # No market settles later than three business days after a trade.
_PERIOD = re.compile(r"(\d{1,4}[DWMY])+", re.IGNORECASE)


def _period(text: str) -> ql.Period:
    if not _PERIOD.fullmatch(text):
        raise UnusableQuoteError("the key has a date or another word in the place of a tenor")
    return ql.Period(text.upper()).normalized()


def _settlement_days(wait: str) -> int:
    period = _period(wait)
    if period.units() != ql.Days or period.length() not in _SPOT_DAYS:
        raise UnusableQuoteError("it starts later than spot")
    return int(period.length())


def _tagged(fields: list[str], count: int) -> tuple[str, list[str]]:
    """The name that may stand before so many fields, and those fields."""
    if len(fields) not in (count, count + 1):
        raise UnusableQuoteError("the key has too many fields, or too few")
    return "".join(fields[:-count]), fields[-count:]


def _option_fields(line: Line) -> tuple[str, list[str]]:
    """An option's tag and its other fields. A call and a put have one volatility, so a closing
    flag that tells them apart is dropped.
    """
    fields = line.parts[3:]
    if fields[-1] in (("P", "R") if line.parts[0] == "SWAPTION" else ("C", "F")):
        fields = fields[:-1]
    if line.parts[1] == "SHIFT":
        return _tagged(fields, 1)
    if line.parts[0] == "CAPFLOOR":
        return _tagged(fields, 5)
    return ("", fields) if _PERIOD.fullmatch(fields[0]) else (fields[0], fields[1:])


class _Keys:
    """Each public method reads the key of that name, from the parts after its currency."""

    def __init__(
        self, today: ql.Date, currency: str, notices: MarketNotices, futures_month: str | None
    ) -> None:
        self._futures_month = futures_month
        self._today, self._currency, self._notices = today, CURRENCIES[currency], notices
        own = [spec for spec in INDEXES.values() if spec.currency == currency]
        self._newest = own[0]
        self._unnamed = INDEXES.get(_UNNAMED_OVERNIGHT.get(currency, ""), own[0])
        self._usual = INDEXES[self._currency.usual_index.lower()]
        self._family = self._usual.name.removesuffix(str(self._usual.coupon_tenor))
        # The shifts of lognormal volatilities, by the kind of option, its tag and its tenor.
        self._shifts: dict[tuple[str, str, str], float] = {}

    def _named(self, name: str, tenor: ql.Period) -> IndexSpec | None:
        """The index that a tag names, by itself or with the key's tenor."""
        names = name, f"{name}{tenor}", f"{self._currency.code}{name}{tenor}"
        found = filter(None, map(find_index, names))
        return next((spec for spec in found if spec.currency == self._currency.code), None)

    def _index(self, tenor: str, name: str = "") -> IndexSpec:
        period = _period(tenor)
        if not name and str(period) == "1D":
            return self._unnamed
        spec = self._named(name or self._family, period)
        if spec is None:
            raise UnusableQuoteError("the key names no index that is known here")
        if str(spec.index.tenor().normalized()) != str(period):
            raise UnusableQuoteError("its tenor is not that of the index that it names")
        return spec

    def mm(self, line: Line) -> CurveQuote:
        name, (wait, term) = _tagged(line.parts[3:], 2)
        days, period = _settlement_days(wait), _period(term)
        if str(period) == "1D" and days < len(starts := (None, "TN", "SN")):
            spec = self._index(term, name)
            return CurveQuote("deposit", spec, DAY, line.value, line.row, starts[days])
        if find_index(f"{self._family}{period}") is None:
            raise UnusableQuoteError("the deposit's tenor is not that of any index")
        spec = self._index(term, name)
        own_days = None if days == spec.settlement_days else days
        return CurveQuote("deposit", spec, period, line.value, line.row, settlement_days=own_days)

    def fra(self, line: Line) -> CurveQuote:
        wait, term = line.parts[3:]
        if (spec := self._index(term)).overnight:
            raise UnusableQuoteError("an FRA needs an IBOR index")
        return CurveQuote("fra", spec, _period(term), line.value, line.row, _period(wait))

    def imm_fra(self, line: Line) -> CurveQuote:
        """The key counts the quarterly IMM dates after spot on which the period starts and ends."""
        first, last = map(int, line.parts[3:])
        if not 0 < first < last:
            raise UnusableQuoteError("its IMM dates are not in order")
        spec = self._index(term := f"{3 * (last - first)}M")
        start = spec.spot(self._today)
        for _ in range(first):
            start = ql.IMM.nextDate(start)
        return CurveQuote("fra", spec, _period(term), line.value, line.row, start)

    def ir_swap(self, line: Line) -> CurveQuote:
        name, (wait, tenor, term) = _tagged(line.parts[3:], 3)
        spec = self._index(tenor, name)
        if not _PERIOD.fullmatch(wait):
            return self._dated_swap(line, spec, *(line.row.moment("key", x) for x in (wait, term)))
        _settlement_days(wait)  # ORE too starts the swap at its index's spot, whatever this says.
        return CurveQuote(
            "ois" if spec.overnight else "swap", spec, _period(term), line.value, line.row
        )

    def _dated_swap(self, line: Line, spec: IndexSpec, start: ql.Date, end: ql.Date) -> CurveQuote:
        """An overnight swap with a single period pays the simple forward rate, as an FRA does."""
        if not (spec.overnight and isinstance(end, ql.Date) and start < end <= start + YEAR):
            raise UnusableQuoteError("between two dates, only an OIS of up to a year is read")
        return CurveQuote("fra", spec, end, line.value, line.row, start)

    def _contract(self, line: Line, usual: IndexSpec) -> IndexSpec:
        """The index on which a future settles. `usual` stands in if its code is not known."""
        contract = line.parts[4]
        if (spec := contract_index(contract, self._currency.code)) is None:
            self._notices.doubt(
                "assumed_index",
                f"the contract {contract} is not known, and is taken as a future on {usual.name}",
            )
            return usual
        tenor_fits = spec.overnight or spec.coupon_tenor == usual.coupon_tenor
        if (
            spec.currency != self._currency.code
            or spec.overnight != usual.overnight
            or not tenor_fits
        ):
            raise UnusableQuoteError(f"its contract is on {spec.name}, which does not fit its key")
        return spec

    def mm_future(self, line: Line) -> CurveQuote:
        month, _, tenor = line.parts[3:]
        start = third_wednesday(ql.DateParser.parseISO(f"{month}-01"))
        if self._currency.code == "AUD":
            raise UnusableQuoteError(
                "Australian bill futures have their own rule for dates, which is not supported"
            )
        if (usual := self._index(tenor)).overnight:
            raise UnusableQuoteError("a money market future needs an IBOR index")
        spec = self._contract(line, usual)
        return CurveQuote("future", spec, _period(tenor), 1 - line.value / 100, line.row, start)

    def oi_future(self, line: Line) -> CurveQuote:
        """The key of a quarterly one holds the month in which its period starts, or ends."""
        month, _, tenor = line.parts[3:]
        first, length = ql.DateParser.parseISO(f"{month}-01"), _period(tenor)
        if str(length) not in ("1M", "3M"):
            raise UnusableQuoteError("an overnight future runs for 1M or 3M")
        start = first
        if str(length) == "3M":
            start = third_wednesday(starting_month(first, length, self._futures_month))
        spec = self._contract(line, self._newest)
        return CurveQuote("future", spec, length, 1 - line.value / 100, line.row, start)

    def basis_swap(self, line: Line) -> CurveQuote:
        """The key has the flat leg first. A tag names one index or both, in either order."""
        flat, paying = line.parts[2:4]
        tag, (term,) = _tagged(line.parts[5:], 1)
        if str(_period(flat)) == str(_period(paying)):
            raise UnusableQuoteError("only a basis between two different tenors is read")
        names, legs = {name for name in tag.split("_") if name}, []
        for tenor in (paying, flat):
            fitting = (name for name in sorted(names) if self._has_tenor(name, _period(tenor)))
            legs.append((name := next(fitting, ""), self._index(tenor, name)))
        if names - {name for name, _ in legs}:
            raise UnusableQuoteError("the key names no index that is known here")
        (_, spec), (_, other) = legs
        return CurveQuote("basis", spec, _period(term), line.value, line.row, other=other)

    def _has_tenor(self, name: str, tenor: ql.Period) -> bool:
        spec = self._named(name, tenor)
        return spec is not None and str(spec.index.tenor().normalized()) == str(tenor)

    def _curve(self, name: str) -> IndexSpec:
        code = self._currency.code
        tenor = re.fullmatch(rf"{code}(\d+[DMY])?", name)
        spec = self._index(tenor[1] or "1D") if tenor else find_index(name)
        if spec is None or spec.currency != self._currency.code:
            raise UnusableQuoteError("the curve is not named after any known index")
        return spec

    def _end(self, line: Line) -> ql.Period | ql.Date:
        end = line.row.moment("key", line.parts[-1])
        return end.normalized() if isinstance(end, ql.Period) else end

    def zero(self, line: Line) -> CurveQuote:
        name, day_count, _ = line.parts[3:]
        if day_count.upper() not in _DAY_COUNTERS:
            raise UnusableQuoteError("its day count is not known")
        compounding = _DAY_COUNTERS[day_count.upper()], ql.Continuous, ql.Annual
        terms = self._curve(name), self._end(line), line.value, line.row
        return CurveQuote("zero", *terms, compounding=compounding)

    def discount(self, line: Line) -> CurveQuote | None:
        name, _ = line.parts[3:]
        spec = self._curve(name)
        return discount_quote(spec, self._today, self._end(line), line.value, line.row)

    def shift(self, line: Line) -> None:
        tag, (tenor,) = _option_fields(line)
        self._shifts.setdefault((line.parts[0], tag, str(_period(tenor))), line.value)

    def swaption(self, line: Line) -> OptionQuote:
        """A smile's volatilities are whole ones, and its strikes are distances from the forward."""
        tag, (expiry, tenor, dimension, *offset) = _option_fields(line)
        if (dimension, len(offset)) not in (("ATM", 0), ("Smile", 1)):
            raise UnusableQuoteError("its strike is neither ATM nor Smile with a distance")
        spec = self._named(tag, self._usual.index.tenor()) if tag else None
        if tag and spec is None:
            raise UnusableQuoteError("the key names no index that is known here")
        terms = str(_period(expiry)), str(_period(tenor)), True, float(offset[0]) if offset else 0.0
        volatility = self._volatility(line, tag, tenor)
        return OptionQuote("swaption", spec.name if spec else "", *terms, *volatility, line.row)

    def capfloor(self, line: Line) -> OptionQuote:
        """The first flag puts a cap at the money, and the second makes its strike a distance."""
        tag, (term, tenor, *flags, strike) = _option_fields(line)
        at_the_money, relative = (_FLAGS[flag.upper()] for flag in flags)
        named = self._named(tag, DAY) if tag else None
        if named and named.overnight and str(_period(tenor)) == "3M":
            index = named.name  # The tenor is then that of the caplets, which compound.
        else:
            index = "" if str(_period(tenor)) == "1D" and not tag else self._index(tenor, tag).name
        terms = str(_period(term)), at_the_money or relative, 0.0 if at_the_money else float(strike)
        return OptionQuote("cap", index, "", *terms, *self._volatility(line, tag, tenor), line.row)

    def _volatility(self, line: Line, tag: str, tenor: str) -> tuple[bool, float, float]:
        """Whether the line's volatility is normal, its value, and its shift."""
        if line.parts[1] != "RATE_SLNVOL":
            return line.parts[1] == "RATE_NVOL", line.value, 0.0
        if (key := (line.parts[0], tag, str(_period(tenor)))) not in self._shifts:
            raise UnusableQuoteError("the file has no shift for its tenor")
        return False, line.value, self._shifts[key]


def read_quotes(
    lines: list[Line],
    today: ql.Date,
    currency: str,
    notices: MarketNotices,
    futures_month: str | None,
) -> Contents:
    keys, found = _Keys(today, currency, notices, futures_month), Contents([], [], [], [])
    for line in sorted(lines, key=lambda line: line.parts[1] != "SHIFT"):
        kind, value = line.parts[:2]
        try:
            if value not in _VALUES[kind]:
                raise UnusableQuoteError(_NOT_READ)
            read: Callable[[Line], CurveQuote | OptionQuote | None]
            read = keys.shift if value == "SHIFT" else getattr(keys, kind.lower())
            quote = read(line)
        except UnusableQuoteError as reason:
            notices.skip(line.key, line.row, str(reason), "ORE")
        except (LookupError, RuntimeError, ValueError):
            notices.skip(line.key, line.row, "a field of its key is missing or malformed", "ORE")
        else:
            if isinstance(quote, OptionQuote):
                found.options.append(quote)
            elif quote is not None:
                found.rates.append(quote)
    rates = chosen_rates(found.rates, today, notices)
    for own in rates if futures_month is None else ():
        if own.kind == "future" and own.spec.overnight and str(own.end) == "3M":
            raise own.row.error("", UNCLEAR_MONTH)
    rates.sort(key=lambda quote: (quote.spec.name, quote.rough_end(today) - today))
    if all(quote.other for quote in rates):
        problem = (
            f"neither {lines[0].key} nor any later {currency} quote can build the curve of an index"
        )
        raise lines[0].row.error("", problem)
    notices.routine(
        "assumed_conventions",
        "ORE's curve configuration and conventions were not read",
        "Each quote was given the usual conventions of its index, with continuous zero rates, "
        "flat cap volatilities and no convexity in futures",
    )
    return Contents(rates, chosen_options(found.options, rates, currency, notices), [], [])
