"""Generated trades as the XML of an ORE folder, whose market has the same indexes and fixings."""

from dataclasses import replace
from functools import singledispatch

import pytest
import QuantLib as ql

import ql_jumpou as jo

from .legs import CMS, NOTIONAL, OVERNIGHT
from .markets import Market
from .rows import BOOK_KINDS, bookable
from .trades import Bond, BondOption, CallableBond, CapFloor, Fra, StandardSwap, Swap, Swaption

# ORE's American takes parts of coupons by default, and its FRA has no par rate.
XML_KINDS = [kind for kind in BOOK_KINDS if "american" not in kind and kind != "fra-par"]
NAMES = {
    "Euribor": "EUR-EURIBOR",
    "Estr": "EUR-ESTER",
    "USDLibor": "USD-LIBOR",
    "Sofr": "USD-SOFR",
    "SOFR": "US-SOFR",
    "modified_following": "MF",
    "following": "F",
    "unadjusted": "U",
    "30/360": "30/360 (Bond Basis)",
    "Act/Act ISDA": "ACT/ACT",
}
PILLARS = "1Y", "4Y", "20Y"


def x(tag, *children, **named):
    """A dict holds attributes, and each keyword is a child. One that is None is left out."""
    given = "".join(f' {k}="{v}"' for c in children if isinstance(c, dict) for k, v in c.items())
    inner = [str(child) for child in children if not isinstance(child, dict)]
    inner += [
        x(name, NAMES.get(value, value)) for name, value in named.items() if value is not None
    ]
    return f"<{tag}{given}>{''.join(inner)}</{tag}>"


def each(tag, *values):
    return x(f"{tag}s", *(x(tag, value) for value in values if value is not None))


def _index_name(leg, market):
    currency = market.currency
    return (
        f"{NAMES[currency.ibor]}-{leg.ibor_tenor}" if leg.ibor_tenor else NAMES[currency.overnight]
    )


def _coupons(leg, market):
    if leg.rate == "fixed":
        return "Fixed", each("Rate", leg.spread)
    scaled = each("Gearing", leg.gearing) + each("Spread", leg.spread)
    scaled += each("Cap", leg.cap) + each("Floor", leg.floor)
    if leg.rate in OVERNIGHT:
        terms = {
            "IsAveraged": leg.rate == "averaged",
            "RateCutoff": leg.lockout,
            "Lookback": leg.lookback,
        }
        terms |= {"ObservationShift": leg.rate == "shifted"}
    else:
        terms = {
            "FixingDays": leg.fixing_days,
            "IsInArrears": leg.rate == "arrears" or leg.swap_in_arrears,
        }
    name = (
        f"{market.layout.currency}-CMS-{leg.swap_tenor}"
        if leg.rate in CMS
        else _index_name(leg, market)
    )
    return "CMS" if leg.rate in CMS else "Floating", x("Index", name) + scaled + x("_", **terms)[
        3:-4
    ]


def _leg(leg, market, payer=False, exchanges=False):
    dates, (kind, coupons) = leg.dates, _coupons(leg, market)
    rules = x(
        "Rules",
        StartDate=dates.start.ISO(),
        EndDate=dates.end.ISO(),
        Tenor=leg.tenor,
        Calendar=dates.calendar,
        Convention=dates.convention,
        EndOfMonth=dates.end_of_month,
        Rule="Backward" if dates.stub == "front" else "Forward",
    )
    flags = {
        "NotionalInitialExchange": False,
        "NotionalAmortizingExchange": True,
        "NotionalFinalExchange": True,
    }
    sizes = [
        *(x("Notional", size) for size in leg.nominals()),
        x("Exchanges", **flags) if exchanges else "",
    ]
    return x(
        "LegData",
        *(x("Notionals", *sizes), x("ScheduleData", rules), x(f"{kind}LegData", coupons)),
        LegType=kind,
        Payer=payer,
        Currency=market.layout.currency,
        DayCounter=leg.day_count,
        PaymentConvention="F",
        PaymentCalendar=dates.calendar,
        PaymentLag=leg.payment_lag,
    )


def _legs(swap, market):
    sides = (swap.fixed, swap.payer), (swap.floating, not swap.payer)
    return [_leg(leg, market, payer, swap.exchanges) for leg, payer in sides]


def _bond(bond, market):
    terms = {"SecurityId": "B", "ReferenceCurveId": "discounting", "Calendar": bond.calendar}
    return x("BondData", _leg(bond.leg, market), **terms)


@singledispatch
def xml_of(trade, market):
    """The type of a bookable trade, and the block of its terms."""
    raise NotImplementedError(f"give {type(trade).__name__} its XML, or leave it out of XML_KINDS")


@xml_of.register
def _(trade: Swap, market):
    return "Swap", x("SwapData", _leg(trade.paid, market, True), _leg(trade.received, market))


@xml_of.register
def _(trade: StandardSwap, market):
    return "Swap", x("SwapData", *_legs(trade, market))


@xml_of.register
def _(trade: Swaption, market):
    if trade.swap.exchanges and trade.style == "bermudan":
        pytest.skip("ORE delivers an exchange by its own date, and not with its coupon")
    methods = {"collateralized_cash": "CollateralizedCashPrice", "par_yield_cash": "ParYieldCurve"}
    if trade.settlement == "par_yield_cash" and trade.style == "bermudan":
        pytest.skip("in ORE a Bermudan settles at its swap's value")
    option = x(
        "OptionData",
        each("ExerciseDate", *(date.ISO() for date in trade.exercise_dates())),
        LongShort="Long",
        Style=trade.style.title(),
        SettlementMethod=methods.get(trade.settlement),
        Settlement="Physical" if trade.settlement == "physical" else "Cash",
    )
    return "Swaption", x("SwaptionData", option, *_legs(trade.swap, market))


@xml_of.register
def _(trade: Bond, market):
    return "Bond", _bond(trade, market)


@xml_of.register
def _(trade: CapFloor, market):
    if trade.leg.gearing < 0:
        pytest.skip("ORE gives such an option another sign, so it is refused")
    strikes = each("Cap", *trade.caps), each("Floor", *trade.floors)
    return "CapFloor", x("CapFloorData", _leg(trade.leg, market), *strikes, LongShort="Long")


@xml_of.register
def _(trade: BondOption, market):
    side = {"LongShort": "Long", "OptionType": "Call" if trade.call else "Put"}
    option = x("OptionData", each("ExerciseDate", trade.expiry.ISO()), **side)
    strike = trade.strike / 100 * trade.bond.build(market).notional(trade.expiry)
    return "BondOption", x(
        "BondOptionData", option, _bond(trade.bond, market), Strike=strike, PriceType="Clean"
    )


@xml_of.register
def _(trade: CallableBond, market):
    blocks = []
    for tag, is_put in (("CallData", False), ("PutData", True)):
        if rights := [right for right in trade.rights if right.is_put == is_put]:
            dates = x(
                "ScheduleData", x("Dates", each("Date", *(right.date.ISO() for right in rights)))
            )
            terms = (
                each("Style", "Bermudan"),
                each("Price", rights[0].price / 100),
                each("IncludeAccrual", True),
            )
            blocks.append(
                x(tag, dates, *terms, each("PriceType", "Clean" if trade.clean else "Dirty"))
            )
    return "CallableBond", x("CallableBondData", _bond(trade.bond, market), *blocks)


@xml_of.register
def _(trade: Fra, market):
    start, end = (date.ISO() for date in trade.period(market))
    terms = {
        "StartDate": start,
        "EndDate": end,
        "Index": _index_name(trade, market),
        "Strike": trade.strike,
    }
    side = {"LongShort": "Long" if trade.long else "Short", "Currency": market.layout.currency}
    return "ForwardRateAgreement", x("ForwardRateAgreementData", **terms, **side, Notional=NOTIONAL)


def writable(trade):
    """The nearest trade that both a row and ORE's XML can hold."""
    trade = bookable(trade)
    return replace(trade, months=None) if isinstance(trade, Fra) else trade


def _configuration(market, indexes):
    """The conventions, the curves and today's market. `indexes` are by ORE's names."""
    code, currency = market.layout.currency, market.currency
    conventions = [x("Zero", Id="Z", DayCounter="A365", TenorBased=True)]
    forwarding, swap_rates = [], []
    for name, index in indexes.items():
        if isinstance(index, ql.SwapIndex):
            own = next(
                key for key, other in indexes.items() if other.name() == index.iborIndex().name()
            )
            calendar = "TARGET" if code == "EUR" else "XLON,US with Libor impact"
            fixed = {"FixedFrequency": "A" if code == "EUR" else "S", "FixedDayCounter": "30/360"}
            swap = x("Swap", Id="S", Index=own, FixedCalendar=calendar, **fixed)
            if own == NAMES[currency.overnight]:
                swap = x("OIS", Id="S", Index=own, SpotLag=2, FixedDayCounter="A360")
            conventions += [swap, x("SwapIndex", Id=name, Conventions="S")]
            swap_rates.append(x("SwapIndex", {"name": name}, Discounting="discounting"))
        else:
            curve = "discounting" if isinstance(index, ql.OvernightIndex) else "forwarding"
            forwarding.append(x("Index", {"name": name}, f"Yield/{code}/{curve}"))
    curves = []
    for name in ("discounting", "forwarding"):
        keys = each("Quote", *(f"ZERO/RATE/{code}/{name}/A365/{tenor}" for tenor in PILLARS))
        segment = x("Segments", x("Direct", keys, Type="Zero", Conventions="Z"))
        curves.append(x("YieldCurve", segment, CurveId=name, Currency=code))
    discounting = f"Yield/{code}/discounting"
    return {
        "conventionsFile": x("Conventions", *conventions),
        "curveConfigFile": x("CurveConfiguration", x("YieldCurves", *curves)),
        "marketConfigFile": x(
            "TodaysMarket",
            x("YieldCurves", x("YieldCurve", {"name": "discounting"}, discounting)),
            x("DiscountingCurves", x("DiscountingCurve", {"currency": code}, discounting)),
            x("IndexForwardingCurves", *forwarding),
            x("SwapIndexCurves", *swap_rates),
        ),
        "iborFallbackConfig": x("IborFallbackConfig"),
    }


def _indexes(market):
    """Those that have been built on the market so far, by ORE's names."""
    found, code = {}, market.layout.currency
    for key, (index, family) in market.built_indexes().items():
        if isinstance(index, ql.SwapIndex):
            found[f"{code}-CMS-{key[0]}"] = index
        else:
            found[NAMES[family] + ("" if key == "overnight" else f"-{key}")] = index
    return found


def from_folder(case, folder):
    """What `read_ore` gives for the case, and a `Market` on that folder's curves."""
    market, day, code = (
        Market(replace(case.layout, curves="two"), case.day),
        case.day,
        case.layout.currency,
    )
    case.trade.build(market)  # This stores the fixings of its indexes, which the folder then gets.
    (kind, terms), indexes = xml_of(case.trade, market), _indexes(market)
    indexes.setdefault(
        f"{NAMES[market.currency.ibor]}-1W", getattr(ql, market.currency.ibor)(ql.Period("1W"))
    )
    series = {name: index.timeSeries() for name, index in indexes.items()}
    files = _configuration(market, indexes) | {
        "portfolioFile": x("Portfolio", x("Trade", {"id": "trade"}, terms, TradeType=kind)),
        "marketDataFile": "".join(
            f"{day.date.ISO()} ZERO/RATE/{code}/{name}/A365/{tenor} {rate}\n"
            for name in ("discounting", "forwarding")
            for tenor, rate in zip(PILLARS, getattr(day, name), strict=True)
        ),
        "fixingDataFile": "".join(
            f"{date.ISO()} {name} {value!r}\n"
            for name, own in series.items()
            for date, value in zip(own.dates(), own.values(), strict=True)
        ),
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    setup = {"asofDate": day.date.ISO()} | {name: name for name in files}
    parameters = (x("Parameter", {"name": name}, value) for name, value in setup.items())
    (folder / "ore.xml").write_text(x("ORE", x("Setup", *parameters)))
    read = jo.read_ore(folder / "ore.xml", code)
    forwarding = read.market.indexes[f"{NAMES[market.currency.ibor]}-1W"].forwardingTermStructure()
    market.link_to(read.market.discounting.currentLink(), forwarding.currentLink())
    return read, market
