"""The file ore.xml: the date, the settings, and where the other files are."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from . import values
from .document import Node, read_document
from .quotes.futures import checked_month

_Value = TypeVar("_Value")
_FILES = {
    "market data": "marketDataFile",
    "fixings": "fixingDataFile",
    "curve configuration": "curveConfigFile",
    "conventions": "conventionsFile",
    "today's market": "marketConfigFile",
    "portfolio": "portfolioFile",
    "reference data": "referenceDataFile",
    "calendar adjustments": "calendarAdjustment",
    "fallbacks": "iborFallbackConfig",
    "pricing engines": "pricingEnginesFile",
}
_TODAYS_FLOWS = "includeTodaysCashFlows", "includeReferenceDateEvents"
_PAR_COUPONS = "useAtParCouponsCurves", "useAtParCouponsTrades"
_READ = {"asofDate", "inputPath", "implyTodaysFixings", "fixingCutoff"}
_READ |= {*_FILES.values(), *_TODAYS_FLOWS, *_PAR_COUPONS}
_HARMLESS = {
    # These decide what ORE writes.
    *("outputPath", "baseCurrency", "reportNaString", "reportBufferSize", "includePastCashflows"),
    *("csvSeparator", "csvQuoteChar", "csvCommentReportHeader", "marketDataLoaderOutput"),
    # These decide how it runs.
    *("nThreads", "observationModel", "lazyMarketBuilding", "dryRun", "useAnalytics"),
    *("continueOnError", "buildFailedTrades", "allowModelBuilderFallbacks"),
    *("entireMarket", "allFixings"),
    # These fill gaps in the fixings. Here a trade with such a gap gets an error instead.
    *("enrichIndexFixings", "ignoreFixingLag", "ignoreFixingLead"),
    # These serve other asset classes, and regulatory reports.
    *("scriptLibrary", "dividendDataFile", "currencyConfiguration", "eomInflationFixings"),
    *("counterpartyFile", "baselTrafficLightConfig"),
    # Some of ORE's examples have these, but ORE does not read them.
    *("accrualDate", "dateCalendar", "dateConvention", "inputPathMarket", "inputPathPortfolio"),
    *("pricingEnginesFileScenario", "portfolioRecurseIntoSubDirectories"),
    "defaultMappingToIdentity",
}
_LOGGING = re.compile(r"(log|progressLog|structuredLog)[A-Z]\w*")
_MOST_LEVELS = 3  # ORE is run from the folder of ore.xml, or from one at most so far above it.


def is_run_file(path: Path) -> bool:
    return path.suffix.lower() == ".xml"


class Run:
    """What one ore.xml says.

    Attributes:
        configuration: The name of the market configuration that prices.
        counts_todays_flows: Whether a payment or an exercise of today is still to come.
        futures_month: As for `read_ore`, like the `encoding`.
        files: Each file that was read, by its role.
    """

    def __init__(
        self, path: Path, futures_month: str | None = None, encoding: str | None = None
    ) -> None:
        self.futures_month, self.encoding = checked_month(futures_month), encoding
        self.path, self.files = path, {"run": path}
        root = read_document(path, "ORE")
        self._setup = root.needed("Setup")
        self._parameters = _parameters(self._setup)
        for name, node in self._parameters.items():
            if name not in _READ | _HARMLESS and not _LOGGING.fullmatch(name):
                raise node.error(f"the parameter {name!r} is not supported, and may change prices")
            if name in _PAR_COUPONS and not node.value(values.flag):
                raise node.error(f"{name} must be true, since indexed coupons are not supported")
        if "asofDate" not in self._parameters:
            raise self._setup.error("it needs the parameter asofDate")
        self.date = self._parameters["asofDate"].value(values.date)
        cutoff = self._get("fixingCutoff", values.date, self.date - 1)
        implied = self._get("implyTodaysFixings", values.flag, False)
        self.uses_todays_fixings = bool(not implied or cutoff >= self.date)
        self.counts_todays_flows = any(self._get(x, values.flag, False) for x in _TODAYS_FLOWS)
        markets = _parameters(root.child("Markets"))
        self.configuration = markets["pricing"].text if "pricing" in markets else "default"
        analytics = root.listed("Analytics", "Analytic")
        xva = (node for node in analytics if node.attribute("type", str, "") == "xva")
        self.xva = _parameters(next(xva, None))
        self.folder = self._input_folder()
        if "active" in self.xva and not self.xva["active"].value(values.flag):
            # The analytic is off, so only its netting sets count, and only if their file is there.
            sets = self.xva.get("csaFile")
            there = sets and (self.folder / sets.value(_portable)).is_file()
            kept = {"dvaName", "mporCashFlowMode", *(["csaFile"] if there else [])}
            self.xva = {name: node for name, node in self.xva.items() if name in kept}

    def _get(self, name: str, parse: Callable[[str], _Value], default: _Value) -> _Value:
        return self._parameters[name].value(parse) if name in self._parameters else default

    def _input_folder(self) -> Path:
        """`inputPath` starts from where ORE is run, which the file does not say."""
        given, own = Path(self._get("inputPath", _portable, ".")), self.path.parent
        if own.resolve().parts[::-1][: len(given.parts)] == given.parts[::-1]:
            return own
        for start in (own, *own.resolve().parents[:_MOST_LEVELS]):
            if (start / given).is_dir():
                return start / given
        problem = f"there is no folder {str(given)!r} beside this file or above it"
        raise self._parameters["inputPath"].error(problem)

    def paths(self, role: str, needed: bool = False) -> list[Path]:
        """The files with one of the roles in the setup. They count as read."""
        if (node := self._parameters.get(_FILES[role])) is None and needed:
            raise self._setup.error(f"it needs the parameter {_FILES[role]}")
        return [] if node is None else self.named_by(node, role)

    def named_by(self, parameter: Node, role: str) -> list[Path]:
        names = filter(None, map(str.strip, re.split("[,;]", parameter.value(_portable))))
        paths = [self.folder / name for name in names]
        for number, path in enumerate(paths, start=1):
            if not path.is_file():
                raise parameter.error(f"there is no file {str(path)!r}")
            self.files[role if len(paths) == 1 else f"{role} {number}"] = path
        return paths

    def documents(self, role: str, root: str, needed: bool = False) -> list[Node]:
        return [read_document(path, root) for path in self.paths(role, needed)]

    def document(self, role: str, root: str, needed: bool = False) -> Node | None:
        if len(found := self.documents(role, root, needed)) > 1:
            raise self._parameters[_FILES[role]].error("it must name one file")
        return found[0] if found else None


def _portable(path: str) -> str:
    return path.replace("\\", "/")


def _parameters(section: Node | None) -> dict[str, Node]:
    """As in ORE, the last of two with one name counts."""
    nodes = section.children("Parameter") if section else []
    return {node.attribute("name", str, ""): node for node in nodes if node.text}
