"""An ORE folder's curves, against QuantLib's helpers and the swaps that they must reprice."""

import math

import numpy as np
import pytest
import QuantLib as ql
from ore_support import (
    ACT360,
    MF,
    OIS,
    SWAPS,
    THIRTY,
    ByHand,
    curve,
    day,
    default_curve,
    each,
    fixed,
    floating,
    keys,
    read,
    segment,
    trade,
    write,
    x,
)
from scipy.linalg import expm
from support import ACT365, FACTOR, TARGET, TODAY, years

import ql_jumpou as jo

DATES = [TODAY + days for days in (1, 30, 200, 400, 1000, 3000, 7000, 9000)]
OIS_KEYS, SPOT = keys("IR_SWAP/RATE/EUR/2D/1D"), day("2025-02-12")


def assert_same(ours, theirs):
    assert [*map(ours.discount, DATES)] == pytest.approx([*map(theirs.discount, DATES)], rel=1e-9)


def curve_of(folder, index):
    return folder.market.indexes[index].forwardingTermStructure()


def worth(flows, discounting):
    return ql.CashFlows.npv(flows, discounting, False)


def from_spot(length, tenor, convention=MF):
    rolling = TARGET, convention, convention, ql.DateGeneration.Backward, False
    return ql.Schedule(SPOT, SPOT + ql.Period(length), ql.Period(tenor), *rolling)


def test_the_pricing_configuration_discounts_and_the_curves_are_quantlibs(tmp_path):
    folder, hand = read(tmp_path), ByHand()
    assert_same(folder.market.discounting, hand.discounting)
    assert_same(curve_of(folder, "EUR-EURIBOR-6M"), hand.forwarding)


def test_a_quote_moves_its_curve_and_those_built_on_it_and_back(tmp_path):
    folder = read(tmp_path)
    quote, forwarding = folder.market.quotes[OIS_KEYS[3]], curve_of(folder, "EUR-EURIBOR-6M")
    before = forwarding.discount(years(7))
    quote.setValue(0.03)
    hand = ByHand(ois=OIS | {"5Y": 0.03})
    assert_same(folder.market.discounting, hand.discounting)
    assert_same(forwarding, hand.forwarding)
    quote.setValue(OIS["5Y"])
    assert forwarding.discount(years(7)) == before


@pytest.mark.parametrize(
    ("variable", "method", "make"),
    [
        ("Zero", "Linear", ql.PiecewiseLinearZero),
        ("Zero", "CubicSpline", ql.PiecewiseNaturalCubicZero),
        ("Forward", "BackwardFlat", ql.PiecewiseFlatForward),
        ("Discount", "LogCubicSpline", ql.PiecewiseNaturalLogCubicDiscount),
    ],
)
def test_an_interpolation_is_quantlibs(tmp_path, variable, method, make):
    terms = {"InterpolationVariable": variable, "InterpolationMethod": method}
    folder = read(tmp_path, curves={"ON": curve("ON", segment("OIS", "OIS", *OIS_KEYS), **terms)})
    assert_same(folder.market.discounting, ByHand(make).discounting)


def test_swaps_between_meetings_take_priority_over_those_by_tenor(tmp_path):
    meetings = {("20250210", "20250612"): 0.027, ("20250612", "20250918"): 0.021}
    quotes = {f"IR_SWAP/RATE/EUR/{a}/1D/{b}": rate for (a, b), rate in meetings.items()}
    segments = segment("OIS", "OIS", *quotes), segment("OIS", "OIS", *OIS_KEYS, Priority=1)
    market = read(tmp_path, quotes=quotes, curves={"ON": curve("ON", *segments)}).market
    for ends, rate in meetings.items():
        dates = (ql.DateParser.parseFormatted(end, "%Y%m%d") for end in ends)
        assert market.discounting.forwardRate(*dates, ACT360, ql.Simple).rate() == pytest.approx(
            rate
        )
    assert [label for label, _, _ in market.skipped] == [OIS_KEYS[0]]
    assert OIS_KEYS[0] not in market.quotes


def test_an_overnight_curve_is_built_from_basis_swaps(tmp_path):
    quotes = {f"BASIS_SWAP/BASIS_SPREAD/6M/1D/EUR/{t}": s for t, s in (("2Y", 2e-3), ("10Y", 3e-3))}
    basis = segment("Tenor Basis Swap", "BASIS", *quotes, tag="TenorBasis", ProjectionCurvePay="6M")
    own = curve("6M", segment("Swap", "SWAP", *keys("IR_SWAP/RATE/EUR/2D/6M")), DiscountCurve="6M")
    terms = x("TenorBasisSwap", Id="BASIS", PayIndex="EUR-EURIBOR-6M", ReceiveIndex="EUR-ESTER")
    curves = {"ON": curve("ON", basis), "6M": own}
    market = read(tmp_path, quotes=quotes, curves=curves, conventions=terms).market
    assert set(market.spreads) == set(quotes)
    for key, spread in quotes.items():
        length, (estr, euribor) = key.split("/")[-1], market.indexes.values()
        daily = ql.OvernightLeg([1], from_spot(length, "1Y", ql.Following), estr, spreads=[spread])
        flat = ql.IborLeg([1], from_spot(length, "6M"), euribor)
        assert worth(daily, market.discounting) == pytest.approx(worth(flat, market.discounting))


def test_futures_and_the_gap_between_two_swaps_build_a_second_tenor(tmp_path):
    future, gap = "MM_FUTURE/PRICE/EUR/2025-06/X/3M", "BASIS_SWAP/BASIS_SPREAD/6M/3M/EUR/5Y"
    fixed_legs = {"FixedFrequency": "A", "FixedConvention": "MF", "FixedDayCounter": "30/360"}
    terms = {side + name: to for side in ("Long", "Short") for name, to in fixed_legs.items()}
    terms |= {"LongIndex": "EUR-EURIBOR-6M", "ShortIndex": "EUR-EURIBOR-3M", "Calendar": "TARGET"}
    pairs = segment("Tenor Basis Two Swaps", "TWO", gap, tag="TenorBasis", ProjectionCurveLong="6M")
    market = read(
        tmp_path,
        quotes={future: 97.7, gap: 0.001},
        curves={"3M": curve("3M", segment("Future", "FUTURE", future), pairs)},
        indexes={"EUR-EURIBOR-3M": "3M"},
        conventions=x("TenorBasisTwoSwap", Id="TWO", **terms)
        + x("Future", Id="FUTURE", Index="EUR-EURIBOR-3M"),
    ).market
    index = market.indexes["EUR-EURIBOR-3M"]
    assert index.fixing(day("2025-06-16")) == pytest.approx(0.023)
    assert market.quotes[future].value() == pytest.approx(0.023)
    annuity = worth(ql.FixedRateLeg(from_spot("5Y", "1Y"), THIRTY, [1], [1]), market.discounting)
    rate = worth(ql.IborLeg([1], from_spot("5Y", "3M"), index), market.discounting) / annuity
    assert rate == pytest.approx(SWAPS["5Y"] - 0.001)


@pytest.mark.parametrize(
    ("rule", "ending", "starting"),
    [
        ("IMM", ("2025-03-19", "2025-06-18"), ("2025-06-18", "2025-09-17")),
        ("FirstDayOfMonth", ("2025-04-01", "2025-07-01"), ("2025-06-02", "2025-09-01")),
    ],
)
def test_an_overnight_futures_month_must_be_named_as_its_start_or_its_end(
    tmp_path, rule, ending, starting
):
    key = "OI_FUTURE/PRICE/EUR/2025-06/X/3M"
    segments = segment("Future", "FUTURE", key), segment("OIS", "OIS", *OIS_KEYS)
    path = write(
        tmp_path,
        quotes={key: 97.5},
        curves={"ON": curve("ON", *segments)},
        conventions=x("Future", Id="FUTURE", Index="EUR-ESTER", DateGenerationRule=rule),
    )
    with pytest.raises(ValueError, match="--futures-month end or start"):
        jo.read_ore(path, "EUR")
    for month, period in (("end", ending), ("start", starting)):
        discounting = jo.read_ore(path, "EUR", futures_month=month).market.discounting
        rate = discounting.forwardRate(*map(day, period), ACT360, ql.Simple).rate()
        assert rate == pytest.approx(0.025)


def test_a_swap_on_the_daily_average_is_repriced(tmp_path):
    rate, basis = "IR_SWAP/RATE/EUR/2D/6M/2Y", "BASIS_SWAP/BASIS_SPREAD/6M/1D/EUR/2Y"
    pair = x("Quotes", x("CompositeQuote", RateQuote=rate, SpreadQuote=basis))
    terms = {"SpotLag": 2, "FixedTenor": "1Y", "FixedDayCounter": "30/360", "OnTenor": "3M"}
    terms |= {"FixedCalendar": "TARGET", "FixedConvention": "MF", "FixedPaymentConvention": "MF"}
    market = read(
        tmp_path,
        quotes={basis: 0.002},
        curves={"ON": curve("ON", x("AverageOIS", pair, Type="Average OIS", Conventions="AVG"))},
        conventions=x("AverageOIS", Id="AVG", Index="EUR-ESTER", **terms),
    ).market
    daily = ql.OvernightLeg(
        *([1], from_spot("2Y", "3M", ql.Following), market.indexes["EUR-ESTER"]),
        spreads=[0.002],
        averagingMethod=ql.RateAveraging.Simple,
    )
    paid = ql.FixedRateLeg(from_spot("2Y", "1Y"), THIRTY, [1], [SWAPS["2Y"]])
    # Takada's sum leaves out a day's interest on interest, which is about 0.01 bp a year.
    assert worth(daily, market.discounting) == pytest.approx(
        worth(paid, market.discounting), abs=4e-6
    )
    # The curve already holds the convexity of averages, so the model adds none.
    swap, engine = ql.Swap(paid, daily), jo.JumpOUEngine(jo.JumpOU(market.discounting, [FACTOR]))
    native = worth(daily, market.discounting) - worth(paid, market.discounting)
    assert engine.npv([swap])[0] == pytest.approx(native, abs=1e-12)


def test_given_rates_factors_and_spreads_make_their_curves(tmp_path):
    quotes = {"ZERO/RATE/EUR/A/A365/2027-02-10": 0.03, "DISCOUNT/RATE/EUR/B/2027-02-10": 0.9}
    quotes["ZERO/YIELD_SPREAD/EUR/C/A365/1Y"] = 0.004
    spread = segment("Zero Spread", "ZERO", "ZERO/YIELD*", tag="ZeroSpread", ReferenceCurve="A")
    curves = {
        "A": curve("A", segment("Zero", "ZERO", "ZERO/RATE/*", tag="Direct")),
        "B": curve("B", segment("Discount", "", "DISCOUNT/*", tag="Direct"), Extrapolation="N"),
        "C": curve("C", spread),
    }
    indexes = {"EUR-EURIBOR-1M": "A", "EUR-EURIBOR-3M": "B", "EUR-EURIBOR-12M": "C"}
    folder = read(tmp_path, quotes=quotes, curves=curves, indexes=indexes)
    found = [curve_of(folder, name).discount(years(2)) for name in indexes]
    assert found == pytest.approx([math.exp(-0.06), 0.9, math.exp(-0.068)])
    with pytest.raises(RuntimeError, match="past max curve"):
        curve_of(folder, "EUR-EURIBOR-3M").discount(years(3))


@pytest.mark.parametrize("resets", [False, True])
def test_collateral_in_another_currency_gives_the_curve_of_quantlibs_helpers(tmp_path, resets):
    forward, swap = "FXFWD/RATE/EUR/USD/6M", "CC_BASIS_SWAP/BASIS_SPREAD/USD/6M/EUR/6M/5Y"
    quotes = {forward: 110, swap: -0.002, "FX/RATE/EUR/USD": 1.1, "ZERO/RATE/USD/U/A365/1Y": 0.04}
    shared = {"tag": "CrossCurrency", "DiscountCurve": "US", "SpotRate": "FX/RATE/EUR/USD"}
    segments = (
        segment("FX Forward", "FX", forward, **shared),
        segment("Cross Currency Basis Swap", "CC", swap, ProjectionCurveDomestic="6M", **shared),
    )
    pair = {"SourceCurrency": "EUR", "TargetCurrency": "USD", "AdvanceCalendar": "TARGET"}
    terms = {"SettlementDays": 2, "SettlementCalendar": "TARGET", "RollConvention": "MF"}
    terms |= {"FlatIndex": "USD-OWN-6M", "SpreadIndex": "EUR-EURIBOR-6M", "IsResettable": resets}
    own = {"FixingCalendar": "TARGET", "DayCounter": "A360", "BusinessDayConvention": "MF"}
    folder = read(
        tmp_path,
        quotes=quotes,
        curves={
            "X": curve("X", *segments, DiscountCurve=""),
            "US": curve("US", segment("Zero", "ZERO", "ZERO/*", tag="Direct"), currency="USD"),
        },
        indexes={"EUR-EURIBOR-1M": "X"},
        conventions=x("FX", Id="FX", SpotDays=2, PointsFactor=10000, **pair)
        + x("CrossCurrencyBasis", Id="CC", **terms)
        + x("IborIndex", Id="USD-OWN-6M", SettlementDays=2, EndOfMonth="false", **own),
    )
    dollars = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04, ACT365))
    points, spot, basis = (ql.QuoteHandle(ql.SimpleQuote(v)) for v in (0.011, 1.1, -0.002))
    half, rolling = ql.Period("6M"), (2, TARGET, MF, False)
    libor = ql.IborIndex("Own", half, 2, ql.USDCurrency(), TARGET, MF, False, ACT360, dollars)
    swap_terms = basis, ql.Period("5Y"), *rolling, ByHand().euribor, libor, dollars, False, True
    helpers = [
        ql.FxSwapRateHelper(points, spot, half, *rolling, False, dollars),
        ql.MtMCrossCurrencyBasisSwapRateHelper(*swap_terms, False)
        if resets
        else ql.ConstNotionalCrossCurrencyBasisSwapRateHelper(*swap_terms),
    ]
    theirs = ql.PiecewiseLogLinearDiscount(TODAY, helpers, ACT365)
    for date in DATES[:5]:  # QuantLib's helpers compare the legs today, and ORE's at spot.
        assert curve_of(folder, "EUR-EURIBOR-1M").discount(date) == pytest.approx(
            theirs.discount(date), rel=1e-6
        )
    assert "ZERO/RATE/USD/U/A365/1Y" not in folder.market.quotes


@pytest.mark.parametrize(
    ("changed", "named"),
    [
        (curve("6M", segment("Swap", "SWAP", "IR_SWAP/RATE/EUR/2D/6M/3Y")), "there is no quote"),
        (curve("6M", segment("FRA", "FRA", *keys("FRA"), Turns=1)), "<Turns> in <Simple>"),
        (curve("6M", segment("BMA Basis Swap", "FRA")), "'BMA Basis Swap'"),
        (curve("6M", segment("FRA", "SWAP", *keys("FRA"))), "no <FRA> convention 'SWAP'"),
        (curve("6M", segment("FRA", "FRA", *keys("FRA")), InterpolationMethod="Odd"), "'Odd'"),
        (curve("6M", *[segment("FRA", "FRA", *keys("FRA"))] * 2), "2 quotes cannot fix"),
        (curve("6M", segment("FRA", "FRA", "FRA/RATE/EUR/1M/6M")), "cannot be fitted"),
    ],
)
def test_a_curve_is_refused_by_name_and_the_rest_still_runs(tmp_path, changed, named):
    trades = trade("Swap", floating()), trade("Swap", fixed(), name="FIXED")
    folder = read(tmp_path, *trades, curves={"6M": changed}, quotes={"FRA/RATE/EUR/1M/6M": -5})
    assert named in folder.refused["the index EUR-EURIBOR-6M"]
    assert named in str(folder.book["T"])
    assert ", line " in str(folder.book["T"])
    assert not isinstance(folder.book["FIXED"], Exception)


def test_a_wild_forward_is_noted_with_its_quotes(tmp_path):
    assert not any("forward from" in note for note in read(tmp_path).market.notes)
    notes = read(tmp_path, quotes={"FRA/RATE/EUR/6M/6M": 0.06}).market.notes
    (note,) = (note for note in notes if note.startswith("the 6M forward from 2025-08-12"))
    assert "against FRA/RATE/EUR/6M/6M (row 8)" in note


def test_a_wild_forward_between_given_rates_is_noted(tmp_path):
    rates = {"1Y": 0.02, "2Y": 0.05, "3Y": 0.04, "5Y": 0.032}
    quotes = {f"ZERO/RATE/EUR/Z/A365/{tenor}": rate for tenor, rate in rates.items()}
    zero = curve("Z", segment("Zero", "ZERO", *quotes, tag="Direct"))
    folder = read(tmp_path, quotes=quotes, curves={"Z": zero}, indexes={"EUR-EURIBOR-3M": "Z"})
    assert any("against ZERO/RATE/EUR/Z/A365/2Y" in note for note in folder.market.notes)


def test_curves_that_need_each_other_cannot_discount(tmp_path):
    circular = curve("ON", segment("OIS", "OIS", *OIS_KEYS), DiscountCurve="6M")
    with pytest.raises(ValueError, match=r"EUR cannot be discounted.*built on each other"):
        read(tmp_path, curves={"ON": circular})


def test_a_folders_holidays_stay_out_of_quantlibs_calendars(tmp_path):
    added = x("Calendar", {"name": "EUR"}, x("AdditionalHolidays", Date="2025-02-11"))
    files = {"setup": {"calendarAdjustment": "days.xml"}, "days": x("CalendarAdjustments", added)}
    index = read(tmp_path, **files).market.indexes["EUR-EURIBOR-6M"]
    assert index.valueDate(TODAY) == day("2025-02-13")
    assert not index.isValidFixingDate(day("2040-12-25"))
    assert TARGET.isBusinessDay(day("2025-02-11"))


def test_the_market_waits_while_another_is_active(tmp_path):
    folder = read(tmp_path, trade("Swap", fixed(), floating()))
    model = jo.JumpOU(folder.market.discounting, FACTOR)
    before = jo.price_book(folder.book, model)["npv"]["T"]
    other = jo.read_market(jo.SAMPLE_MARKET)
    with pytest.raises(ValueError, match="Call activate"):
        jo.price_book(folder.book, model)
    folder.market.activate()
    assert jo.price_book(folder.book, model)["npv"]["T"] == before
    assert other.date != folder.market.date


def credit(tmp_path, quotes, *terms, **named):
    definitions = default_curve(*terms, **named)
    folder = read(tmp_path, trade("Swap", fixed()), quotes=quotes, definitions=definitions)
    return folder.counterparties["ACME"]


def test_cds_spreads_give_quantlibs_default_curve(tmp_path):
    spreads = {"1Y": 0.01, "5Y": 0.02}
    quotes = {f"CDS/CREDIT_SPREAD/ACME/SR/EUR/{tenor}": s for tenor, s in spreads.items()}
    ours = credit(tmp_path, quotes, "SpreadCDS", ["CDS/*"], DiscountCurve="Yield/EUR/ON")
    terms = 1, TARGET, ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ACT360, 0.4
    helpers = [
        ql.SpreadCdsHelper(s, ql.Period(t), *terms, ByHand().discounting)
        for t, s in spreads.items()
    ]
    theirs = ql.PiecewiseFlatHazardRate(TODAY, helpers, ACT365)
    assert ours.recovery == 0.4
    assert ours.curve.survivalProbability(years(3)) == pytest.approx(
        theirs.survivalProbability(years(3))
    )


def test_moves_between_ratings_compound_to_the_chance_of_default(tmp_path):
    matrix = expm(np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]]))
    quotes = {
        f"RATING/TRANSITION_PROBABILITY/P/{'ABD'[i]}/{'ABD'[j]}": chance
        for (i, j), chance in np.ndenumerate(matrix)
    }
    ours = credit(
        tmp_path, quotes, "TransitionMatrix", ["RATING/*"], States="A,B,D", InitialState="A"
    )
    expected = np.linalg.matrix_power(matrix, 7)[0, 2]
    assert ours.curve.defaultProbability(7.0) == pytest.approx(expected)


def test_a_yield_over_a_benchmark_pays_for_the_loss_in_default(tmp_path):
    curves = {"SourceCurve": "Yield/EUR/6M", "BenchmarkCurve": "Yield/EUR/ON"}
    ours = credit(tmp_path, {}, "Benchmark", [], Pillars="2Y", SpotLag=0, Calendar="EUR", **curves)
    ratio = ByHand().forwarding.discount(years(2)) / ByHand().discounting.discount(years(2))
    assert ours.curve.survivalProbability(years(2)) ** 0.6 == pytest.approx(ratio)


def test_the_correlations_of_swap_rates_are_read(tmp_path):
    def definition(name, first, **terms):
        about = {"CurveId": name, "CorrelationType": "CMSSpread", "Index1": first}
        return x("Correlation", **about, Index2="EUR-CMS-10Y", Dimension="ATM", **terms)

    stem = "CORRELATION/RATE/EUR-CMS-2Y/EUR-CMS-10Y"
    entries = {"EUR-CMS-2Y&amp;EUR-CMS-10Y": "A", "EUR-CMS-5Y:EUR-CMS-10Y": "B", "FX-A:FX-B": "C"}
    folder = read(
        tmp_path,
        quotes={f"{stem}/1Y/ATM": 0.8, f"{stem}/5Y/ATM": 0.85},
        definitions=x(
            "Correlations",
            definition("A", "EUR-CMS-2Y", QuoteType="RATE", OptionTenors="1Y,5Y"),
            definition("B", "EUR-CMS-5Y", QuoteType="PRICE", OptionTenors="1Y"),
        ),
        market=each(
            "Correlations",
            "Correlation",
            *(({"name": k}, f"Correlation/{v}") for k, v in entries.items()),
        ),
    )
    assert {label: quote.value() for label, quote in folder.market.correlations.items()} == {
        "EUR-EURIBOR-6M correlation 10Y and 2Y in 1Y": 0.8,
        "EUR-EURIBOR-6M correlation 10Y and 2Y in 5Y": 0.85,
    }
    assert "<QuoteType> 'PRICE' is not supported" in folder.refused["the surface Correlation/B"]
