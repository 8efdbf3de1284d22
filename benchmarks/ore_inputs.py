"""The files of a small ORE run: flat curves, Hull-White with given parameters, and some swaps."""

from xml.etree import ElementTree

TODAY, HAZARD, RECOVERY = "2025-02-10", 0.02, 0.4
REVERSION, SIGMA, STEPS, SAMPLES = 0.05, 0.01, 132, 4096
# Each is whether we pay the fixed rate, that less the curve's, the notional, the start and the end.
SWAPS = [
    (True, 0.001, 1e7, "2025-03-05", "2030-03-05"),
    (False, -0.002, 6e6, "2025-05-21", "2028-05-21"),
]
_CURVE, _INDEX = "Yield/EUR/FLAT", "EUR-EURIBOR-6M"
_TENORS = ["1W", "2W", "1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y"]


def node(tag, *children, **named):
    """An element. A child is an element, its text, or a dict of attributes."""
    element = ElementTree.Element(tag)
    for child in children:
        if isinstance(child, dict):
            element.attrib |= child
        elif isinstance(child, ElementTree.Element):
            element.append(child)
        else:
            element.text = str(child)
    element.extend(node(name, value) for name, value in named.items())
    return element


def nested(path, *children, **named):
    outer, _, inner = path.partition("/")
    return (
        node(outer, nested(inner, *children, **named)) if inner else node(outer, *children, **named)
    )


def _parameters(**values):
    return [node("Parameter", {"name": name}, value) for name, value in values.items()]


def _market(rate=0.0):
    quotes = {f"ZERO/RATE/EUR/FLAT/A365/{tenor}": rate for tenor in ("1Y", "30Y")}
    for name in ("THEM", "US"):
        quotes |= {f"HAZARD_RATE/RATE/{name}/SR/EUR/{tenor}": HAZARD for tenor in ("1Y", "30Y")}
        quotes[f"RECOVERY_RATE/RATE/{name}/SR/EUR"] = RECOVERY
    return quotes


def _curves():
    def quotes(prefix):
        return node("Quotes", *(node("Quote", key) for key in _market() if key.startswith(prefix)))

    about = {"CurveDescription": "", "Currency": "EUR"}
    segment = nested("Segments/Direct", quotes("ZERO"), Type="Zero", Conventions="ZERO")
    flat = nested("YieldCurves/YieldCurve", segment, CurveId="FLAT", DiscountCurve="", **about)
    defaults = (
        node(
            "DefaultCurve",
            quotes(f"HAZARD_RATE/RATE/{name}"),
            CurveId=name,
            Type="HazardRate",
            DiscountCurve="",
            DayCounter="A365",
            RecoveryRate=f"RECOVERY_RATE/RATE/{name}/SR/EUR",
            Conventions="CDS",
            **about,
        )
        for name in ("THEM", "US")
    )
    return node("CurveConfiguration", flat, node("DefaultCurves", *defaults))


def _conventions():
    zero = {"TenorBased": "true", "DayCounter": "A365", "Compounding": "Continuous"}
    cds = {
        "SettlementDays": 0,
        "Calendar": "TARGET",
        "Frequency": "Quarterly",
        "DayCounter": "A360",
    }
    cds |= {"PaymentConvention": "Following", "Rule": "CDS2015", "SettlesAccrual": "true"}
    return node(
        "Conventions",
        node("Zero", Id="ZERO", TenorCalendar="TARGET", **zero),
        node("CDS", Id="CDS", PaysAtDefaultTime="true", **cds),
    )


def _todays_market():
    usual = {"id": "default"}
    indexes = (node("Index", {"name": name}, _CURVE) for name in (_INDEX, "EUR-ESTER"))
    defaults = (node("DefaultCurve", {"name": x}, f"Default/EUR/{x}") for x in ("THEM", "US"))
    return node(
        "TodaysMarket",
        node("DiscountingCurves", usual, node("DiscountingCurve", {"currency": "EUR"}, _CURVE)),
        node("IndexForwardingCurves", usual, *indexes),
        node("DefaultCurves", usual, *defaults),
    )


def _swap(number, rate, pays_fixed, margin, notional, start, end):
    def leg(kind, payer, tenor, counter, data):
        rules = {"StartDate": start, "EndDate": end, "Tenor": tenor, "Calendar": "TARGET"}
        rules |= {"Convention": "MF", "TermConvention": "MF", "Rule": "Forward"}
        terms = {"LegType": kind, "Payer": str(payer).lower(), "Currency": "EUR"}
        parts = node("Notionals", Notional=notional), nested("ScheduleData/Rules", **rules), data
        return node("LegData", *parts, DayCounter=counter, PaymentConvention="MF", **terms)

    fixed = leg("Fixed", pays_fixed, "1Y", "A365", nested("FixedLegData/Rates", Rate=rate + margin))
    floating = leg("Floating", not pays_fixed, "6M", "A360", node("FloatingLegData", Index=_INDEX))
    envelope = node("Envelope", CounterParty="THEM", NettingSetId="SET")
    return node(
        "Trade", {"id": f"S{number}"}, envelope, node("SwapData", fixed, floating), TradeType="Swap"
    )


def _simulation(closes_out):
    given = {"Calibrate": "N", "ParamType": "Constant", "TimeGrid": ""}
    model = node(
        "LGM",
        {"ccy": "EUR"},
        node("Volatility", VolatilityType="HullWhite", InitialValue=SIGMA, **given),
        node("Reversion", ReversionType="HullWhite", InitialValue=REVERSION, **given),
        node("ParameterTransformation", ShiftHorizon=0, Scaling=1),
        CalibrationType="None",
    )
    currencies, indexes = node("Currencies", Currency="EUR"), (_INDEX, "EUR-ESTER")
    paths = {"Sequence": "SobolBrownianBridge", "Seed": 1, "Samples": SAMPLES}
    paths |= {"CloseOutLag": "2W", "MporMode": "ActualDate"} if closes_out else {}
    curves = {"Tenors": ",".join(_TENORS), "Interpolation": "LogLinear", "Extrapolation": "Y"}
    return node(
        "Simulation",
        node("Parameters", Grid=f"{STEPS},2W", Calendar="NullCalendar", DayCounter="A365", **paths),
        node(
            "CrossAssetModel",
            currencies,
            node("InterestRateModels", model),
            node("InstantaneousCorrelations"),
            DomesticCcy="EUR",
            BootstrapTolerance=1e-4,
        ),
        node(
            "Market",
            currencies,
            nested("YieldCurves/Configuration", **curves),
            node("Indices", *(node("Index", name) for name in indexes)),
            node("AggregationScenarioDataCurrencies", Currency="EUR"),
            node("AggregationScenarioDataIndices", Index="EUR-ESTER"),
            BaseCurrency="EUR",
        ),
    )


def _netting(terms):
    if terms is None:
        return nested("NettingSetDefinitions/NettingSet", NettingSetId="SET", ActiveCSAFlag="false")
    held = {"IndependentAmountHeld": terms.independent_amount, "IndependentAmountType": "FIXED"}
    details = node(
        "CSADetails",
        node("IndependentAmount", **held),
        node("MarginingFrequency", CallFrequency="2W", PostFrequency="2W"),
        nested("EligibleCollaterals/Currencies", Currency="EUR"),
        Bilateral="Bilateral",
        CSACurrency="EUR",
        Index="EUR-ESTER",
        ThresholdReceive=terms.threshold,
        ThresholdPay=terms.threshold if terms.own_threshold is None else terms.own_threshold,
        MinimumTransferAmountReceive=terms.minimum_transfer,
        MinimumTransferAmountPay=terms.minimum_transfer,
        MarginPeriodOfRisk=terms.margin_period,
        CollateralCompoundingSpreadReceive=0,
        CollateralCompoundingSpreadPay=0,
    )
    return nested(
        "NettingSetDefinitions/NettingSet", details, NettingSetId="SET", ActiveCSAFlag="true"
    )


def _run(terms, simulates, closes_out):
    files = {"marketDataFile": "market.txt", "fixingDataFile": "fixings.txt", "logFile": "log.txt"}
    files |= {"curveConfigFile": "curves.xml", "conventionsFile": "conventions.xml"}
    files |= {"marketConfigFile": "today.xml", "pricingEnginesFile": "engines.xml"}
    setup = {"asofDate": TODAY, "inputPath": ".", "outputPath": ".", "implyTodaysFixings": "N"}
    cube = {"baseCurrency": "EUR", "cubeFile": "cube.csv.gz"}
    simulation = {"active": "NY"[simulates], "simulationConfigFile": "simulation.xml"}
    simulation |= {"pricingEnginesFile": "engines.xml", "storeFlows": "Y"}
    simulation |= {"aggregationScenarioDataFileName": "scenarios.csv.gz"}
    xva = {"active": "Y", "csaFile": "netting.xml", "scenarioFile": "scenarios.csv.gz"}
    xva |= {"exposureProfiles": "Y", "quantile": 0.95}
    xva["calculationType"] = "NoLag" if closes_out else "Symmetric"
    xva |= {"cva": "Y", "dva": "Y", "dvaName": "US", "allocationMethod": "None"}
    xva["mporCashFlowMode"] = "NonePay" if terms and terms.flows == "unpaid" else "BothPay"
    return node(
        "ORE",
        node("Setup", *_parameters(portfolioFile="portfolio.xml", **setup, **files)),
        node(
            "Analytics",
            node("Analytic", {"type": "simulation"}, *_parameters(**simulation, **cube)),
            node("Analytic", {"type": "xva"}, *_parameters(**xva, **cube)),
        ),
    )


def write(folder, rate, terms, simulates, closes_out):
    """A run that does not simulate uses the paths of the last one that did.

    One that `closes_out` values each date again two weeks later. ORE keeps the flows that follow
    each date, so only such a run leaves the right ones unpaid.
    """
    engine = node("ModelParameters"), node("EngineParameters")
    names = {"Model": "DiscountedCashflows", "Engine": "DiscountingSwapEngine"}
    swaps = node("Product", {"type": "Swap"}, *engine, **names)
    # The model is not calibrated, so the market needs no swaptions.
    settings = node("GlobalParameters", *_parameters(AllowModelFallbacks="true"))
    for name, root in {
        "ore": _run(terms, simulates, closes_out),
        "curves": _curves(),
        "conventions": _conventions(),
        "today": _todays_market(),
        "engines": node("PricingEngines", settings, swaps),
        "portfolio": node("Portfolio", *(_swap(i, rate, *swap) for i, swap in enumerate(SWAPS))),
        "simulation": _simulation(closes_out),
        "netting": _netting(terms),
    }.items():
        ElementTree.ElementTree(root).write(folder / f"{name}.xml")
    lines = (f"{TODAY} {key} {value}\n" for key, value in _market(rate).items())
    (folder / "market.txt").write_text("".join(lines))
    (folder / "fixings.txt").write_text("")
