"""Default curves, and the spreads and recoveries of securities."""

from collections.abc import Callable
from typing import NamedTuple

import QuantLib as ql

from .....adapters.native import UnsupportedError
from ....exposure.sets import Credit, checked_recovery
from .. import values
from ..document import REFUSALS, Node
from .curves import YieldCurves, pass_over_search
from .ratings import SAMPLED_DAYS, rating_curve
from .todays_market import TodaysMarket


class Security(NamedTuple):
    spread: float = 0.0
    recovery: float | None = None


class Credits:
    """As in ORE, a default curve stays as it was built when a rate's quote moves."""

    def __init__(self, market: TodaysMarket, curves: YieldCurves) -> None:
        self._market, self._curves, self._quotes = market, curves, curves.quotes
        self._today, self._built = curves.today, dict[str, Credit]()

    def __contains__(self, name: str) -> bool:
        return name in self._market.section("DefaultCurves")

    def credit(self, name: str) -> Credit:
        if name not in self:
            raise UnsupportedError(f"today's market has no default curve {name!r}")
        if name not in self._built:
            try:
                entry = self._market.section("DefaultCurves")[name]
                self._built[name] = self._first(self._market.definition("DefaultCurve", entry))
            except REFUSALS as error:
                raise UnsupportedError(f"the default curve {name!r} is refused: {error}") from None
        return self._built[name]

    def _first(self, node: Node) -> Credit:
        """Of several configurations, ORE takes the first whose quotes are there."""
        node.pass_over("Currency")  # The chance of default is the same in each.
        choices = node.listed("Configurations", "Configuration") or [node]
        choices.sort(key=lambda choice: choice.attribute("priority", values.count, 0))
        quoted = (choice for choice in choices if not self._lacks_quotes(choice))
        return self._credit(next(quoted, choices[0]))

    def _lacks_quotes(self, node: Node) -> bool:
        keys = node.texts_below("Quote")
        return bool(keys) and not any(map(self._quotes.matching, keys))

    def _credit(self, node: Node) -> Credit:
        builders: dict[
            str, Callable[[Node, float, ql.DayCounter], ql.DefaultProbabilityTermStructure]
        ] = {
            "HazardRate": self._from_hazard_rates,
            "SpreadCDS": self._from_spreads,
            "Benchmark": self._from_yields,
            "YieldCurve": self._from_one_yield,
            "TransitionMatrix": lambda *_: rating_curve(node, self._quotes, self._today),
            "Null": lambda _, __, counter: ql.HazardRateCurve(
                [self._today, ql.Date.maxDate()], [0.0, 0.0], counter
            ),
        }
        build = node.get("Type", values.one_of("kind of default curve", builders))
        recovery = node.get("RecoveryRate", self._recovery, 0.0)
        curve = build(node, recovery, node.get("DayCounter", values.day_counter))
        if node.get("Extrapolation", values.flag, True):
            curve.enableExtrapolation()
        pass_over_search(node)
        # The first two serve other kinds of curve, or trades in CDS. The others matter only where
        # the quotes are missing or imply a negative hazard rate, and those are errors here.
        node.pass_over(
            "DiscountCurve", "RunningSpread", "ImplyDefaultFromMarket", "AllowNegativeRates"
        )
        if node.get("Type", str) != "SpreadCDS":
            node.pass_over("Conventions")
        node.require_all_read()
        return Credit(curve, recovery)

    def _recovery(self, text: str) -> float:
        if "/" not in text:
            return checked_recovery(values.number(text))
        if len(found := {quote.value for quote in self._quotes.matching(text)}) != 1:
            raise ValueError(f"the market needs one value for {text!r}, but has {len(found)}")
        return checked_recovery(found.pop())

    def _by_tenor(self, node: Node, kind: str) -> list[tuple[ql.Period, float]]:
        found: dict[int, tuple[ql.Period, float]] = {}
        for quote in self._quotes.listed_in(node):
            tenors = filter(values.is_period, quote.fields(kind, 6, 7, 8)[5:])
            days = self._today + (tenor := values.period(next(tenors, quote.label))) - self._today
            if found.setdefault(days, (tenor, quote.value))[1] != quote.value:
                raise quote.error("conflicts with another quote of the same tenor")
        if not found:
            raise node.error("none of its quotes is in the market")
        return [found[days] for days in sorted(found)]

    def _from_hazard_rates(
        self, node: Node, _: float, counter: ql.DayCounter
    ) -> ql.DefaultProbabilityTermStructure:
        conventions = self._curves.conventions
        calendar = conventions.named_by(node, "CDS").get("Calendar", conventions.calendar)
        quotes = self._by_tenor(node, "HAZARD_RATE/RATE")
        dates = [calendar.advance(self._today, tenor) for tenor, _ in quotes]
        rates = {self._today: quotes[0][1]} | {
            d: x for d, (_, x) in zip(dates, quotes, strict=True)
        }
        return ql.HazardRateCurve([*rates], [*rates.values()], counter)

    def _from_spreads(
        self, node: Node, recovery: float, counter: ql.DayCounter
    ) -> ql.DefaultProbabilityTermStructure:
        conventions = self._curves.conventions
        cds = conventions.named_by(node, "CDS")
        terms = (
            cds.get("SettlementDays", values.count),
            cds.get("Calendar", conventions.calendar),
            cds.get("Frequency", values.frequency),
            cds.get("PaymentConvention", values.convention),
            cds.get("Rule", values.rule),
            cds.get("DayCounter", values.day_counter),
            recovery,
            self._curves.curve(node.needed("DiscountCurve")).handle,
            cds.get("SettlesAccrual", values.flag),
            cds.get("PaysAtDefaultTime", values.flag),
            node.get("StartDate", values.date, ql.Date()),
            *filter(None, [cds.get("LastPeriodDayCounter", values.day_counter, None)]),
        )
        cds.pass_over("UpfrontSettlementDays")  # A running spread has no upfront payment.
        cds.require_all_read()
        helpers = [
            ql.SpreadCdsHelper(ql.QuoteHandle(ql.SimpleQuote(spread)), tenor, *terms)
            for tenor, spread in self._by_tenor(node, "CDS/CREDIT_SPREAD")
        ]
        nodes = ql.PiecewiseFlatHazardRate(self._today, helpers, counter).nodes()
        return ql.HazardRateCurve(*zip(*nodes, strict=True), counter)

    def _from_yields(
        self, node: Node, recovery: float, counter: ql.DayCounter
    ) -> ql.DefaultProbabilityTermStructure:
        """The gap between two yield curves pays for the loss in default."""
        risky, safe = (
            self._curves.curve(node.needed(x)).shape() for x in ("SourceCurve", "BenchmarkCurve")
        )
        calendar = node.get("Calendar", self._curves.conventions.calendar)
        spot = calendar.advance(self._today, node.get("SpotLag", values.count), ql.Days)
        if recovery == 1:
            raise node.error("its recovery must be below 1")
        chances = {self._today: 1.0}
        for tenor in node.get("Pillars", values.list_of(values.period)):
            day = (date := calendar.advance(spot, tenor)) - self._today
            chances[date] = (risky.on(day) / safe.on(day)) ** (1 / (1 - recovery))
        return ql.SurvivalProbabilityCurve([*chances], [*chances.values()], counter)

    def _from_one_yield(
        self, node: Node, recovery: float, _: ql.DayCounter
    ) -> ql.DefaultProbabilityTermStructure:
        """The whole yield pays for the loss in default."""
        shape = self._curves.curve(node.needed("ReinterpretedYieldCurve")).shape()
        if recovery == 1:
            raise node.error("its recovery must be below 1")
        chances = [shape.on(day) ** (1 / (1 - recovery)) for day in SAMPLED_DAYS]
        dates = [self._today + day for day in SAMPLED_DAYS]
        return ql.SurvivalProbabilityCurve(dates, chances, ql.Actual365Fixed())

    def security(self, name: str) -> Security:
        if (entry := self._market.section("Securities").get(name)) is None:
            return Security()
        node = self._market.definition("Security", entry)
        tags = "SpreadQuote", "RecoveryRateQuote", "PriceQuote"
        spread, recovery, price = (node.get(tag, self._quotes.get, None) for tag in tags)
        if spread is None and price is not None and node.child("SpreadQuote"):
            raise node.refusal(
                f"a spread that is implied from the price of {name!r} is not supported"
            )
        node.pass_over("CPRQuote", "ConversionFactor")  # These serve other kinds of trade.
        node.require_all_read()
        return Security(
            spread.value if spread else 0.0, recovery and checked_recovery(recovery.value)
        )
