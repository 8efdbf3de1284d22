"""What a book is made of."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import QuantLib as ql

from ..core.pickling import Unpicklable

Progress = Callable[[int, int], None]
"""Called with the number of steps done, and their total."""
Stages = Callable[[str], Progress]
"""Called with the name of a stage of work as it begins."""


class _Pair(NamedTuple):
    instrument: ql.Instrument
    quantity: float


class Position(Unpicklable, _Pair):
    """An (instrument, quantity) pair from a book file, with its first notional and its notes."""

    _instead_of_pickling = (
        "Send the file's path and call read_book there, or share out the pricing with `executor=`"
    )
    notional: float
    notes: list[str]

    def described(self, notional: float, notes: list[str]) -> "Position":
        self.notional, self.notes = notional, notes
        return self


Entry: TypeAlias = ql.Instrument | tuple[ql.Instrument, float] | Exception
Instruments: TypeAlias = Iterable[Entry] | Mapping[Any, Entry]
