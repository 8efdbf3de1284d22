"""The grammar of a formula in a book's cell. The text is parsed, and never run.

    cell    = stage {"|" stage}
    stage   = sum ["until" (date | tenor)]
    sum     = product {("+" | "-") product}
    product = signed {("*" | "x" | "/") signed}
    signed  = {"+" | "-"} (number ["%" | "bp"] | index | call | "(" sum ")")
    call    = ("clip" | "between") "(" sum "," limit "," limit ")"
            | ("min" | "max") "(" sum "," sum ")"
    limit   = sum | "none"

A number without a unit is a multiplier. It never stands for a rate, unless it is 0.
"""

import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import NamedTuple

from ....adapters.formulas import Operand, RateFormula, expression_of

# A term sheet's longest schedule of coupons fits in so many characters.
MOST_CHARACTERS = 1000
# Brackets are parsed by recursion. No term sheet nests them half as deeply as this.
MOST_NESTING = 10
# No multiplier comes near this size, and arithmetic on two such numbers cannot overflow.
_LARGEST_NUMBER = 1e6
# A fixed rate or a limit above this is more often a slip than a trade.
_ODD_RATE = 0.2
# A rate times more than this is more often a share in percent than a leverage.
_ODD_MULTIPLIER = 40
# Word processors and East Asian keyboards give these. Each becomes one character, so places stay.
_ORDINARY = str.maketrans("−–×", "--*") | {0xFF01 + k: 0x21 + k for k in range(94)}
_POWERS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ARGUMENTS = {"clip": 3, "between": 3, "min": 2, "max": 2}
_NAME = r"(?:[^\W\d]|€)\w*"
_BRACKETED = re.compile(r"\(\s*[\d.,]+\s*(%|bps?)\s*\)\s*(\||until\b|$)", re.IGNORECASE)
_COMMA_ADVICE = "With a decimal comma, separate the arguments by semicolons: clip(x; 0; 6,5%)"


class FormulaError(ValueError):
    """A fault at a `place` in the text, which counts from 0."""

    def __init__(self, problem: str, place: int) -> None:
        super().__init__(problem, place)
        self.problem, self.place = problem, place


class Stage(NamedTuple):
    """The formula of some periods.

    Attributes:
        until: The date or tenor at which it ends, as it was written, or else an empty text.
        place: Where that begins, or else where the formula does.
    """

    formula: Operand
    until: str
    place: int


class Parsed(NamedTuple):
    """`oddities` name the numbers that are large enough to be slips."""

    stages: list[Stage]
    oddities: list[str]


class _Value(NamedTuple):
    """A part of a formula, and the place where it begins. What is no rate is a multiplier."""

    operand: Operand
    is_rate: bool
    place: int


Lookup = Callable[[str, int], RateFormula]
"""It gives the fixing that a name at a place stands for, or raises an error."""


def parse(text: str, lookup: Lookup, decimal: str | None = None) -> Parsed:
    """Read a cell, or raise a `FormulaError`. `decimal` is the file's decimal mark, if known."""
    if len(text) > MOST_CHARACTERS:
        raise FormulaError(f"a formula may have {MOST_CHARACTERS:,} characters", MOST_CHARACTERS)
    return _Parser(text.translate(_ORDINARY), lookup, decimal).cell()


@contextmanager
def _blaming(place: int) -> Iterator[None]:
    """Give a place to what a `RateFormula` refuses."""
    try:
        yield
    except ValueError as error:
        raise FormulaError(str(error), place) from None


class _Parser:
    """Each rule of the grammar is a method, which moves `_place` past what it reads."""

    def __init__(self, text: str, lookup: Lookup, decimal: str | None) -> None:
        self._text, self._lookup = text, lookup
        self._place = self._depth = self._open_calls = 0
        self._separator = ";" if ";" in text else ","
        # In these cases a comma between two digits may well have been meant as a decimal mark.
        self._doubts_commas = decimal == "," or bool(re.search(r",\s", text))
        self._oddities: list[str] = []

    def _next_place(self) -> int:
        self._place = len(self._text) - len(self._text[self._place :].lstrip())
        return self._place

    def _take(self, pattern: str) -> str:
        """The text that comes next if it fits the pattern, and otherwise an empty one."""
        match = re.compile(pattern, re.IGNORECASE).match(self._text, self._next_place())
        if match is None:
            return ""
        self._place = match.end()
        return match[0]

    def _expected(self, what: str, advice: str = "") -> FormulaError:
        return FormulaError(f"expected {what}{advice and '. '}{advice}", self._next_place())

    def cell(self) -> Parsed:
        # An apostrophe keeps a spreadsheet from taking the cell for a formula of its own.
        self._take("'?=?")
        stages = [self._stage()]
        while self._take(r"\|"):
            stages.append(self._stage())
        if stages[-1].until:
            raise FormulaError(
                "the last formula runs to the end, without `until`", stages[-1].place
            )
        return Parsed(stages, self._oddities)

    def _stage(self) -> Stage:
        if _BRACKETED.match(self._text, self._next_place()):
            problem = "under `rate`, such brackets mean a minus. Write that sign, or leave them out"
            raise FormulaError(problem, self._place)
        value = self._sum()
        has_end = self._take(r"until\b")
        if not has_end and self._text[self._next_place() :][:1] not in ("|", ""):
            raise self._expected("+, -, *, /, `until`, | or the end of the cell")
        # A spreadsheet makes 0 of a formula that looks like its own, so here even 0 needs a unit.
        self._require_rate(value)
        if not has_end:
            return Stage(value.operand, "", value.place)
        place = self._next_place()
        if not (until := self._take(r"[^|]+").strip()):
            raise self._expected("a date or a tenor")
        return Stage(value.operand, until, place)

    def _sum(self) -> _Value:
        value = self._product()
        while sign := self._take("[+-]"):
            other = self._product()
            value = _combined(sign, value, other, self._are_rates([value, other]))
        return value

    def _product(self) -> _Value:
        value = self._signed()
        while sign := self._take("[*/x]").lower().replace("x", "*"):
            other = self._signed()
            if sign == "*":
                is_rate = value.is_rate or other.is_rate
                self._oddities += [
                    f"a multiplier of {x:g}"
                    for x in (value.operand, other.operand)
                    if not isinstance(x, RateFormula) and abs(x) > _ODD_MULTIPLIER
                ]
            elif isinstance(other.operand, RateFormula) or abs(other.operand) < 1 / _LARGEST_NUMBER:
                raise FormulaError("only a number other than 0 can divide", other.place)
            else:
                is_rate = value.is_rate and not other.is_rate
            value = _combined(sign, value, other, is_rate)
        return value

    def _signed(self) -> _Value:
        place, signs = self._next_place(), self._take(r"[+\-\s]+")
        operand, is_rate, _ = self._unsigned()
        with _blaming(place):
            return _Value(-operand if signs.count("-") % 2 else operand, is_rate, place)

    def _unsigned(self) -> _Value:
        place = self._next_place()
        if self._take(r"\("):
            with self._brackets(place):
                return self._sum()
        if not (name := self._take(_NAME)):
            return self._number()
        if name.lower() in _ARGUMENTS:
            return self._call(name.lower(), place)
        return _Value(self._lookup(name, place), True, place)

    @contextmanager
    def _brackets(self, place: int) -> Iterator[None]:
        """Read what follows an opening bracket, and then the closing one."""
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise FormulaError(f"brackets may be nested {MOST_NESTING} deep", place)
        yield
        if not self._take(r"\)"):
            at_comma = self._text.startswith(",", self._place)
            raise self._expected("an operator or a closing bracket", _COMMA_ADVICE * at_comma)
        self._depth -= 1

    def _number(self) -> _Value:
        place, commas_separate = self._next_place(), self._open_calls and self._separator == ","
        mark = r"\." if commas_separate else "[.,]"
        if not (digits := self._take(rf"[0-9]+({mark}[0-9]+)?|\.[0-9]+")):
            raise self._expected("a number, an index, a function or an opening bracket")
        if (
            self._doubts_commas
            and digits.isdigit()
            and re.match(",[0-9]", self._text[self._place :])
        ):
            problem = "this comma could be a decimal mark. If it is not, put a space after it"
            raise FormulaError(f"{problem}. {_COMMA_ADVICE}", self._place)
        unit = self._take(r"%|(?a:bps?)\b").lower()
        if unit.startswith("bp") and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            raise FormulaError("this could hold a thousands separator. Write it in percent", place)
        value = float(Decimal(digits.replace(",", ".")).scaleb(_POWERS[unit]))
        return _bounded(_Value(value, bool(unit), place))

    def _call(self, name: str, place: int) -> _Value:
        if not self._take(r"\("):
            raise self._expected(f"an opening bracket after {name}")
        self._open_calls += 1
        with self._brackets(place):
            subject = self._sum()
            limits = [self._argument(name) for _ in range(_ARGUMENTS[name] - 1)]
        self._open_calls -= 1
        is_rate = self._are_rates([subject, *filter(None, limits)])
        first, others = subject.operand, [limit and limit.operand for limit in limits]
        if name in ("min", "max"):
            if isinstance(others[0], RateFormula) and not isinstance(first, RateFormula):
                first, others = others[0], [first]
            others = [None, *others] if name == "min" else [*others, None]
        with _blaming(place):
            formula = RateFormula(expression_of(first))
            if name == "between":
                return _Value(formula.between(*others), False, place)
            return _Value(formula.clip(*others), is_rate, place)

    def _argument(self, name: str) -> _Value | None:
        """An argument after the first. A limit of clip or between may be absent."""
        takes_none = name in ("clip", "between")
        if not self._take(self._separator):
            advice = f"{name} takes {_ARGUMENTS[name]} arguments"
            advice += ", and `none` stands for no limit" * takes_none
            raise self._expected(f"an operator or {self._separator!r}", advice)
        return None if takes_none and self._take(r"none\b") else self._sum()

    def _are_rates(self, values: list[_Value]) -> bool:
        """Whether values that are added or compared are rates. If one is, all must be."""
        if not any(value.is_rate for value in values):
            return False
        for value in values:
            if value.operand != 0:
                self._require_rate(value)
        return True

    def _require_rate(self, value: _Value) -> None:
        operand = value.operand
        if isinstance(operand, RateFormula):
            advice = "Give its numbers a unit, or multiply it by a rate, as in 4% * between(...)"
        else:
            advice = f"Write {operand:g}% or {operand:g}bp"
            if 0 < abs(operand) <= _ODD_RATE:
                advice = f"Write {100 * operand:g}% or {operand:g}%"
            if value.is_rate and abs(operand) > _ODD_RATE:
                self._oddities.append(f"a rate of {100 * operand:.4g}%")
        if not value.is_rate:
            raise FormulaError(f"a rate is needed, but this has no unit. {advice}", value.place)


def _combined(sign: str, first: _Value, second: _Value, is_rate: bool) -> _Value:
    with _blaming(second.place):
        operand = _OPERATIONS[sign](first.operand, second.operand)
    return _bounded(_Value(operand, is_rate, first.place))


def _bounded(value: _Value) -> _Value:
    if not isinstance(value.operand, RateFormula) and abs(value.operand) > _LARGEST_NUMBER:
        raise FormulaError(f"a number may be at most {_LARGEST_NUMBER:,.0f}", value.place)
    return value
