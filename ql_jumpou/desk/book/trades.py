"""A whole book at once, in which a trade that fails gets its reason and the rest are priced."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...adapters.binding.attach import terms_of
from ...adapters.contracts.caveats import applying
from ...adapters.contracts.quoting import as_quoted
from ...adapters.contracts.trade import Trade
from ...adapters.model import Model
from ...adapters.native import TRADE_ERRORS
from ...adapters.short_rate import parts_of
from ...core.checks import Floats, finite
from ...core.pricing.exercise import Price
from ...core.pricing.flows import joined
from ...core.pricing.jobs import price_jobs
from ...core.pricing.payoffs import Payoff
from ...core.pricing.pricer import Pricer
from ...core.pricing.volatility import joined_quoting
from ..messages import in_plain_words
from .fitted import Pricers
from .positions import Instruments, Position, Progress, Stages

_Item = TypeVar("_Item")


class Book:
    """Trades under one model's curves. Arrays have one entry for each, NaN where it failed."""

    def __init__(
        self,
        instruments: Instruments,
        model: Model,
        executor: Executor | None,
        stages: Stages | None = None,
    ) -> None:
        self.parts = parts_of(model)
        entries = dict(instruments if isinstance(instruments, Mapping) else enumerate(instruments))
        self.executor, self._stages, self.ids = executor, stages, list(entries)
        self._positions = {i: x for i, x in enumerate(entries.values()) if isinstance(x, Position)}
        self.quantities, self.errors = np.ones(len(entries)), [""] * len(entries)
        self.trades: dict[int, Trade] = {}
        self.notes: dict[int, list[str]] = defaultdict(list)
        self.parts.context()  # A market that cannot be used stops the call, not each trade.
        for i, entry in enumerate(self.counted("Reading the trades' terms", entries.values())):
            if isinstance(entry, Exception):
                self.fail(i, entry)
                continue
            try:
                instrument, quantity = entry if isinstance(entry, tuple) else (entry, 1.0)
                self.quantities[i] = finite("a quantity", quantity)
                self.trades[i] = terms_of(instrument)
            except TRADE_ERRORS as error:
                self.fail(i, error)

    def stage(self, name: str | None) -> Progress | None:
        return self._stages(name) if self._stages and name else None

    def counted(self, stage: str | None, items: Collection[_Item]) -> Iterator[_Item]:
        """The items, with each one reported as a step of this stage, if it has a name."""
        progress = self.stage(stage)
        for done, item in enumerate(items, start=1):
            yield item
            if progress:
                progress(done, len(items))

    def fail(self, i: int, error: Exception) -> None:
        self.errors[i] = self.errors[i] or in_plain_words(error)

    def payoffs(self, stage: str | None = None) -> dict[int, Payoff]:
        """The trades' payoffs on the curves as they stand."""
        context, payoffs = self.parts.context(), {}
        for i, trade in self.counted(stage, self.trades.items()):
            try:
                payoffs[i] = trade.payoff(context)
            except TRADE_ERRORS as error:
                self.fail(i, error)
        return payoffs

    def values(
        self,
        pricers: Sequence[Pricer | Pricers],
        payoffs: dict[int, Payoff],
        stage: str | None = None,
    ) -> Floats:
        """The positions' values, as [pricer, trade]."""
        return self.valuations([(pricer, payoffs) for pricer in pricers], stage)[0]

    def valuations(
        self,
        jobs: Sequence[tuple[Pricer | Pricers, dict[int, Payoff]]],
        stage: str | None = None,
        gradients: bool = False,
    ) -> tuple[Floats, list[dict[int, Price]]]:
        """The positions' values as [job, trade], and each job's valuations of single units."""
        values, found = np.full((len(jobs), len(self.ids)), np.nan), []
        tasks = [
            [(p if isinstance(p, Pricer) else p.of(i), payoff) for i, payoff in payoffs.items()]
            for p, payoffs in jobs
        ]
        results = price_jobs(tasks, self.executor, self.stage(stage), gradients)
        for row, (_, payoffs), outcomes in zip(values, jobs, results, strict=True):
            found.append(dict[int, Price]())
            for i, outcome in zip(payoffs, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    self.fail(i, outcome)
                else:
                    row[i], found[-1][i] = outcome.value, outcome
        return values * self.quantities, found

    def volatilities(self, pricers: Sequence[Pricer], payoffs: dict[int, Payoff]) -> Floats:
        """Normal volatilities of European swaptions, caps and floors, as [pricer, trade]."""
        context = self.parts.context()
        values = np.full((len(pricers), len(self.ids)), np.nan)
        priced = ((i, payoff) for i, payoff in payoffs.items() if not self.errors[i])
        quotes = {i: q for i, payoff in priced if (q := as_quoted(self.trades[i], payoff, context))}
        if quotes:
            options = joined([payoffs[i].options for i in quotes])
            quoting = joined_quoting([quoted.quoting for quoted in quotes.values()])
            for row, pricer in zip(values, pricers, strict=True):
                row[list(quotes)] = quoting.implied(pricer.time_values(options, quoting.sizes))
        return values

    def caveats(self, factors: int, own_fits: Collection[int] = ()) -> dict[int, list[str]]:
        """Those of each trade that has any, under so many factors, or the one of an own fit."""
        context, found = self.parts.context(), {}
        for i, trade in self.trades.items():
            count = 1 if i in own_fits else factors
            if not self.errors[i] and (own := applying(trade.plan(context).caveats, count)):
                found[i] = [*map(str, own)]
        return found

    def frame(
        self,
        columns: dict[str, Any],
        additive: Iterable[str],
        factors: int,
        own_fits: Collection[int] = (),
    ) -> pd.DataFrame:
        """`factors` is the smallest number that any of the table's models has."""
        kinds = [self.trades[i].kind if i in self.trades else "" for i in range(len(self.ids))]
        table = pd.DataFrame(
            {"kind": kinds, **columns, "error": self.errors}, pd.Index(self.ids, name="id")
        )
        rows, caveats = (
            [self._positions.get(i) for i in range(len(self.ids))],
            self.caveats(factors, own_fits),
        )
        if self._positions:
            table["notional"] = [row.notional if row else math.nan for row in rows]
        if self._positions or caveats or self.notes:
            notes = (
                [*(row.notes if row else ()), *caveats.get(i, ()), *self.notes.get(i, ())]
                for i, row in enumerate(rows)
            )
            table["note"] = [*map("; ".join, notes)]
        totals = {name: math.fsum(table[name].dropna()) for name in additive}
        table.attrs = {
            "totals": totals,
            "incomplete": {name: n for name in totals if (n := int(table[name].isna().sum()))},
        }
        return table
