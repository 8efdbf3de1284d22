"""What a book is made of."""

import numbers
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
    """An (instrument, quantity) pair from a book file, with its first notional and its notes.

    Its `netting_set` and its `counterparty` are empty if its row names none. Its `description`
    is the row's main terms as they were written.
    """

    _instead_of_pickling = (
        "Send the file's path and call read_book there, or share out the pricing with `executor=`"
    )
    notional: float
    notes: list[str]
    netting_set = counterparty = description = ""

    def described(self, notional: float, notes: list[str]) -> "Position":
        self.notional, self.notes = notional, notes
        return self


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
