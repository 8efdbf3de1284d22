"""Small ORE folders with illustrative quotes, and the same market built by hand in QuantLib."""

import QuantLib as ql
from support import ACT365, FACTOR, TARGET, TODAY

import ql_jumpou as jo

ACT360, THIRTY, MF = ql.Actual360(), ql.Thirty360(ql.Thirty360.USA), ql.ModifiedFollowing
START, END, NOTIONAL = "2026-03-16", "2031-03-16", 1e6
OIS = {"6M": 0.024, "1Y": 0.023, "2Y": 0.022, "5Y": 0.023, "10Y": 0.025, "20Y": 0.026}
SWAPS = {"2Y": 0.024, "5Y": 0.0255, "10Y": 0.0275, "20Y": 0.028}
QUOTES = {
    **{f"IR_SWAP/RATE/EUR/2D/1D/{tenor}": rate for tenor, rate in OIS.items()},
    "MM/RATE/EUR/2D/6M": 0.026,
    "FRA/RATE/EUR/6M/6M": 0.0245,
    **{f"IR_SWAP/RATE/EUR/2D/6M/{tenor}": rate for tenor, rate in SWAPS.items()},
    "HAZARD_RATE/RATE/ACME/SR/EUR/5Y": 0.02,
    "RECOVERY_RATE/RATE/ACME/SR/EUR": 0.4,
}


def x(tag, *children, **named):
    """An element on lines of its own. A dict holds attributes, and each keyword is a child."""
    given = "".join(f' {k}="{v}"' for c in children if isinstance(c, dict) for k, v in c.items())
    inner = [str(child) for child in children if not isinstance(child, dict)]
    inner += [x(name, value) for name, value in named.items()]
    return f"<{tag}{given}>{''.join(inner)}</{tag}>\n"


def each(outer, inner, *values):
    return x(outer, *(x(inner, *v) if isinstance(v, tuple) else x(inner, v) for v in values))


def parameters(**values):
    return "".join(x("Parameter", {"name": name}, value) for name, value in values.items())


def segment(kind, conventions, *keys, tag="Simple", **terms):
    return x(tag, each("Quotes", "Quote", *keys), Type=kind, Conventions=conventions, **terms)


def curve(name, *segments, currency="EUR", **terms):
    terms = {"CurveId": name, "Currency": currency, "DiscountCurve": "ON"} | terms
    return x("YieldCurve", x("Segments", *segments), **terms)


def keys(start, quotes=QUOTES):
    return [key for key in quotes if key.startswith(start)]


CURVES = {
    "ON": curve("ON", segment("OIS", "OIS", *keys("IR_SWAP/RATE/EUR/2D/1D"))),
    "6M": curve(
        "6M",
        segment("Deposit", "DEPOSIT", *keys("MM")),
        segment("FRA", "FRA", *keys("FRA")),
        segment("Swap", "SWAP", *keys("IR_SWAP/RATE/EUR/2D/6M")),
    ),
}
CONVENTIONS = "".join(
    [
        x("OIS", Id="OIS", SpotLag=2, Index="EUR-ESTER", FixedDayCounter="A360", PaymentLag=1),
        x("Deposit", Id="DEPOSIT", IndexBased="true", Index="EUR-EURIBOR"),
        x("FRA", Id="FRA", Index="EUR-EURIBOR-6M"),
        x("Swap", Id="SWAP", FixedFrequency="A", FixedDayCounter="30/360", Index="EUR-EURIBOR-6M"),
        x("Zero", Id="ZERO", DayCounter="A365", TenorBased="true", TenorCalendar="TARGET"),
        *(x("SwapIndex", Id=f"EUR-CMS-{tenor}", Conventions="SWAP") for tenor in ("2Y", "10Y")),
        x(
            "CDS",
            x("Id", "CDS") + x("SettlementDays", 1) + x("Calendar", "TARGET"),
            x("Frequency", "Quarterly") + x("PaymentConvention", "F") + x("Rule", "CDS2015"),
            x("DayCounter", "A360") + x("SettlesAccrual", "true") + x("PaysAtDefaultTime", "true"),
        ),
    ]
)


def default_curve(kind="HazardRate", quotes=("HAZARD_RATE/RATE/ACME/SR/EUR/5Y",), **terms):
    terms = {"RecoveryRate": "RECOVERY_RATE/RATE/ACME/SR/EUR", "Conventions": "CDS"} | terms
    about = {"CurveId": "ACME", "Currency": "EUR", "Type": kind, "DayCounter": "A365"}
    return x("DefaultCurves", x("DefaultCurve", each("Quotes", "Quote", *quotes), **about, **terms))


def write(
    folder,
    *trades,
    quotes=None,
    curves=None,
    indexes=None,
    conventions="",
    definitions=None,
    market="",
    fixings="",
    setup=None,
    analytics="",
    **files,
):
    """Write the usual folder with these additions, and return its ore.xml."""
    indexes = {"EUR-ESTER": "ON", "EUR-EURIBOR-6M": "6M"} | (indexes or {})
    forwarding = (x("Index", {"name": name}, f"Yield/EUR/{to}") for name, to in indexes.items())
    swap_indexes = (
        x("SwapIndex", {"name": f"EUR-CMS-{tenor}"}, Discounting="EUR-ESTER")
        for tenor in ("2Y", "10Y")
    )
    named = {"marketDataFile": "market.txt", "fixingDataFile": "fixings.txt"}
    named |= {"curveConfigFile": "curves.xml", "conventionsFile": "conventions.xml"}
    named |= {"marketConfigFile": "today.xml", "portfolioFile": "portfolio.xml"}
    texts = {
        "ore": x(
            "ORE",
            x(
                "Setup",
                parameters(asofDate=TODAY.ISO(), inputPath="Input", **named | (setup or {})),
            ),
            x("Markets", parameters(pricing="ois")),
            x("Analytics", analytics),
        ),
        "curves": x(
            "CurveConfiguration",
            x("YieldCurves", *(CURVES | (curves or {})).values()),
            default_curve() if definitions is None else definitions,
        ),
        "conventions": x("Conventions", CONVENTIONS, conventions),
        "today": x(
            "TodaysMarket",
            x("Configuration", {"id": "ois"}, DiscountingCurvesId="ois"),
            x("DiscountingCurves", x("DiscountingCurve", {"currency": "EUR"}, "Yield/EUR/6M")),
            x(
                "DiscountingCurves",
                {"id": "ois"},
                x("DiscountingCurve", {"currency": "EUR"}, "Yield/EUR/ON"),
            ),
            x("IndexForwardingCurves", *forwarding),
            x("SwapIndexCurves", *swap_indexes),
            x("DefaultCurves", x("DefaultCurve", {"name": "ACME"}, "Default/EUR/ACME")),
            market,
        ),
        "portfolio": x("Portfolio", *trades),
    }
    (inputs := folder / "Input").mkdir(exist_ok=True)
    for name, text in (texts | files).items():
        (inputs / f"{name}.xml").write_text(text, encoding="utf-8")
    lines = (f"20250210 {key} {value}\n" for key, value in (QUOTES | (quotes or {})).items())
    (inputs / "market.txt").write_text("".join(lines))
    (inputs / "fixings.txt").write_text(fixings)
    return inputs / "ore.xml"


def read(folder, *trades, **additions):
    return jo.read_ore(write(folder, *trades, **additions), "EUR")


def rules(tenor, start=START, end=END, **terms):
    usual = {"Tenor": tenor, "Calendar": "TARGET", "Convention": "MF"}
    return x("Rules", StartDate=start, EndDate=end, **usual | terms)


def leg(kind, payer, dates, data, *more, notionals=(NOTIONAL,), **terms):
    usual = {"Currency": "EUR", "DayCounter": "A360", "PaymentConvention": "MF"}
    sizes = notionals if isinstance(notionals, str) else each("Notionals", "Notional", *notionals)
    blocks = sizes, x("ScheduleData", dates), x(f"{kind}LegData", data), *more
    return x("LegData", *blocks, LegType=kind, Payer=str(payer).lower(), **usual | terms)


def fixed(payer=True, *more, rates=(0.025,), dates=None, **terms):
    data, terms = each("Rates", "Rate", *rates), {"DayCounter": "30/360"} | terms
    return leg("Fixed", payer, dates or rules("1Y"), data, *more, **terms)


def floating(payer=False, data="", *more, index="EUR-EURIBOR-6M", dates=None, **terms):
    return leg("Floating", payer, dates or rules("6M"), x("Index", index) + data, *more, **terms)


def trade(kind, *blocks, name="T", **terms):
    envelope = x("Envelope", CounterParty="ACME", NettingSetId="SET")
    data = x(f"{kind}Data", *blocks, **terms)
    return x("Trade", {"id": name}, x("TradeType", kind), envelope, data)


def option(*dates, more="", **terms):
    usual = {"LongShort": "Long", "Style": "European", "Settlement": "Physical"}
    return x("OptionData", each("ExerciseDates", "ExerciseDate", *dates), more, **usual | terms)


def amortisation(kind, value, **terms):
    return x("Amortizations", x("AmortizationData", Type=kind, Value=value, **terms))


EXCHANGES = x(
    "Exchanges", *(x(f"Notional{k}Exchange", "true") for k in ("Initial", "Amortizing", "Final"))
)


EXPIRY, LATER = "2026-03-12", "2028-03-14"


CAP, FLOOR = each("Caps", "Cap", 0.03), each("Floors", "Floor", 0.02)


def day(text):
    return ql.DateParser.parseISO(text)


def schedule(tenor, start=START, end=END):
    rolling = TARGET, MF, MF, ql.DateGeneration.Forward, False
    return ql.Schedule(day(start), day(end), ql.Period(tenor), *rolling)


class ByHand:
    """The usual folder's market, from QuantLib's own helpers."""

    def __init__(self, make=ql.PiecewiseLogLinearDiscount, ois=OIS, extra=()):
        def live(rate):
            return ql.QuoteHandle(ql.SimpleQuote(rate))

        def handle(built):
            built.enableExtrapolation()
            return ql.YieldTermStructureHandle(built)

        terms = {"paymentLag": 1, "telescopicValueDates": True, "endOfMonth": False}
        helpers = [
            ql.OISRateHelper(2, ql.Period(t), live(r), ql.Estr(), **terms) for t, r in ois.items()
        ]
        self.discounting = handle(make(TODAY, [*helpers, *extra], ACT365))
        bare = ql.Euribor6M()
        helpers = [ql.DepositRateHelper(0.026, bare), ql.FraRateHelper(0.0245, 6, bare)]
        swap = (
            TARGET,
            ql.Annual,
            MF,
            THIRTY,
            bare,
            ql.QuoteHandle(),
            ql.Period("0D"),
            self.discounting,
        )
        helpers += [ql.SwapRateHelper(live(r), ql.Period(t), *swap) for t, r in SWAPS.items()]
        self.forwarding = handle(ql.PiecewiseLogLinearDiscount(TODAY, helpers, ACT365))
        self.estr, self.euribor = ql.Estr(self.discounting), ql.Euribor6M(self.forwarding)

    def cms(self, tenor):
        return ql.EuriborSwapIsdaFixA(ql.Period(tenor), self.forwarding, self.discounting)

    def fixed(self, notionals=(NOTIONAL,), rates=(0.025,), dates=None):
        return ql.FixedRateLeg(dates or schedule("1Y"), THIRTY, notionals, rates, MF)

    def floating(self, notionals=(NOTIONAL,), dates=None, **terms):
        return ql.IborLeg(notionals, dates or schedule("6M"), self.euribor, ACT360, MF, **terms)

    def vanilla(self):
        floating = schedule("6M"), self.euribor, 0.0, ACT360
        return ql.VanillaSwap(ql.Swap.Payer, NOTIONAL, schedule("1Y"), 0.025, THIRTY, *floating)

    def npv(self, *instruments):
        return total(instruments, self.discounting)


def total(book, discounting):
    table = jo.price_book(book, jo.JumpOU(discounting, FACTOR))
    assert not any(table["error"]), [*table["error"]]
    return table["npv"].sum()


def npv(folder):
    return total(folder.book, folder.market.discounting)
