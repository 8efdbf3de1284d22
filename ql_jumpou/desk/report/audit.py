"""What a validator needs in order to repeat a run, and to see what was assumed in it."""

import datetime as dt
import hashlib
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ... import __version__
from ...adapters.calibration import CalibrationResult
from .summaries import MODELS, Summary

_PACKAGES = "QuantLib", "numpy", "scipy", "numba", "pandas"


class Audit(NamedTuple):
    """The record of one command.

    Attributes:
        inputs: By role, each file's name and its SHA-256 when it was read.
        skipped: As on a market.
        calibration: None where the model came from a file.
    """

    command: str
    inputs: dict[str, tuple[str, str]]
    notes: list[str]
    skipped: list[tuple[str, int, str]]
    calibration: CalibrationResult | None

    def summaries(self, peer_fits: Mapping[str, Mapping[str, Any]]) -> list[Summary]:
        versions = [
            f"Python {platform.python_version()}",
            f"ql-jumpou {__version__}",
            *(f"{p} {version(p)}" for p in _PACKAGES),
        ]
        run = [["Run on", now()], ["Command", self.command], ["Versions", ", ".join(versions)]]
        inputs = [[role.capitalize(), *file] for role, file in self.inputs.items()]
        fits = [[MODELS["jump"], "not calibrated in this run", "not known"]]
        if found := self.calibration:
            fits = [_fit_row("jump", found.converged, found.at_bounds)]
        fits += [
            _fit_row(name, fit["converged"], fit["at_bounds"]) for name, fit in peer_fits.items()
        ]
        skipped = [[label, str(row), reason] for label, row, reason in self.skipped]
        notes = [*self.notes, *(found.notes if found else ())]
        return [
            _text_table("The run", ["Item", "Value"], run),
            _text_table("Inputs", ["Role", "File", "SHA-256"], inputs),
            _text_table("Calibrations", ["Model", "Converged", "Parameters on a bound"], fits),
            _text_table("Notes", ["Note"], [[note] for note in notes]),
            _text_table("Skipped quotes", ["Quote", "Row", "Reason"], skipped),
        ]


def now() -> str:
    """In UTC, which means the same to a reader anywhere."""
    return f"{dt.datetime.now(dt.timezone.utc):%Y-%m-%d at %H:%M} UTC"


def fingerprint(path: Path) -> tuple[str, str]:
    return path.name, hashlib.sha256(path.read_bytes()).hexdigest()


def _fit_row(model: str, converged: bool, at_bounds: tuple[str, ...]) -> list[str]:
    return [MODELS[model], "yes" if converged else "no", ", ".join(at_bounds) or "none"]


def _text_table(title: str, headings: list[str], rows: list[list[str]]) -> Summary:
    empty = [["none"] + [""] * (len(headings) - 1)]
    return Summary(title, headings, [False] * len(headings), rows or empty)
