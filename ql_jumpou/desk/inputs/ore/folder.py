"""A whole ORE folder: its market, its book, and the terms of its netting sets."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

from ....adapters.native import UnsupportedError
from ....core.pickling import Unpicklable
from ...book.positions import Entry, Progress
from ...collateral import Collateral
from ...exposure.sets import Credit, listed, sets_of
from ...market.record import MarketData
from ...market.standing import taking_over
from ..sheets import FileError
from .market.rates_market import RatesMarket
from .market.record import market_of
from .netting import Netting
from .run_file import Run
from .trades.portfolio import Portfolio


class OreFolder(Unpicklable):
    """What `read_ore` returns.

    Attributes:
        market: As from `read_market`. Its indexes and quotes go by ORE's names, and its `notes`
            sum up what was left out.
        book: As from `read_book`, with each trade's netting set and counterparty. A trade that
            is refused maps to the error that says why.
        collateral: By netting set, its `Collateral`, or None if it has no active agreement.
        counterparties: By name, the pair of each one's default `curve` and its `recovery`.
        own_credit: The same for ourselves, if ore.xml has a `dvaName`.
        left_out: By id, why each trade of another asset class or currency is not in the book.
        refused: Why each index, volatility surface, netting set or credit could not be read.
        files: The path of each file that was read, by its role.
    """

    _instead_of_pickling = "Send the path of ore.xml, and call read_ore where it is needed"

    def __init__(
        self,
        market: MarketData,
        book: dict[str, Entry],
        netting: Netting,
        left_out: dict[str, str],
        refused: dict[str, str],
        files: dict[str, Path],
    ) -> None:
        self.market, self.book, self._netting = market, book, netting
        self.collateral: dict[str, Collateral | None] = netting.collateral
        self.counterparties: dict[str, Credit] = netting.credits
        self.own_credit: Credit | None = netting.own
        self.left_out, self.refused, self.files = left_out, refused, files

    def exposure_terms(self) -> dict[str, Any]:
        """The collateral, default curves and recoveries, as keyword arguments of `exposure`.

        It warns of a netting set that is not defined. It leaves out the CVA, with a warning, unless
        every set has one counterparty with a default curve.

        Returns:
            The arguments for the netting sets that the `book` now holds.

        Raises:
            ValueError: The terms of one of those sets were refused, their file has a fault, or
                ore.xml has a setting that an exposure cannot follow.
        """
        return self._netting.arguments(sets_of(self.book))

    def __repr__(self) -> str:
        refused = sum(isinstance(entry, Exception) for entry in self.book.values())
        return (
            f"<OreFolder in {self.market.currency} as of {self.market.date.ISO()}: "
            f"{len(self.book) - refused} positions, {refused} trades refused and "
            f"{len(self.left_out)} left out, {len(self.market.indexes)} indexes, "
            f"{len(self.collateral)} netting sets>"
        )


def read_ore(
    path: str | os.PathLike[str],
    currency: str | None = None,
    *,
    futures_month: Literal["start", "end"] | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
) -> OreFolder:
    """Read the files that an ore.xml names. This sets QuantLib's date and stores the fixings.

    docs/ore.md says what is read and what is refused.

    Args:
        path: The file ore.xml, under any name.
        currency: The one to read. It is needed unless the rates trades are all in one.
        futures_month: Whether an overnight future's key names the month of its "start", as in
            ORE 17, or of its "end", as in ORE 16. A curve on such futures needs it.
        encoding: The code page of its files of quotes and fixings. An XML file names its own.
        progress: Called with the number of trades read and their total.

    Returns:
        The market, the book and the netting sets in that currency, and what was left out.

    Raises:
        ValueError: A file is missing, is not well formed or is over a limit, the currency is not
            clear, or its discounting curve is refused. The message gives the file and the line.
    """
    run = Run(Path(path), futures_month, encoding)
    portfolio = Portfolio(run)
    code = _currency(run, portfolio, currency)
    try:
        rates = RatesMarket(run, code)
    except UnsupportedError as error:
        raise FileError(f"{run.path}: {code} cannot be discounted, since {error}") from None
    with taking_over(run.date, fixings := rates.fixings()):
        book, left_out = portfolio.book(rates, progress), portfolio.left_out(code)
        netting = Netting(run, rates, book)
        market, refused = market_of(rates, fixings)
        refused |= netting.refused
        for text in _summary(left_out, refused):
            rates.notices.doubt("left_out", text)
    return OreFolder(market, book, netting, left_out, refused, run.files)


def _currency(run: Run, portfolio: Portfolio, given: str | None) -> str:
    if given:
        return given.upper()
    if len(found := portfolio.currencies()) != 1:
        problem = f"has rates trades in {listed(found)}" if found else "has no rates trades"
        raise FileError(f"{run.path}: its portfolio {problem}; choose a currency with --currency")
    return found[0]


def _summary(left_out: dict[str, str], refused: dict[str, str]) -> list[str]:
    """One notice for each reason."""
    trades: dict[str, list[str]] = defaultdict(list)
    for name, reason in left_out.items():
        trades[reason].append(name)
    texts = [f"left out {len(x)} trades: {listed(x)}. For each, {why}" for why, x in trades.items()]
    return texts + [f"left out {subject}: {reason}" for subject, reason in refused.items()]
