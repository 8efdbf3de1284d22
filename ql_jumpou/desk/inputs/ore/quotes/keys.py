"""From the keys in ORE's market data to quotes. Each field means what it means to ORE."""

import re

import QuantLib as ql

from .....adapters.native import UnsupportedError
from ....market.contents import Contents
from ....market.conventions import CURRENCIES, DAY, INDEXES, YEAR, IndexSpec, find_index
from ....market.curve_quotes import CurveQuote, discount_quote, third_wednesday
from ....market.notices import MarketNotices, UnusableQuoteError
from ....market.option_quotes import CorrelationQuote, OptionQuote
from .. import values
from .choices import chosen_options, chosen_rates
from .futures import UNCLEAR_MONTH, contract_index, starting_month
from .lines import Quote
from .option_keys import OptionKey, Shifts, shifts_in, tenor_in

_UNNAMED_OVERNIGHT = {"EUR": "eonia", "USD": "fedfunds"}  # ORE names only their successors.
# The second field of a key says what its value is. These are the ones that each kind may have.
_VALUES = {
    **dict.fromkeys(
        ("MM", "FRA", "IMM_FRA", "IR_SWAP", "ZERO", "DISCOUNT", "CORRELATION"), ("RATE",)
    ),
    **dict.fromkeys(("MM_FUTURE", "OI_FUTURE"), ("PRICE",)),
    **dict.fromkeys(("SWAPTION", "CAPFLOOR"), ("RATE_NVOL", "RATE_LNVOL", "RATE_SLNVOL")),
    "BASIS_SWAP": ("BASIS_SPREAD",),
}
_SPOT_DAYS = range(4)  # No market settles later than three business days after a trade.


def _period(text: str) -> ql.Period:
    return ql.Period(tenor_in(text))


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


class _Keys:
    """Each public method reads the key of that name, from the parts after its currency."""

    def __init__(
        self,
        today: ql.Date,
        currency: str,
        notices: MarketNotices,
        futures_month: str | None,
        shifts: Shifts,
    ) -> None:
        self._futures_month, self._shifts = futures_month, shifts
        self._today, self._currency, self._notices = today, CURRENCIES[currency], notices
        own = [spec for spec in INDEXES.values() if spec.currency == currency]
        self._newest = own[0]
        self._unnamed = INDEXES.get(_UNNAMED_OVERNIGHT.get(currency, ""), own[0])
        self._usual = INDEXES[self._currency.usual_index.lower()]
        self._family = self._usual.name.removesuffix(str(self._usual.coupon_tenor))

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

    def mm(self, line: Quote) -> CurveQuote:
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

    def fra(self, line: Quote) -> CurveQuote:
        wait, term = line.parts[3:]
        if (spec := self._index(term)).overnight:
            raise UnusableQuoteError("an FRA needs an IBOR index")
        return CurveQuote("fra", spec, _period(term), line.value, line.row, _period(wait))

    def imm_fra(self, line: Quote) -> CurveQuote:
        """The key counts the quarterly IMM dates after spot on which the period starts and ends."""
        first, last = map(int, line.parts[3:])
        if not 0 < first < last:
            raise UnusableQuoteError("its IMM dates are not in order")
        spec = self._index(term := f"{3 * (last - first)}M")
        start = spec.spot(self._today)
        for _ in range(first):
            start = ql.IMM.nextDate(start)
        return CurveQuote("fra", spec, _period(term), line.value, line.row, start)

    def ir_swap(self, line: Quote) -> CurveQuote:
        name, (wait, tenor, term) = _tagged(line.parts[3:], 3)
        spec = self._index(tenor, name)
        if not values.is_period(wait):
            return self._dated_swap(line, spec, *(line.row.moment("key", x) for x in (wait, term)))
        _settlement_days(wait)  # ORE too starts the swap at its index's spot, whatever this says.
        return CurveQuote(
            "ois" if spec.overnight else "swap", spec, _period(term), line.value, line.row
        )

    def _dated_swap(self, line: Quote, spec: IndexSpec, start: ql.Date, end: ql.Date) -> CurveQuote:
        """An overnight swap with a single period pays the simple forward rate, as an FRA does."""
        if not (spec.overnight and isinstance(end, ql.Date) and start < end <= start + YEAR):
            raise UnusableQuoteError("between two dates, only an OIS of up to a year is read")
        return CurveQuote("fra", spec, end, line.value, line.row, start)

    def _contract(self, line: Quote, usual: IndexSpec) -> IndexSpec:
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

    def mm_future(self, line: Quote) -> CurveQuote:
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

    def oi_future(self, line: Quote) -> CurveQuote:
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

    def basis_swap(self, line: Quote) -> CurveQuote:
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

    def _end(self, line: Quote) -> ql.Period | ql.Date:
        end = line.row.moment("key", line.parts[-1])
        return end.normalized() if isinstance(end, ql.Period) else end

    def zero(self, line: Quote) -> CurveQuote:
        name, day_count, _ = line.parts[3:]
        compounding = values.day_counter(day_count), ql.Continuous, ql.Annual
        terms = self._curve(name), self._end(line), line.value, line.row
        return CurveQuote("zero", *terms, compounding=compounding)

    def discount(self, line: Quote) -> CurveQuote | None:
        name, _ = line.parts[3:]
        spec = self._curve(name)
        return discount_quote(spec, self._today, self._end(line), line.value, line.row)

    def swaption(self, line: Quote) -> OptionQuote:
        key = OptionKey.of(line)
        spec = self._named(key.tag, self._usual.coupon_tenor) if key.tag else None
        if key.tag and spec is None:
            raise UnusableQuoteError("the key names no index that is known here")
        return key.quote(spec.name if spec else "", self._shifts)

    def capfloor(self, line: Quote) -> OptionQuote:
        key = OptionKey.of(line)
        named = self._named(key.tag, DAY) if key.tag else None
        if named and named.overnight and key.rate_tenor == "3M":
            return key.quote(named.name, self._shifts)  # That is then the tenor of its caplets.
        unnamed = key.rate_tenor == "1D" and not key.tag
        return key.quote("" if unnamed else self._index(key.rate_tenor, key.tag).name, self._shifts)

    def correlation(self, line: Quote) -> CorrelationQuote:
        *names, expiry, strike = line.parts[2:]
        if strike != "ATM":
            raise UnusableQuoteError("only a correlation at the money is read")
        tenors = [_period(name.split("-", 2)[2]) for name in names]
        return CorrelationQuote.of(self._usual.name, tenors, tenor_in(expiry), line.value, line.row)


def read_quotes(
    lines: list[Quote],
    today: ql.Date,
    currency: str,
    notices: MarketNotices,
    futures_month: str | None,
) -> Contents:
    keys = _Keys(today, currency, notices, futures_month, shifts_in(lines))
    found = Contents([], [], [], [])
    for line in (line for line in lines if line.parts[1] != "SHIFT"):
        kind, value = line.parts[:2]
        try:
            if value not in _VALUES[kind]:
                raise UnusableQuoteError("this kind of key is not read")
            if (quote := getattr(keys, kind.lower())(line)) is not None:
                found.add(quote)
        except (UnusableQuoteError, UnsupportedError) as reason:
            notices.skip(line.label, line.row, str(reason), "ORE")
        except (LookupError, RuntimeError, ValueError):
            notices.skip(line.label, line.row, "a field of its key is missing or malformed", "ORE")
    rates = chosen_rates(found.rates, today, notices)
    for own in rates if futures_month is None else ():
        if own.kind == "future" and own.spec.overnight and str(own.end) == "3M":
            raise own.row.error("", UNCLEAR_MONTH)
    rates.sort(key=lambda quote: (quote.spec.name, quote.rough_end(today) - today))
    if all(quote.other for quote in rates):
        problem = f"neither {lines[0].label} nor any later {currency} quote can build a curve"
        raise lines[0].row.error("", problem)
    notices.routine(
        "assumed_conventions",
        "ORE's curve configuration and conventions were not read",
        "Each quote was given the usual conventions of its index, with continuous zero rates, "
        "flat cap volatilities and no convexity in futures",
    )
    return found._replace(
        rates=rates, options=chosen_options(found.options, rates, currency, notices)
    )
