"""The leg that a row's formula stands for, on a market's indexes."""

import re
from decimal import Decimal
from typing import Any

import QuantLib as ql

from ....adapters.day_counters import BOND_BASIS
from ....adapters.formulas import Operand, RateFormula, previous_rate, rate
from ....adapters.native import UnsupportedError
from ...market.conventions import YEAR, IndexSpec, find_index
from ...messages import plain, word
from ...trades.legs import Formulas, Leg
from ..sheets import FileError
from ..sheets.cell_formats import Cell
from ..sheets.sheet import Percentage
from .book_terms import Span, Terms, position_near, spread_over
from .formula_text import FormulaError, Stage, parse
from .vocabulary import PATH_DEPENDENCE, PREVIOUS_RATES, is_path_dependent

_SWAP_RATE = re.compile(r"cms_?([1-9]\d?[my])", re.ASCII)
_SHOWN = 40  # A message shows so many characters on each side of a fault.
_STEPS = {"daily": "1D", "weekly": "1W", "monthly": "1M"}
_SPREADSHEET_ADVICE = (
    "a spreadsheet took this cell for a formula of its own. Format the column as text, or put an "
    "apostrophe before a formula that starts with =, + or -"
)


class FormulaCell:
    """A row's `formula`, or with the prefix `other_`, that of its other leg.

    Attributes:
        index: The one whose conventions the leg follows. It is that of the leg's own column, or
            else the first that the formula names. Without either, the leg follows a bond's.
    """

    def __init__(self, terms: Terms, prefix: str = "") -> None:
        self._terms, self._prefix, self._column = terms, prefix, f"{prefix}formula"
        self._text = _text_of(terms.row.cell(self._column))
        self._fixings: dict[str, RateFormula] = {}
        self._named: list[IndexSpec] = []
        try:
            if self._text.startswith(("#", "Err:")):
                raise FormulaError(_SPREADSHEET_ADVICE, 0)
            self._stages, oddities = parse(self._text, self._fixing, terms.row.reading.decimal)
        except FormulaError as error:
            raise self._error(error.problem, error.place) from None
        for odd in oddities:
            terms.notices.doubt("odd_term", f"its {self._column} has {odd}, which is very large")
        own = f"{prefix}index"
        self.index = terms.index(own) if own in terms.row else next(iter(self._named), None)

    def _pointer(self, place: int) -> str:
        text, start, end = self._text, max(place - _SHOWN, 0), place + _SHOWN
        before, after = "..." * (start > 0), "..." * (end < len(text))
        shown = f"{before}{text[start:place]}>>>{text[place:end]}{after}"
        return f"at character {place + 1} of {shown!r}"

    def _error(self, problem: str, place: int) -> FileError:
        return self._terms.row.error(self._column, f"{self._pointer(place)}, {problem}")

    def _fixing(self, name: str, place: int) -> RateFormula:
        """Each name gets one object, by which the reader knows that two fixings are the same."""
        if match := _SWAP_RATE.fullmatch(word(name)):
            tenor = ql.Period(match[1].upper()).normalized()
            if (key := f"CMS{tenor}") not in self._fixings:
                swaps = self._swap_rates_index().swap_index(tenor, self._terms.market.discounting)
                self._fixings[key] = rate(swaps, key)
            return self._fixings[key]
        if found := find_index(name):
            self._named.append(named := self._terms.named_index(name))
            return self._fixings.setdefault(found.name, rate(named.index, found.name))
        if word(name) in PREVIOUS_RATES:
            if "|" not in plain(self._text[:place]):
                raise ValueError(
                    f"the first coupon has none before it, but the {self._column} asks for one "
                    f"{self._pointer(place)}. Start with that coupon's own rate, as in 4% | ..."
                )
            return previous_rate()
        if is_path_dependent(name):
            raise UnsupportedError(
                f"the {self._column} has an unknown name {self._pointer(place)}: {PATH_DEPENDENCE}"
            )
        names = ", ".join(self._terms.market.indexes)
        raise FormulaError(
            f"this name is not known. A formula may name the indexes {names}, a swap rate such as "
            "CMS10Y, the previous rate as `previous`, and the functions clip, between, min and max",
            place,
        )

    def _swap_rates_index(self) -> IndexSpec:
        terms, names = self._terms, list(self._terms.market.indexes)
        if "index" in terms.row:
            return terms.index()
        if (usual := terms.currency.usual_index) not in names and len(names) > 1:
            raise UnsupportedError(
                f"a swap rate needs the row's `index`, since the market has no curve for {usual}"
            )
        return terms.named_index(usual if usual in names else names[0])

    def leg(self, span: Span, first: Leg | None = None) -> Leg:
        """The other leg of a swap takes its notionals from the `first`."""
        terms, spec, prefix = self._terms, self.index, self._prefix
        tenor = terms.tenor(f"{prefix}frequency", spec.coupon_tenor if spec else YEAR)
        counter = terms.day_counter(
            f"{prefix}day_count", spec.index.dayCounter() if spec else BOND_BASIS
        )
        periods = span.periods(tenor, counter, terms.row.days("payment_lag") or 0)
        fixing = self._fixing_terms() if self._fixings else {}
        if "observed" not in fixing:
            self._note_odd_indexes(tenor)
        notionals = spread_over(first, periods) if first else terms.notionals_of(periods)
        return Leg(periods, notionals, Formulas(self._by_period(periods.schedule), **fixing))

    def _fixing_terms(self) -> dict[str, Any]:
        """As in a basis swap, `in_arrears` and `fixing_days` are those of the first leg alone."""
        row, column, found = self._terms.row, f"{self._prefix}observation", dict[str, Any]()
        if column in row:
            step = _STEPS.get(word(row.text(column)))
            found["observed"] = ql.Period(step) if step else row.tenor(column)
            if not found["observed"].length():
                raise row.error(column, "the step must be a day or longer")
        if not self._prefix:
            found["in_arrears"] = self._terms.flag("in_arrears")
            found["fixing_days"] = row.days("fixing_days")
        return found

    def _note_odd_indexes(self, tenor: ql.Period) -> None:
        for spec in self._named:
            if spec.overnight:
                self._terms.notices.doubt(
                    "single_fixing",
                    f"{spec.name} in its {self._column} is one day's fixing, and is not compounded",
                )
            elif tenor != spec.index.tenor():
                self._terms.notices.doubt(
                    "tenor_mismatch",
                    f"its coupons run for {tenor}, but its {self._column} names {spec.name}",
                )

    def _by_period(self, schedule: ql.Schedule) -> list[Operand]:
        """A stage has one period, or all until its date. The leg repeats the last formula."""
        formulas: list[Operand] = []
        for stage in self._stages:
            if len(formulas) >= len(schedule) - 1:
                raise ValueError(
                    f"no period is left for the {self._column} {self._pointer(stage.place)}"
                )
            periods = self._periods_until(stage, schedule) - len(formulas) if stage.until else 1
            if periods < 1:
                raise self._error("each `until` must be later than the one before", stage.place)
            formulas += [stage.formula] * periods
        return formulas

    def _periods_until(self, stage: Stage, schedule: ql.Schedule) -> int:
        try:
            date = self._terms.date(self._column, stage.until, schedule.calendar(), schedule[0])
        except (FileError, RuntimeError):
            problem = "expected a tenor, or a date such as 2026-04-03"
            raise self._error(problem, stage.place) from None
        if periods := position_near(schedule, date):
            return periods
        raise ValueError(
            f"no period ends on {date.ISO()}, which the {self._column} asks for "
            f"{self._pointer(stage.place)}"
        )


def _text_of(cell: Cell) -> str:
    """A spreadsheet stores a formula such as 3% as a number."""
    return (
        f"{Decimal(repr(float(cell))).scaleb(2):f}%" if isinstance(cell, Percentage) else str(cell)
    )
