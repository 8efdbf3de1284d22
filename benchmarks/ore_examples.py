"""Every example in a clone of ORE: how many trades are priced, and how near to ORE's own values."""

import csv
import hashlib
import math
import re
import warnings
from collections import defaultdict
from functools import cache
from statistics import median
from typing import NamedTuple

import QuantLib as ql
from harness import OPTIONS, row, table, verdict
from lxml import etree
from support import STILL

import ql_jumpou as jo
from ql_jumpou.desk.inputs.ore.market.rates_market import RatesMarket
from ql_jumpou.desk.inputs.ore.run_file import Run
from ql_jumpou.desk.inputs.ore.trades.portfolio import Portfolio
from ql_jumpou.desk.market.standing import taking_over

LEAST_PRICED, MOST_BP = 0.85, 0.2
MARKET_ROLES = (
    *("market data", "fixings", "curve configuration", "conventions", "today's market"),
    *("calendar adjustments", "fallbacks"),
)
# This example has the main market, and ORE's curves on a monthly grid.
READ_TYPES = (
    "Swap",
    "ForwardRateAgreement",
    "CapFloor",
    "Swaption",
    "CallableSwap",
    "Bond",
    "CallableBond",
)
MAIN_EXAMPLE, EURIBOR = "Legacy/Example_2/Input/ore_payer_swaption.xml", "EUR-EURIBOR-6M"
LAG = "The stored forecasts leave out the overnight leg's FixingDays, which are a lookback"
OTHER_CURVE = "The stored value is on another curve, whose four-month discount factor is 0.73"
# These share one stored value. The second's flows show the curve, which no quote of theirs gives.
ON_ANOTHER_CURVE = "Legacy/Example_68/", "Legacy/Example_75/"
OTHER_RUN = "The stored value is that of another run's trade with this id and this output file"
OTHER_VALUE = "ORE stores another value for this trade and market too, and that one agrees"
# This is about 80 bp of normal volatility. Only the linear trades are held to ORE's values. ORE
# gives their rates no convexity, so they are priced without volatility.
FACTOR = jo.Factor(
    0.03, 4.0, jo.Exponential(0.002), down_intensity=4.0, down_jumps=jo.Exponential(0.002)
)


class Case(NamedTuple):
    """One trade in one example. `expected` is ORE's value, if the `stored` report has one."""

    example: str
    name: str
    kind: str
    terms: str
    plain: bool
    lagged: bool
    market: object
    stored: object
    expected: float | None
    value: float = math.nan
    notional: float = math.nan
    error: str = ""

    @property
    def gap_bp(self):
        return 1e4 * abs(self.value - self.expected) / self.notional


@cache
def digest(path):
    return hashlib.sha256(path.read_bytes()).digest()


def terms_of(trade):
    """Trades are the same if they differ only in their id, their envelope and their spacing."""
    blocks = [block for block in trade.node._element if block.tag != "Envelope"]
    return hashlib.sha256(re.sub(rb"\s", b"", b"".join(map(etree.tostring, blocks)))).hexdigest()


def is_plain(trade):
    """A swap, an FRA or a bond whose value needs no volatility."""
    node = trade.node
    linear = set(node.texts_below("LegType")) <= {
        "Fixed",
        "Floating",
        "Cashflow",
        "ZeroCouponFixed",
    }
    late = "true" in node.texts_below("IsInArrears") and "IBOR" in "".join(
        node.texts_below("Index")
    )
    limited = node.texts_below("Cap", "Floor")
    return (
        trade.kind in ("Swap", "ForwardRateAgreement", "Bond") and linear and not (late or limited)
    )


def is_lagged(trade):
    """Whether it has an overnight leg with two or more fixing days."""
    legs = trade.node.descendants("FloatingLegData")
    overnight = [leg for leg in legs if leg.texts_below("Index")[0].count("-") == 1]
    return any(int(days) > 1 for leg in overnight for days in leg.texts_below("FixingDays"))


def expected_file(run, analytic):
    """ORE's stored report. It lies in ExpectedOutput as the run's own would lie in Output."""
    root = etree.parse(run.path)
    output = root.findtext("Setup/Parameter[@name='outputPath']", "").strip()
    settings = f"Analytics/Analytic[@type='{analytic}']/Parameter"
    name = root.findtext(f"{settings}[@name='outputFileName']", "").strip()
    if not name or root.findtext(f"{settings}[@name='active']") != "Y":
        return None
    stored = re.sub(r"^(\./)?Output", "ExpectedOutput", output)
    paths = (folder / stored / name for folder in run.path.parents[:3])
    return next((path for path in paths if path.is_file()), None)


def report(path):
    if path is None:
        return []
    lines = path.read_text(errors="replace").lstrip("#").splitlines()
    return list(csv.DictReader(lines))


def expected_values(path):
    rows = (x for x in report(path) if x.get("TradeType") != "Failed")
    return {x["TradeId"]: float(x["NPV"]) for x in rows if re.match(r"-?\d", x.get("NPV") or "")}


def examples():
    """The runs that share a market and a currency, and the examples that cannot be opened.

    Each of those has its error, and its trades if its portfolio is there.
    """
    groups, broken, top = defaultdict(list), {}, OPTIONS["ore"] / "Examples"
    for path in sorted(top.rglob("*.xml")):
        if b"<ORE>" not in path.read_bytes()[:4000]:
            continue
        name, trades = path.relative_to(top).as_posix(), []
        try:
            portfolio = Portfolio(run := Run(path, "end"))
            trades = [
                x for x in portfolio.trades.values() if x.kind in READ_TYPES and not x.foreign
            ]
            files = [digest(file) for role in MARKET_ROLES for file in run.paths(role)]
        except ValueError as error:
            broken[name] = str(error), trades
            continue
        key = run.date.ISO(), run.configuration, run.uses_todays_fixings, *files
        for currency in sorted({trade.currency for trade in trades}):
            own = [trade for trade in trades if trade.currency == currency]
            groups[currency, key].append((name, run, portfolio, own))
    return groups, broken


def priced(portfolio, trade, market, model):
    entries = portfolio.entries(trade, market)
    prices = jo.price_book(entries, model)
    notional = prices["notional"].iloc[0] if "notional" in prices else math.nan
    return prices["npv"].sum(skipna=False), notional, max(prices["error"])


def cases_on(currency, runs):
    """Each market is built once, and each trade is priced once on it."""
    cases, curves, known, first = [], [], {}, runs[0][1]
    try:
        market, fault = RatesMarket(first, currency), ""
    except ValueError as error:
        market, fault = None, str(error)
    ql.IndexManager.instance().clearHistories()
    with taking_over(first.date, market.fixings() if market else []):
        models = market and [jo.JumpOU(market.discounting, x) for x in (FACTOR, STILL)]
        for name, run, portfolio, trades in runs:
            expected = expected_values(stored := expected_file(run, "npv"))
            for trade in trades:
                terms = terms_of(trade)
                key = terms, run.counts_todays_flows, run.files.get("reference data")
                if key not in known:
                    failed = math.nan, math.nan, fault
                    model = market and models[is_plain(trade)]
                    known[key] = priced(portfolio, trade, market, model) if market else failed
                about = name, trade.name, trade.kind, terms, is_plain(trade)
                about += is_lagged(trade), runs[0][0], stored
                cases.append(Case(*about, expected.get(trade.name), *known[key]))
            if market:
                curves += curve_gaps(run, market)
    return cases, curves


def curve_gaps(run, market):
    """For each index in ORE's stored curves, the largest relative gap in a discount factor."""
    rows = report(expected_file(run, "curves"))
    dates = [ql.DateParser.parseISO(x["Date"]) for x in rows]
    return [
        max(
            abs(index.forwardingTermStructure().discount(date) / float(x[name]) - 1)
            for date, x in zip(dates, rows, strict=True)
        )
        for name, index in market.indexes.items()
        if rows and name in rows[0]
    ]


def cause(error):
    """The last and most specific part of a message, without its place."""
    text = re.sub(r" \([^()]*, line \d+\)|\S*, line \d+(, <\w+>)?: | in line \d+", "", error)
    text = text.replace(str(OPTIONS["ore"] / "Examples"), "")
    return text.rpartition("is refused: ")[2].replace("|", "/")


def show_coverage(cases, broken):
    distinct = defaultdict(list)
    for case in cases:
        distinct[case.terms].append(case)
    best = [min(own, key=lambda case: bool(case.error)) for own in distinct.values()]
    table("Distinct single-currency rates trades in ORE's examples", "Type", "Trades", "Priced")
    for kind in READ_TYPES:
        own = [case for case in best if case.kind == kind]
        row(kind, str(len(own)), str(sum(not case.error for case in own)))
    done = sum(not case.error for case in best)
    total = verdict(
        "ORE's trades", LEAST_PRICED, done / len(best), f"{done} ({done / len(best):.1%})"
    )
    row("All", str(len(best)), total)
    everywhere = sum(not any(case.error for case in own) for own in distinct.values())
    others = {terms_of(trade) for _, trades in broken.values() for trade in trades} - set(distinct)
    print(
        f"\nA trade counts if one of its examples prices it, and {everywhere} are priced in all of "
        f"theirs. Another {len(others)} are only in examples whose files are missing."
    )
    causes = defaultdict(list)
    for case in (case for case in best if case.error):
        causes[cause(case.error)].append(case)
    table("The trades that are not priced", "Cause", "Trades", "Which")
    for text, own in sorted(causes.items(), key=lambda entry: -len(entry[1])):
        row(text, str(len(own)), "; ".join(f"{x.name} in {x.example}" for x in own))
    table("The examples that cannot be opened", "Example", "Cause")
    for name, (error, _) in broken.items():
        row(name, cause(error))


def trades_stored_with(case):
    """The different trades with this id, among the folder's runs that share the stored report."""
    found = set()
    for path in (OPTIONS["ore"] / "Examples" / case.example).parent.glob("ore*.xml"):
        if expected_file(run := Run(path), "npv") == case.stored:
            found |= {terms_of(x) for x in Portfolio(run).trades.values() if x.name == case.name}
    return found


def cause_of_gap(case, compared):
    twins = (x for x in compared if (x.terms, x.market) == (case.terms, case.market))
    if any(twin.gap_bp <= MOST_BP for twin in twins):
        return OTHER_VALUE
    if len(trades_stored_with(case)) > 1:
        return OTHER_RUN
    if case.example.startswith(ON_ANOTHER_CURVE) and case.name == "Swap_USD":
        return OTHER_CURVE
    return LAG if case.lagged else ""


def show_agreement(cases):
    compared = [x for x in cases if x.expected is not None and not x.error and x.notional]
    plain = [case for case in compared if case.plain]
    table("Beside ORE's stored values", "Trades", "Values", f"Within {MOST_BP} bp", "Median in bp")
    for kind in ("Swap", "ForwardRateAgreement", "Bond"):
        gaps = [case.gap_bp for case in plain if case.kind == kind]
        row(
            f"Plain {kind}",
            str(len(gaps)),
            str(sum(x <= MOST_BP for x in gaps)),
            f"{median(gaps):.0e}",
        )
    table("Those that differ", "Example", "Trade", "Gap in bp of notional", "Cause")
    for case in (case for case in plain if case.gap_bp > MOST_BP):
        known = cause_of_gap(case, compared)
        text = known or verdict(case.name, case.gap_bp, MOST_BP, "Not known")
        row(case.example, case.name, f"{case.gap_bp:.2f}", text)


def show_forward():
    folder = jo.read_ore(
        path := OPTIONS["ore"] / "Examples" / MAIN_EXAMPLE, "EUR", futures_month="end"
    )
    rows = {x["Tenor"]: x for x in report(expected_file(Run(path), "curves"))}
    ends = [rows[tenor] for tenor in ("1Y6M", "2Y")]
    dates = [ql.DateParser.parseISO(x["Date"]) for x in ends]
    curve = folder.market.indexes[EURIBOR].forwardingTermStructure()
    ours = curve.forwardRate(*dates, ql.Actual360(), ql.Simple).rate()
    theirs = float(ends[0][EURIBOR]) / float(ends[1][EURIBOR]) - 1
    theirs /= ql.Actual360().yearFraction(*dates)
    table("Six-month Euribor in 18 months, on the main example market", "Ours", "ORE's")
    row(
        verdict("Euribor's forward", 1e4 * abs(ours - theirs), MOST_BP, f"{ours:.4%}"),
        f"{theirs:.4%}",
    )


def run():
    if OPTIONS["ore"] is None:
        print("\nORE's examples need a clone of ORE, which --ore names.")
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (groups, broken), cases, curves = examples(), [], []
        for (currency, _), runs in groups.items():
            own_cases, own_curves = cases_on(currency, runs)
            cases, curves = cases + own_cases, curves + own_curves
        show_coverage(cases, broken)
        show_agreement(cases)
        table("Index curves beside ORE's stored ones", "Curves", "Largest relative gap")
        row(str(len(curves)), f"{max(curves):.0e}")
        show_forward()
