"""From the keys in ORE's market data to quotes."""

import re
from collections.abc import Callable

import QuantLib as ql

from .conventions import CURRENCIES, INDEXES, QUARTER, IndexSpec, find_index
from .curve_quotes import CurveQuote, discount_quote, third_wednesday
from .market_table import Contents
from .notes import Notes
from .option_quotes import OptionQuote
from .ore_choices import chosen_options, chosen_rates
from .ore_file import Line
from .rate_helpers import UnusableQuoteError
from .vocabulary import DAY_COUNTERS

_UNNAMED_OVERNIGHT = {"EUR": "eonia", "USD": "fedfunds"}  # ORE names only their successors.
_NOT_READ = "this kind of key is not read"


def _period(text: str) -> ql.Period:
    if not re.fullmatch(r"(\d{1,4}[DWMY])+", text):
        raise UnusableQuoteError("the key has a date or another word in the place of a tenor")
    return ql.Period(text).normalized()


class _Keys:
    """Each public method reads the key of that name, from the parts after its currency."""

    def __init__(self, today: ql.Date, currency: str) -> None:
        self._today, self._currency = today, CURRENCIES[currency]
        own = [spec for spec in INDEXES.values() if spec.currency.code == currency]
        self._newest = own[0]
        self._unnamed = INDEXES.get(_UNNAMED_OVERNIGHT.get(currency, ""), own[0])
        self._family = INDEXES[self._currency.usual_index.lower()].family

    def _index(self, tenor: str, *name: str) -> IndexSpec:
        if name:
            spec = find_index(name[0]) if tenor == "1D" else find_index(name[0] + tenor)
        else:
            spec = self._unnamed if tenor == "1D" else find_index(self._family + tenor)
        if spec is None or spec.currency is not self._currency:
            raise UnusableQuoteError("the key names no index that is known here")
        return spec

    def mm(self, line: Line) -> CurveQuote:
        *name, wait, term = line.parts[3:]
        start = {"0D": None, "1D": "TN", "2D": "SN"}.get(wait, "") if term == "1D" else None
        if start == "" or (term != "1D" and find_index(self._family + term) is None):
            raise UnusableQuoteError("the deposit's tenor is not that of any index")
        return CurveQuote(
            "deposit", self._index(term, *name), _period(term), line.value, line.row, start
        )

    def fra(self, line: Line) -> CurveQuote:
        wait, term = line.parts[3:]
        return CurveQuote(
            "fra", self._index(term), _period(term), line.value, line.row, _period(wait)
        )

    def ir_swap(self, line: Line) -> CurveQuote:
        *name, wait, tenor, term = line.parts[3:]
        if wait not in ("0D", "1D", "2D", "3D"):
            raise UnusableQuoteError("the swap starts later than spot")
        spec = self._index(tenor, *name)
        return CurveQuote(
            "ois" if spec.overnight else "swap", spec, _period(term), line.value, line.row
        )

    def mm_future(self, line: Line) -> CurveQuote:
        month, _, tenor = line.parts[3:]
        start = third_wednesday(ql.DateParser.parseISO(f"{month}-01"))
        if self._currency.code == "AUD":
            raise UnusableQuoteError(
                "Australian bill futures have their own rule for dates, which is not supported"
            )
        return CurveQuote(
            "future", self._index(tenor), _period(tenor), 1 - line.value / 100, line.row, start
        )

    def oi_future(self, line: Line) -> CurveQuote:
        """The key holds the month in which the contract's period ends."""
        month, _, tenor = line.parts[3:]
        first, length = ql.DateParser.parseISO(f"{month}-01"), _period(tenor)
        start = third_wednesday(first - length) if length == QUARTER else first
        return CurveQuote("future", self._newest, length, 1 - line.value / 100, line.row, start)

    def basis_swap(self, line: Line) -> CurveQuote:
        """The legs are in the order of their tenors, until all the signs have been seen."""
        _, _, one, other, _, *name, term = line.parts
        words = name[0].split("_") if name else ["LIBOR", ""]
        if one == other or words[0] != "LIBOR":
            raise UnusableQuoteError("only a basis between an IBOR index and another index is read")
        short, long = sorted((one, other), key=lambda tenor: self._today + _period(tenor))
        spec = self._index(short, *filter(None, words[1:] if short == "1D" else []))
        return CurveQuote(
            "basis", spec, _period(term), line.value, line.row, other=self._index(long)
        )

    def _curve(self, name: str) -> IndexSpec:
        code = self._currency.code
        tenor = re.fullmatch(rf"{code}(\d+[DMY])?", name)
        spec = self._index(tenor[1] or "1D") if tenor else find_index(name)
        if spec is None or spec.currency is not self._currency:
            raise UnusableQuoteError("the curve is not named after any known index")
        return spec

    def _end(self, line: Line) -> ql.Period | ql.Date:
        end = line.row.moment("key", line.parts[-1])
        return end.normalized() if isinstance(end, ql.Period) else end

    def zero(self, line: Line) -> CurveQuote:
        _, kind, _, name, day_count, _ = line.parts
        if kind != "RATE" or day_count.lower() not in DAY_COUNTERS:
            raise UnusableQuoteError(_NOT_READ)
        compounding = DAY_COUNTERS[day_count.lower()], ql.Continuous, ql.Annual
        terms = self._curve(name), self._end(line), line.value, line.row
        return CurveQuote("zero", *terms, compounding=compounding)

    def discount(self, line: Line) -> CurveQuote | None:
        spec = self._curve(line.parts[3])
        return discount_quote(spec, self._today, self._end(line), line.value, line.row)

    def swaption(self, line: Line) -> OptionQuote | None:
        """A smile's volatilities are whole ones, and its strikes are distances from the forward."""
        if line.parts[1] == "SHIFT":
            return None
        tagged = not line.parts[3][0].isdigit()
        expiry, tenor, dimension, *rest = line.parts[3 + tagged :]
        index = self._index("1D", line.parts[3]).name if tagged else ""
        strike = float(rest[0]) if dimension == "Smile" else 0.0
        return self._option(line, "swaption", index, str(_period(expiry)), tenor, True, strike)

    def capfloor(self, line: Line) -> OptionQuote | None:
        if line.parts[1] == "SHIFT":
            return None
        *name, term, tenor, at_the_money, relative, strike = line.parts[3:]
        index = "" if tenor == "1D" and not name else self._index(tenor, *name).name
        distance = "1" in (at_the_money, relative)
        return self._option(line, "cap", index, "", term, distance, float(strike))

    def _option(
        self,
        line: Line,
        kind: str,
        index: str,
        expiry: str,
        tenor: str,
        relative: bool,
        strike: float,
    ) -> OptionQuote:
        if line.parts[1] not in ("RATE_NVOL", "RATE_LNVOL", "RATE_SLNVOL"):
            raise UnusableQuoteError(_NOT_READ)
        normal, length = line.parts[1] == "RATE_NVOL", str(_period(tenor))
        return OptionQuote(
            kind, index, expiry, length, relative, strike, normal, line.value, 0.0, line.row
        )


def read_quotes(lines: list[Line], today: ql.Date, currency: str, notes: Notes) -> Contents:
    keys, found = _Keys(today, currency), Contents([], [], [])
    shifts = {
        (line.parts[0], line.parts[-1]): line.value
        for line in lines
        if line.parts[1:2] == ["SHIFT"]
    }
    for line in lines:
        try:
            read: Callable[[Line], CurveQuote | OptionQuote | None] = getattr(
                keys, line.parts[0].lower()
            )
            quote = read(line)
            if isinstance(quote, OptionQuote) and line.parts[1] == "RATE_SLNVOL":
                quote = quote._replace(shift=_shift(line, quote, shifts))
        except UnusableQuoteError as reason:
            notes.skip(line.key, line.row, str(reason), "ORE")
        except (AttributeError, IndexError, RuntimeError, ValueError):
            notes.skip(line.key, line.row, _NOT_READ, "ORE")
        else:
            if isinstance(quote, OptionQuote):
                found.options.append(quote)
            elif quote is not None:
                found.rates.append(quote)
    rates = chosen_rates(found.rates, today, notes)
    rates.sort(key=lambda quote: (quote.spec.name, quote.rough_end(today) - today))
    if all(quote.other for quote in rates):
        problem = (
            f"neither {lines[0].key} nor any later {currency} quote can build the curve of an index"
        )
        raise lines[0].row.error("", problem)
    notes.add(
        "ORE's curve configuration and conventions were not read. Each quote was given the usual "
        "conventions of its index, with continuous zero rates, flat cap volatilities and no "
        "convexity in futures"
    )
    return Contents(rates, chosen_options(found.options, rates, currency, notes), [])


def _shift(line: Line, quote: OptionQuote, shifts: dict[tuple[str, str], float]) -> float:
    key = line.parts[0], quote.tenor if quote.expiry else line.parts[-4]
    if key not in shifts:
        raise UnusableQuoteError("the file has no shift for its tenor")
    return shifts[key]
