"""The terms on which a netting set is margined."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import QuantLib as ql

from ..core.checks import finite

DIRECTIONS = "both", "receive", "post"
FLOWS = "paid", "unpaid"
_LONGEST_DAYS = 366  # A longer margin period is a slip, such as 10Y for 10D.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Collateral:
    """Variation margin in cash, for `exposure`. Amounts are in the book's currency.

    A call asks for the set's value plus the independent amount, less the threshold of the side
    that owes that sum. The last call that is met lies one margin period before a close-out.

    Args:
        threshold: What either side may owe without posting.
        minimum_transfer: A call for less than this moves nothing.
        independent_amount: What we ask for on top of the value. It is negative if we give it.
            A side that never posts gives none: it only asks the other side for that much less.
        margin_period: The margin period of risk. Its days are calendar days, so ten business days
            are the default of two weeks. Text such as "2W" is taken too.
        direction: "both", "receive" if only the counterparty posts, or "post" if only we do.
        flows: "paid" if both sides go on paying the trades' flows during the margin period, or
            "unpaid" if neither does.
        own_threshold: The threshold for what we owe, if it is not `threshold`.
        own_minimum_transfer: The least that we transfer, if it is not `minimum_transfer`.

    Raises:
        TypeError: An amount is not a number, or the margin period is not a period.
        ValueError: An amount is not finite, a threshold or a minimum transfer is negative, the
            margin period is negative or over a year, `direction` or `flows` is none of its
            choices, or a side that never posts is given a threshold of its own.

    Example:
        >>> import ql_jumpou as jo
        >>> jo.Collateral(threshold=250_000, direction="receive", margin_period="1m")
        Collateral(threshold=250000.0, margin_period='1M', direction='receive')
    """

    threshold: float = 0.0
    minimum_transfer: float = 0.0
    independent_amount: float = 0.0
    margin_period: ql.Period | str = "2W"
    direction: str = "both"
    flows: str = "paid"
    own_threshold: float | None = None
    own_minimum_transfer: float | None = None

    def __post_init__(self) -> None:
        amounts = ["threshold", "minimum_transfer", "independent_amount"]
        own = ("own_threshold", "own_minimum_transfer")
        for name in amounts + [name for name in own if getattr(self, name) is not None]:
            amount = finite(name, getattr(self, name))
            if amount < 0 and name != "independent_amount":
                raise ValueError(f"{name} must not be negative, but is {amount:g}")
            object.__setattr__(self, name, amount)
        for name, choices in (("direction", DIRECTIONS), ("flows", FLOWS)):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}")
        if self.direction == "receive" and self.own_threshold is not None:
            raise ValueError("own_threshold has no meaning if only the counterparty posts")
        if self.direction == "post" and self.threshold and self.own_threshold is not None:
            raise ValueError("threshold has no meaning beside own_threshold if only we post")
        object.__setattr__(self, "margin_period", _margin_period(self.margin_period))

    def __repr__(self) -> str:
        usual = {field.name: field.default for field in fields(self)}
        given = (f"{k}={x!r}" for k, x in plain_terms(self).items() if x != usual[k])
        return f"Collateral({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Collateral) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """QuantLib raises an error if it is asked whether a month equals 30 days."""
        period = ql.Period(str(self.margin_period)).normalized()
        return tuple((plain_terms(self) | {"margin_period": str(period)}).values())

    def __reduce__(self) -> tuple[Callable[[], "Collateral"], tuple[()]]:
        terms: dict[str, Any] = plain_terms(self)
        return partial(Collateral, **terms), ()


def thresholds(terms: Collateral) -> tuple[float, float]:
    """The counterparty's, and then ours. That of a side which never posts is infinite."""
    own = terms.threshold if terms.own_threshold is None else terms.own_threshold
    return (
        math.inf if terms.direction == "post" else terms.threshold,
        math.inf if terms.direction == "receive" else own,
    )


def minimum_transfers(terms: Collateral) -> tuple[float, float]:
    """The counterparty's, and then ours."""
    own = terms.own_minimum_transfer
    return terms.minimum_transfer, terms.minimum_transfer if own is None else own


def plain_terms(collateral: Collateral) -> dict[str, float | str | None]:
    """Its arguments as numbers and text, which can be pickled and written as JSON."""
    terms = {field.name: getattr(collateral, field.name) for field in fields(collateral)}
    return terms | {"margin_period": str(collateral.margin_period)}


def period_of(name: str, given: object) -> ql.Period:
    """A period that is not negative, from a `ql.Period` or from its text."""
    if not isinstance(given, str | ql.Period):
        raise TypeError(f"{name} must be a ql.Period or text such as '2W', not {given!r}")
    if not re.fullmatch(r"(\d{1,4}[YM])+|(\d{1,4}[WD])+", text := str(given).strip().upper()):
        raise ValueError(f"{name} must be a period such as '2W' or '10D', not {str(given)!r}")
    return ql.Period(text)


def _margin_period(given: object) -> ql.Period:
    period = period_of("margin_period", given)
    days = {ql.Days: 1, ql.Weeks: 7, ql.Months: 30, ql.Years: 365}[period.units()] * period.length()
    if days > _LONGEST_DAYS:
        raise ValueError(f"margin_period must be at most a year, not {period}")
    return period
