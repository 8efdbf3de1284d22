"""A large table's rows, in about as much memory as its file takes."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_BLOCK_ROWS = 1000


class PackedRows(Generic[_Item]):
    """Rows that can be gone through many times. As Python objects they would be ten times as
    large, so each block of them is kept pickled.
    """

    def __init__(self, rows: Iterable[_Item]) -> None:
        self._blocks, self._count, rest = list[bytes](), 0, iter(rows)
        while block := list(islice(rest, _BLOCK_ROWS)):
            self._blocks.append(pickle.dumps(block))
            self._count += len(block)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[_Item]:
        for block in self._blocks:
            yield from pickle.loads(block)
