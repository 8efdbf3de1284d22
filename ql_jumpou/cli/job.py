"""What every command does: read its files, get a model, and publish a table."""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import QuantLib as ql

from ..adapters.calibration import CalibrationResult
from ..adapters.loading import load_model
from ..adapters.model import Model
from ..adapters.parts import Origin
from ..adapters.short_rate import parts_of
from ..adapters.targets import Target
from ..core.files import check_writable, naming, write_atomically
from ..desk import SAMPLE_BOOK, SAMPLE_COUNTERPARTIES, SAMPLE_EXPOSURE_BOOK, SAMPLE_MARKET
from ..desk.book.positions import Entry
from ..desk.exposure.sets import sets_of
from ..desk.inputs.market_file import read_market
from ..desk.inputs.ore.folder import OreFolder, read_ore
from ..desk.inputs.ore.run_file import is_run_file
from ..desk.inputs.sheets.cells import Reading
from ..desk.inputs.tables.book_file import PART_TRADES, BookFile, read_book
from ..desk.inputs.tables.counterparty_file import read_counterparties
from ..desk.market.record import MarketData
from ..desk.report import summaries, terminal
from ..desk.report.audit import Audit, fingerprint
from ..desk.report.exports import FORMATS
from .calibration import calibrated, refuse_calibration_options

UNPRICED, NOT_CONVERGED = 1, 3
_INPUTS = "market", "fixings", "volatilities", "book", "counterparties", "model"
# An ORE folder says all of this itself.
_NOT_FOR_ORE = (
    "date",
    "fixings",
    "volatilities",
    "market_rate_unit",
    "book_rate_unit",
    "volatility_unit",
)


class Job:
    """One command. Each note is shown as soon as it is known, and kept for the outputs."""

    def __init__(self, arguments: argparse.Namespace, command: str) -> None:
        self.arguments, self._command = arguments, command
        self.calibration: CalibrationResult | None = None
        self._notes: list[str] = []
        self._inputs: dict[str, tuple[str, str]] = {}
        self._folder: OreFolder | None = None

    def note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)
            terminal.say(f"note: {note}")

    def _reading(self, role: str) -> dict[str, Any]:
        """The options for one kind of number override --rate-unit, and nothing else."""
        arguments = self.arguments
        reading = {field.name: getattr(arguments, field.name) for field in fields(Reading)}
        reading["rate_unit"] = getattr(arguments, f"{role}_rate_unit") or arguments.rate_unit
        if arguments.market_rate_unit and not arguments.volatility_unit:
            reading["volatility_unit"] = arguments.rate_unit or "decimal"
        return reading

    def read_market(self) -> MarketData:
        arguments = self.arguments
        if arguments.market is None:
            terminal.say("Using the bundled illustrative market and book.")
            arguments.market, arguments.book = SAMPLE_MARKET, SAMPLE_BOOK
            if arguments.command == "exposure":
                arguments.book = SAMPLE_EXPOSURE_BOOK
                arguments.counterparties = arguments.counterparties or SAMPLE_COUNTERPARTIES
        elif is_run_file(arguments.market):
            return self._read_folder()
        elif "book" in arguments and arguments.book is None:
            raise ValueError("give a book file after the market file")
        _check_outputs(vars(arguments))
        others = {x: getattr(arguments, x) for x in ("currency", "fixings", "volatilities")}
        self.market = read_market(
            arguments.market, arguments.date, **others, **self._reading("market")
        )
        self._record("market", "fixings", "volatilities")
        return self.market

    def _read_folder(self) -> MarketData:
        """Read all that an ore.xml names. Only then is it known which files to protect."""
        given = vars(self.arguments)
        if given.get("book"):
            raise ValueError("an ore.xml names its own portfolio, so give no book file after it")
        # A table of counterparties may take the place of ORE's, and may need to be settled.
        settling = () if given.get("counterparties") else (field.name for field in fields(Reading))
        for name in (*_NOT_FOR_ORE, *settling):
            if given.get(name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} does not apply to an ORE folder")
        _check_outputs(given)
        with terminal.working("Reading the folder") as stage:
            folder = read_ore(
                given["market"], given["currency"], progress=stage("Reading the book")
            )
        _check_outputs(given, [*folder.files.values()])
        self._folder, self.market = folder, folder.market
        self._inputs |= {role: fingerprint(path) for role, path in folder.files.items()}
        self._record()
        return self.market

    def _record(self, *roles: str) -> None:
        """Take the hash of each file that was just read, and pass on the market's new notes."""
        for role in roles:
            if path := getattr(self.arguments, role):
                self._inputs[role] = fingerprint(path)
        for note in self.market.notes:
            self.note(note)

    def read_book(self) -> dict[str, Entry]:
        if self._folder is not None:
            if not self._folder.book:
                raise ValueError(f"the portfolio has no rates trades in {self.market.currency}")
            return self._folder.book
        with terminal.working("Reading the book") as stage:
            progress, reading = stage("Reading the book"), self._reading("book")
            book = read_book(self.arguments.book, self.market, progress=progress, **reading)
        self._record("book")
        return book

    def read_book_in_parts(self) -> tuple[Iterable[dict[str, Entry]], int]:
        """The parts, each built when its turn comes, and the number of trades in them all."""
        if self._folder is not None:
            return [whole := self.read_book()], len(whole)
        with terminal.working("Reading the book") as stage:
            progress, reading = stage("Reading the book"), Reading(**self._reading("book"))
            book = BookFile(self.arguments.book, self.market, reading, progress, PART_TRADES)
        self._record("book")
        return book.parts(), len(book)

    def exposure_terms(self, book: dict[str, Entry]) -> dict[str, Any]:
        """The collateral and the credit of the book's netting sets, as `exposure` takes them."""
        if self.arguments.counterparties is None:
            return {} if self._folder is None else self._folder.exposure_terms()
        reading = self._reading("book") | {"rate_unit": self.arguments.rate_unit}
        found = read_counterparties(self.arguments.counterparties, self.market, **reading)
        self._record("counterparties")
        return found.arguments(sets_of(book))

    def targets(self) -> list[Target]:
        targets = self.market.targets(self.arguments.quotes)
        self._record()
        return targets

    def model(self, targets: list[Target] | None = None) -> Model:
        """The saved model if there is one, and otherwise a calibrated one."""
        if getattr(self.arguments, "model", None) is None:
            return self._calibrated(targets or self.targets())
        return self._loaded()

    def _calibrated(self, targets: list[Target]) -> Model:
        with terminal.working("Calibrating (the first run also compiles)"):
            model, self.calibration = calibrated(self.arguments, self.market.discounting, targets)
        parts_of(model).origin = self._origin()
        return model

    def _origin(self) -> Origin:
        return Origin(self.market.currency, self.market.date.ISO())

    def _loaded(self) -> Model:
        path, market = self.arguments.model, self.market
        refuse_calibration_options(self.arguments)
        ibor = [
            index for index in market.indexes.values() if not isinstance(index, ql.OvernightIndex)
        ]
        forwarding = ibor[0].forwardingTermStructure() if ibor else market.discounting
        model = load_model(path, market.discounting, forwarding)
        if model.termStructure() is not market.discounting:
            raise ValueError(
                f"{path} has a given floor, so it makes its own curve and cannot be fitted to a "
                "market file"
            )
        self._record("model")
        origin, here = parts_of(model).origin, self._origin()
        if origin and origin != here:
            self.note(
                f"the model in {path.name} was calibrated to the {origin.currency} market of "
                f"{origin.date}, but this is the {here.currency} market of {here.date}"
            )
        return model

    def audit(self) -> Audit:
        return Audit(
            self._command, self._inputs, self._notes, self.market.skipped, self.calibration
        )

    def subtitle(self) -> str:
        paths = filter(None, (self.arguments.book, self.arguments.market))
        files = " on ".join(path.name for path in paths)
        return f"{files}, in {self.market.currency} as of {self.market.date.ISO()}"

    def publish(self, table: pd.DataFrame, shown: list[summaries.Summary]) -> None:
        found = self.calibration
        table.attrs["notes"] = [*self._notes, *(found.notes if found else ())]
        for path in self.arguments.output:
            with naming(path):
                write_atomically(path, FORMATS[path.suffix.lower()](table))
        terminal.show([*([summaries.calibration_summary(found)] if found else []), *shown])

    def exit_code(self, complete: bool = True) -> int:
        if not complete:
            return UNPRICED
        return NOT_CONVERGED if self.calibration and not self.calibration.converged else 0


def _check_outputs(arguments: dict[str, Any], also_read: Sequence[Path] = ()) -> None:
    """Make sure, before any work, that nothing will be written over an input or over another
    output.
    """
    for path in arguments["output"]:
        if path.suffix.lower() not in FORMATS:
            raise ValueError(f"--output {path} must end in one of {', '.join(FORMATS)}")
    taken = [path for name in _INPUTS if (path := arguments.get(name))] + [*also_read]
    for path in filter(
        None, [*arguments["output"], arguments.get("report"), arguments.get("save")]
    ):
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"refusing to write {path} over {other}, which this run also uses")
        check_writable(path)
        taken.append(path)
