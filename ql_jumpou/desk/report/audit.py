"""What a validator needs in order to repeat a run."""

import datetime as dt
import hashlib
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from ... import __version__
from ...core.notices import Notice
from ..book.measures import Measures
from .sections import Summary

_PACKAGES = "QuantLib", "numpy", "scipy", "numba", "pandas"


class Audit(NamedTuple):
    """What a command knows of a run, and a valuation does not.

    Attributes:
        inputs: By role, each file's name and its SHA-256 when it was read.
        notices: Those that came as warnings while the files were read.
    """

    command: str
    inputs: Mapping[str, tuple[str, str]]
    notices: Sequence[Notice] = ()

    def subtitle(self, found: Measures) -> str:
        files = " on ".join(self.inputs[x][0] for x in ("book", "market") if x in self.inputs)
        currency = f" in {found.market.currency}" if found.market else ""
        return f"{files or 'A book'}{currency}, as of {found.book.date}. Run on {_now()}."

    def summaries(self, found: Measures) -> list[Summary]:
        versions = [
            f"Python {platform.python_version()}",
            f"ql-jumpou {__version__}",
            *(f"{name} {version(name)}" for name in _PACKAGES),
        ]
        run = [["Run on", _now()], ["Command", self.command], ["Versions", ", ".join(versions)]]
        inputs = [[role.capitalize(), *file] for role, file in self.inputs.items()]
        skipped = [[*map(str, quote)] for quote in (found.market.skipped if found.market else ())]
        tables = (
            Summary("The run", ["Item", "Value"], run, words=range(2)),
            Summary("Inputs", ["Role", "File", "SHA-256"], inputs, words=range(3)),
            Summary("Skipped quotes", ["Quote", "Row", "Reason"], skipped, words=range(3)),
        )
        return [table for table in tables if table.rows]


def _now() -> str:
    """In UTC, which means the same to a reader anywhere."""
    return f"{dt.datetime.now(dt.timezone.utc):%Y-%m-%d at %H:%M} UTC"


def fingerprint(path: Path) -> tuple[str, str]:
    return path.name, hashlib.sha256(path.read_bytes()).hexdigest()
