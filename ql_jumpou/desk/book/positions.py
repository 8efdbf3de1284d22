"""What a book is made of."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from ...core.notices import Notice, doubt
from ...core.pickling import Unpicklable

Progress = Callable[[int, int], None]
"""Called with the number of steps done, and their total."""
Stages = Callable[[str], Progress]
"""Called with the name of a stage of work as it begins."""


class _Pair(NamedTuple):
    instrument: ql.Instrument
    quantity: float


class Position(Unpicklable, _Pair):
    """An (instrument, quantity) pair with what else its row says, as `read_book` returns it.

    Attributes:
        instrument: The trade.
        quantity: What its value is multiplied by. It is negative for a short position.
        notional: Its first notional.
        market_price: A bond's clean price per 100, if you have one. It gives the bond an OAS.
        netting_set: The name of its netting set, or else empty.
        counterparty: The name of its counterparty, or else empty.
        description: The row's main terms, as they were written.
    """

    _instead_of_pickling = (
        "Send the file's path and call read_book there, or share out the pricing with `executor=`"
    )
    notional = math.nan
    market_price: float | None = None
    netting_set = counterparty = description = ""

    @cached_property
    def notices(self) -> list[Notice]:
        """Anything to check in its row."""
        return []

    @property
    def notes(self) -> list[str]:
        """The `notices` as text."""
        return [*map(str, self.notices)]

    def described(self, notional: float, notes: Iterable[Notice | str]) -> "Position":
        """This position, with its `notional` set, and with the `notes` as its notices."""
        self.notional = notional
        self.notices = [doubt("note", x) if isinstance(x, str) else x for x in notes]
        return self

    def __repr__(self) -> str:
        terms = f": {self.description}" if self.description else ""
        return f"<Position of {self.quantity:g} {type(self.instrument).__name__}{terms}>"


Entry: TypeAlias = ql.Instrument | tuple[ql.Instrument, float] | Exception
Instruments: TypeAlias = Iterable[Entry] | Mapping[Any, Entry]


def entries_of(instruments: Instruments | Entry) -> dict[Any, Entry]:
    """The entries by id. Those of a list are numbered, and a lone one has the id 0."""
    if isinstance(instruments, Mapping):
        return dict(instruments)
    pair = isinstance(instruments, tuple) and len(instruments) == 2
    if not isinstance(instruments, Iterable) or (pair and _ends_in_a_number(instruments)):
        return {0: instruments}
    return dict(enumerate(instruments))


def _ends_in_a_number(entries: Iterable[object]) -> bool:
    *_, last = entries
    return isinstance(last, numbers.Real)
