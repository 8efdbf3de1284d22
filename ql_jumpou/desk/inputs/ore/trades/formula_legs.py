"""Legs on swap rates, their spreads and their digitals, and legs with a written formula."""

import ast
import re
from collections.abc import Callable, Sequence
from functools import reduce

from .....adapters.formulas import Operand, RateFormula, rate
from .....adapters.native import UnsupportedError
from ....trades.legs import Formulas
from .. import values
from ..document import Node
from .leg_terms import LegTerms
from .schedules import by_period

_LONGEST_FORMULA = 400  # Python's parser may run out of stack on a much longer one.
_OPERATORS: dict[type, Callable[[Operand, Operand], Operand]] = {
    ast.Add: lambda a, b: a + b,
    ast.Sub: lambda a, b: a - b,
    ast.Mult: lambda a, b: a * b,
}


def formulas(data: Node, rates: Sequence[Operand]) -> Formulas:
    """`data` says when the rates fix."""
    return Formulas(
        rates,
        data.get("FixingDays", values.count, None),
        data.get("IsInArrears", values.flag, False),
    )


def geared(terms: LegTerms, data: Node, fixing: RateFormula) -> list[RateFormula]:
    return [gearing * fixing + spread for gearing, spread in zip(*terms.scaled(data), strict=True)]


def swap_rates(terms: LegTerms, data: Node) -> list[RateFormula]:
    """Each period's rate before any limits, on one swap rate or on the spread of two."""
    if data.tag == "DurationAdjustedCMSLegData":
        data.only("Duration", values.count, 0)
    tags = ["Index1", "Index2"] if data.tag == "CMSSpreadLegData" else ["Index"]
    fixings = [rate(data.get(tag, terms.market.swap_index), data.get(tag, str)) for tag in tags]
    return geared(terms, data, reduce(RateFormula.__sub__, fixings))


def swap_rate_formulas(terms: LegTerms, data: Node) -> Formulas:
    return formulas(data, terms.limits(data).on(swap_rates(terms, data)))


def digitals(terms: LegTerms, data: Node) -> Formulas:
    """The coupon, plus or minus a payment if its rate is beyond a strike."""
    inner = data.needed(data.tag.removeprefix("Digital"))
    plain = swap_rates(terms, inner)
    naked = inner.get("NakedOption", values.flag, False)
    rates: list[Operand] = [0.0 if naked else x for x in plain]
    for side in ("Call", "Put"):
        strikes = by_period(data, f"{side}Strikes", terms.schedule, "Strike")
        if not strikes:
            data.pass_over(f"{side}Position", f"Is{side}ATMIncluded", f"{side}Payoffs")
            continue
        sign = data.get(f"{side}Position", values.position)
        included = data.get(f"Is{side}ATMIncluded", values.flag)
        # Without a payoff of its own, the digital pays the coupon's rate.
        payoffs: Sequence[Operand] = (
            by_period(data, f"{side}Payoffs", terms.schedule, "Payoff") or plain
        )
        for i, (own, strike, payoff) in enumerate(zip(plain, strikes, payoffs, strict=True)):
            above, below = own.between(strike, None), own.between(None, strike)
            inside, outside = (above, below) if side == "Call" else (below, above)
            rates[i] = rates[i] + sign * payoff * (inside if included else 1 - outside)
    return formulas(inner, rates)


def written(terms: LegTerms, data: Node) -> Formulas:
    return formulas(data, [data.get("Index", lambda text: _written(text, terms))])


def _written(text: str, terms: LegTerms) -> Operand:
    """ORE's formulas are Python's expressions, once each {index} has been given a name."""
    if len(text) > _LONGEST_FORMULA:
        raise UnsupportedError(f"a formula of over {_LONGEST_FORMULA} characters is not supported")
    names = [*dict.fromkeys(re.findall(r"\{([^{}]*)\}", text))]
    fixings = {f"_{i}": rate(terms.market.rate_index(name), name) for i, name in enumerate(names)}
    if len({terms.market.rate_index(name).fixingCalendar().name() for name in names}) > 1:
        raise UnsupportedError("a formula on indexes with different calendars is not supported")
    source = re.sub(r"\{([^{}]*)\}", lambda match: f" _{names.index(match[1])} ", text)
    try:
        return _evaluated(ast.parse(" ".join(source.split()), mode="eval").body, fixings)
    except (SyntaxError, MemoryError):
        raise ValueError(f"{text!r} is not a formula") from None


def _evaluated(part: ast.expr, fixings: dict[str, RateFormula]) -> Operand:
    match part:
        case ast.Constant(float() | int() as number):
            return float(number)
        case ast.Name(name) if name in fixings:
            return fixings[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_evaluated(operand, fixings)
        case ast.BinOp(left, operator, right):
            one, other = _evaluated(left, fixings), _evaluated(right, fixings)
            if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](one, other)
            if isinstance(operator, ast.Div) and isinstance(other, float) and other:
                return one / other
        case ast.Call(ast.Name(name), arguments, []):
            given = [_evaluated(argument, fixings) for argument in arguments]
            match name, sorted(given, key=lambda x: not isinstance(x, RateFormula)):
                case "max", [RateFormula() as x, limit]:
                    return x.clip(limit, None)
                case "min", [RateFormula() as x, limit]:
                    return x.clip(None, limit)
                case "geqZero", [RateFormula() as x]:
                    return x.between(0.0, None)
                case "gtZero", [RateFormula() as x]:
                    return 1 - x.between(None, 0.0)
                case "abs", [RateFormula() as x]:
                    return 2 * x.clip(0.0, None) - x
            raise UnsupportedError(f"this use of {name} in a formula is not supported")
    raise UnsupportedError("a formula may only add, multiply, divide by a number, and limit")
