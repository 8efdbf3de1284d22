"""First-order changes in value after a quote moves, for many trades in one product.

A flow whose amount no curve moves changes only through its discount factors. So a trade's change is
the sum over its flows of the price's derivative in the flow, times the change in its present value.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..adapters.native.feeds import IndexFeed
from ..adapters.readers.trades import Rows, joined_rows, present_values
from ..core.checks import Floats, Integers
from .valuation import Book


class _Group(NamedTuple):
    """The flows on one index. `slopes` are the derivatives in each of them, as [pricer, flow]."""

    source: IndexFeed | None
    rows: Rows
    owners: Integers
    slopes: Floats
    values: Floats


class CurveRisk:
    """The book's flows and their derivatives, which are taken before any quote moves.

    Attributes:
        covered: The trades that it serves: those with `steady_rows`, and a gradient under each
            pricer.
    """

    def __init__(self, book: Book, gradients: list[dict[int, Floats]]) -> None:
        self._book, self._pricers, context = book, len(gradients), book.parts.context()
        self.covered: list[int] = []
        flows: dict[IndexFeed | None, list[tuple[Rows, Integers, Floats]]] = defaultdict(list)
        for i, trade in book.trades.items():
            if all(i in own for own in gradients) and (steady := trade.steady_rows(context)):
                rows = joined_rows([steady.certain, steady.optional])
                certain = np.ones((len(gradients), len(steady.certain.amounts)))
                slopes = np.hstack([certain, [own[i] for own in gradients]])
                flows[steady.source].append((rows, np.full(len(rows.amounts), i), slopes))
                self.covered.append(i)
        self._groups = []
        for source, entries in flows.items():
            parts, owners, derivatives = zip(*entries, strict=True)
            rows = joined_rows(parts)
            values = present_values(rows, context, source)
            self._groups.append(
                _Group(source, rows, np.concatenate(owners), np.hstack(derivatives), values)
            )

    def changes(self) -> Floats:
        """The changes in the positions' values, on the curves as they now stand, as [pricer,
        trade].
        """
        context, size = self._book.parts.context(), len(self._book.ids)
        changes = np.zeros((self._pricers, size))
        for source, rows, owners, slopes, values in self._groups:
            shifts = present_values(rows, context, source) - values
            changes += [np.bincount(owners, own * shifts, size) for own in slopes]
        return changes * self._book.quantities
