"""The warnings about cells that were read although their author may have seen something else."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from .workbooks import HIDDEN_COLUMN, MISLEADING_FORMAT, STALE_FORMULA, Line

_MOST_NAMED = 5  # A warning names at most so many rows.
_ADVICE = {
    MISLEADING_FORMAT: "The number that it stores counts, so check that one",
    STALE_FORMULA: "Its saved value counts, so recalculate the workbook before you save it",
}


class OutOfSight:
    """The cells that were read although their sheet hides them or strikes them through.

    A filter hides rows that still belong to the table, so none is left out on a guess.
    """

    def __init__(self) -> None:
        self.rows: dict[int, str] = {}
        self._columns: dict[str, None] = {}

    def add(self, line: Line, names: Mapping[int, str]) -> None:
        """`names` are those of the columns that count, by position."""
        for position, reason in line.unseen.items():
            if position in names and any(x is not None for x in line.cells[position:][:1]):
                if reason == HIDDEN_COLUMN:
                    self._columns[names[position]] = None
                else:
                    self.rows.setdefault(line.number, reason)

    def warnings(self, path: Path) -> list[str]:
        numbers, found = defaultdict(list), []
        for number, reason in self.rows.items():
            numbers[reason].append(number)
        for reason, own in numbers.items():
            more = f" and {len(own) - _MOST_NAMED:,} more" * (len(own) > _MOST_NAMED)
            advice = _ADVICE.get(reason, "Delete it if it should not count")
            found.append(
                f"{path}: what is {reason} was read like the rest, in row "
                f"{', '.join(map(str, own[:_MOST_NAMED]))}{more}. {advice}"
            )
        if self._columns:
            found.append(
                f"{path}: these hidden columns were read like the rest: "
                f"{', '.join(self._columns)}. Delete any that should not count"
            )
        return found
