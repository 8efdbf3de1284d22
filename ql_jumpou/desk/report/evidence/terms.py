"""A trade's main terms, as the pricer read them. They come from its contract, not from its file."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import QuantLib as ql

from ....adapters.contracts.contract import (
    PAYMENT,
    PLAIN_RATE,
    Contract,
    Derived,
    Leg,
    Period,
    PeriodRate,
    Rate,
    Right,
    SwapRate,
)
from ....adapters.contracts.overnight import OvernightTerms
from ....adapters.contracts.quoting import DAYS_A_YEAR
from ....adapters.native.casts import date_of
from ....core.formula import Formula, Positive, Product, Step, Term
from ....core.wording import counted
from ...book.measures import Measures
from ..sections import Evidence, Summary, sentences
from .sample import on_the_sample, sample_of

TITLE = "Each trade's main terms"
_MOST_FORMULAS = 3  # A leg with more is shown by its first and its last.


class Terms(NamedTuple):
    """The terms of one position. Each is empty where the trade could not be read.

    Attributes:
        notional: The largest one.
        first: The day of the first payment, which may be past.
        last: That of the last.
        pays: What each leg pays, and to whom.
        rights: Who may exercise, and when.
    """

    name: str
    kind: str
    notional: float | None = None
    first: str = ""
    last: str = ""
    pays: str = ""
    rights: str = ""


def terms_of_trades(found: Measures) -> list[Terms]:
    book = found.book
    return [
        _terms(
            str(book.ids[i]), book.kinds[i], book.trades[i].contract(), float(book.quantities[i])
        )
        if i in book.trades
        else Terms(str(book.ids[i]), "not read")
        for i in sample_of(found)
    ]


def terms_evidence(found: Measures) -> Evidence:
    rows = [
        [
            *(x.name, x.kind, "" if x.notional is None else f"{round(x.notional, 2):,.15g}"),
            *(x.first, x.last, "; ".join(filter(None, (x.pays, x.rights)))),
        ]
        for x in terms_of_trades(found)
    ]
    headings = ["Trade", "Kind", "Notional", "First payment", "Last payment", "Legs and rights"]
    caption = sentences(
        "These are the terms as they were priced. The notional is the largest. An option's legs "
        "are those of whoever may enter it. A right's date is that of its notice, and its price "
        "includes accrued fixed interest. An American right has the dates on which it is tried. "
        "A condition in square brackets is 1 or 0.",
        on_the_sample(found),
    )
    return Evidence([Summary(TITLE, headings, rows, caption, (0, 1, 5))])


def _terms(name: str, kind: str, contract: Contract, quantity: float) -> Terms:
    settlement = "settled in cash" * contract.in_cash
    if swap := _swap_at_par_yield(contract):
        rights = tuple(right._replace(fee=None) for right in contract.rights)
        contract = contract._replace(legs=swap, rights=rights)
        settlement = "settled in cash at the par yield"
    if target := contract.target:
        contract = contract._replace(legs=(target.leg,))
    periods = [period for leg in contract.legs for period in leg.periods]
    if not periods:
        return Terms(name, kind, pays="Its terms are hidden, and only its value is known")
    # An option's legs are told as its owner gets them, and the rights say who that is.
    sign = quantity if contract.held else 1.0
    legs = [text for leg in contract.legs if (text := _leg(leg, sign))]
    if target:
        legs.append(f"repaid once its coupons add up to {_percent(target.level)}")
    if contract.spread:
        legs.append(f"discounted at a spread of {1e4 * contract.spread:.4g} bp")
    size = max(abs(nominal) for leg in contract.legs for nominal in leg.nominals)
    options = [
        _rights(own, contract, quantity)
        for owner in (1, -1)
        if (own := [right for right in contract.rights if right.owner == owner])
    ]
    options += [settlement] * bool(settlement)
    first, last = (_day(pick(period.payment for period in periods)) for pick in (min, max))
    return Terms(name, kind, abs(quantity) * size, first, last, "; ".join(legs), "; ".join(options))


def _swap_at_par_yield(contract: Contract) -> tuple[Leg, ...]:
    """Such a swaption has no legs. Its swap is in the two rates from which its amount follows."""
    if contract.legs or not contract.rights or not (amount := contract.rights[0].fee):
        return ()
    rate, strike = amount.periods[0].rates
    assert isinstance(rate, SwapRate)
    assert isinstance(strike, SwapRate)
    constants, count = [*strike.above.times(-1.0).coupons()], len(rate.below.periods)
    floating = [
        (period, nominal, Formula(spread.constant, formula.terms))
        for (period, nominal, spread), formula in zip(
            constants[count:], rate.above.formulas, strict=True
        )
    ]
    return Leg.of(constants[:count]), Leg.of(floating)


def _day(serial: int) -> str:
    return str(date_of(serial).ISO())


def _leg(leg: Leg, sign: float) -> str:
    coupons = [coupon for coupon in leg.coupons() if coupon[1] and coupon[2] is not PAYMENT]
    amounts = [x for _, x, formula in leg.coupons() if x and formula is PAYMENT]
    if not coupons and not amounts:
        return ""
    verb = "receive" if sign * (coupons[0][1] if coupons else amounts[0]) >= 0 else "pay"
    if not coupons:
        return f"{verb} {counted(len(amounts), 'fixed amount')}"
    texts = [text for text, _ in groupby(_coupon(period, x) for period, _, x in coupons)]
    if len(texts) > _MOST_FORMULAS:
        texts = [texts[0], f"{len(texts) - 2} others", texts[-1]]
    details = [counted(len({period.payment for period, _, _ in coupons}), "coupon")]
    details += ["notional varies"] * (len({nominal for _, nominal, _ in coupons}) > 1)
    details += sorted({x for period, _, _ in coupons for x in _ways_of_fixing(period)})
    details += ["with principal"] * bool(amounts)
    return f"{verb} {', then '.join(texts)} ({', '.join(details)})"


def _ways_of_fixing(period: Period) -> Iterator[str]:
    """Those that move a price, and that an index's name does not show."""
    if period.observed and not any(isinstance(x, PeriodRate) and x.daily for x in period.rates):
        return  # It is told as a mean.
    middle = period.payment - DAYS_A_YEAR * period.accrual / 2
    rates = [
        rate for rate in _unwrapped(period, PLAIN_RATE)[0].rates if not isinstance(rate, Derived)
    ]
    first = min((rate.fixing for rate in rates), default=0)
    for rate in rates:
        if isinstance(rate, PeriodRate) and isinstance(daily := rate.daily, OvernightTerms):
            yield "averaged" if daily.averaged else "compounded"
            if daily.lookback:
                yield f"lookback of {counted(daily.lookback, 'day')}"
            if daily.lockout:
                yield f"lockout of {counted(daily.lockout, 'day')}"
        elif isinstance(rate, SwapRate) or (rate.daily is None and rate.span > 0):
            yield from ["in arrears"] * (first > middle)


def _unwrapped(period: Period, formula: Formula) -> tuple[Period, Formula]:
    """A coupon whose rate the next one reads pays a derived rate, which holds its own formula."""
    if (
        formula == PLAIN_RATE
        and len(period.rates) == 1
        and isinstance(rate := period.rates[0], Derived)
        and not rate.of_resets
    ):
        return period._replace(rates=rate.rates), rate.formula
    return period, formula


def _coupon(period: Period, formula: Formula) -> str:
    period, formula = _unwrapped(period, formula)
    names = [*map(_name, period.rates)]
    if any(isinstance(rate, PeriodRate) and rate.span < 0 for rate in period.rates):
        # An FRA is held as a line in the discount rate, whose constant is its strike.
        formula = Formula(formula.constant, ((1.0, 0),))
    if (observed := period.observed) is None:
        return _written(formula, names)
    rates = [*map(_name, observed.rates_for(-1))]
    mean = f"the mean of {_written(observed.formula, rates)}"
    return f"{_written(formula, names)} + {mean}" if formula.constant or formula.terms else mean


def _name(rate: Rate) -> str:
    if isinstance(rate, Derived):
        return _name(rate.rates[0]) if rate.of_resets else "the previous rate"
    if rate.feed is None:
        return "the swap's rate"
    index = rate.feed.index
    if isinstance(index, ql.SwapIndex):
        return f"CMS{index.tenor().normalized()}"
    return str(rate.feed.name.split()[0] if rate.feed.ibor else index.familyName())


def _written(formula: Formula, names: Sequence[str]) -> str:
    """Such as "7.5% − 2 × Euribor6M"."""
    parts = [(weight, _weighted(abs(weight), term, names)) for weight, term in formula.terms]
    if formula.constant or not parts:
        constant = formula.constant, _percent(abs(formula.constant))
        parts.insert(0 if parts and parts[0][0] < 0 < formula.constant else len(parts), constant)
    text = "".join(f" {'−' if weight < 0 else '+'} {part}" for weight, part in parts)
    return text[3:] if text.startswith(" +") else f"−{text[3:]}"


def _weighted(weight: float, term: Term, names: Sequence[str]) -> str:
    if isinstance(term, int):
        text = names[term]
    elif isinstance(term, Positive):
        text = f"max({_written(term.x, names)}, 0)"
    elif isinstance(term, Step):
        text = f"[{_written(term.x, names)} > 0]"
    elif isinstance(term, Product):
        text = f"({_written(term.first, names)}) × ({_written(term.second, names)})"
    else:
        text = "the annuity at that rate"
    if weight == 1:
        return text
    return f"{_percent(weight) if isinstance(term, Step) else format(weight, '.6g')} × {text}"


def _percent(rate: float) -> str:
    return f"{100 * rate:.6g}%"


def _rights(rights: list[Right], contract: Contract, quantity: float) -> str:
    who = "we" if rights[0].owner * quantity >= 0 else "they"
    days = sorted({right.date for right in rights})
    when = f"on {_day(days[0])}"
    if len(days) > 1:
        when = f"on {len(days)} dates from {_day(days[0])} to {_day(days[-1])}"
    text = f"{who} may {'end' if contract.held else 'enter'} it {when}"
    if fee := rights[0].fee:
        paid = sum(x * p.accrual * formula.constant for p, x, formula in fee.coupons())
        text += (
            f", {'at first ' * (len(days) > 1)}for {round(abs(quantity * paid), 2):,.15g}"
            * bool(paid)
        )
    return text
