"""What ORE reads in two ways is refused, and no rates trade or setting is passed over."""

import pytest
from ore_support import (
    EXPIRY,
    LATER,
    NOTIONAL,
    fixed,
    floating,
    leg,
    npv,
    option,
    parameters,
    read,
    rules,
    trade,
    write,
    x,
)

import ql_jumpou as jo

SWAP = trade("Swap", fixed(), floating())
CSA = x("CSADetails", Bilateral="Bilateral", CSACurrency="EUR")
SETS = x("NettingSetDefinitions", x("NettingSet", CSA, NettingSetId="SET", ActiveCSAFlag="true"))


def exchanging(**flags):
    return trade(
        "Swap", fixed(notionals=x("Notionals", x("Notional", NOTIONAL), x("Exchanges", **flags)))
    )


def composite(*parts):
    return trade("CompositeTrade", x("Components", *parts), Currency="EUR")


def xva(**settings):
    return x("Analytic", {"type": "xva"}, parameters(csaFile="sets.xml", **settings))


@pytest.mark.parametrize(
    ("given", "named"),
    [
        (exchanging(NotionalFinalExchange="true"), "needs a <NotionalInitialExchange>"),
        (exchanging(NotionalInitialExchange="false"), "needs a <NotionalFinalExchange>"),
        (exchanging(), "needs a <NotionalInitialExchange>"),
        (
            trade(
                "Swaption",
                option("2028-03-16", Style="Bermudan", NoticePeriod="7M"),
                fixed(),
                floating(),
            ),
            "the coupon of 2027-09-16 begins",
        ),
        (SWAP.replace(">Swap<", ">swap<"), "the type swap is not"),
        (trade("RateDigitalOption", Currency="EUR"), "the type RateDigitalOption is not"),
        (trade("CrossCurrencySwap", fixed(), floating()), "the type CrossCurrencySwap is not"),
        (
            trade("SwaptionStraddle", option(EXPIRY), fixed(), floating(), LongShort="Short"),
            "two <LongShort> differ",
        ),
        (trade("Swap", fixed(dates=rules("1D", end="2190-03-01"))), "more than 20,000 dates"),
    ],
)
def test_a_trade_is_refused_by_name_and_not_left_out(tmp_path, given, named):
    folder = read(tmp_path, given)
    assert named in str(folder.book["T"])
    assert not folder.left_out


def test_a_trade_that_holds_another_asset_is_left_out(tmp_path):
    holding = trade("CompositeTrade", x("Components", SWAP, trade("FxForward")), Currency="EUR")
    script = trade("ScriptedTrade", x("Index", Name="Underlying", Value="EQ-RIC:.SPX"), name="S")
    assert list(read(tmp_path, holding, script).left_out) == ["T", "S"]


LEGS = (
    fixed(False, dates=rules("1Y", end=LATER)),
    leg("CMS", False, rules("1Y", start=LATER), x("Index", "EUR-CMS-10Y")),
    floating(True),
)
SWAPTIONS = [
    trade(
        "Swaption",
        option(EXPIRY, LongShort="Short"),
        fixed(side),
        floating(not side),
        name=str(side),
    )
    for side in (True, False)
]


@pytest.mark.parametrize(
    ("whole", "parts"),
    [
        (
            trade("SwaptionStraddle", option(EXPIRY, LongShort="Short"), fixed(), floating()),
            SWAPTIONS,
        ),
        (
            trade("CompositeTrade", x("Components", SWAP, *SWAPTIONS), Currency="EUR"),
            [SWAP, *SWAPTIONS],
        ),
        (trade("Swap", *LEGS), [trade("Swap", own, name=str(i)) for i, own in enumerate(LEGS)]),
        (composite(composite(SWAPTIONS[0], SWAP), SWAPTIONS[1]), [SWAP, *SWAPTIONS]),
    ],
    ids=["straddle", "composite", "fixed and then CMS", "nested"],
)
def test_a_trade_of_several_parts_is_worth_their_sum(tmp_path, whole, parts):
    expected = npv(read(tmp_path, *parts))
    assert npv(read(tmp_path, whole)) == pytest.approx(expected, abs=0.01)


def test_a_rate_that_was_typed_in_percent_is_a_doubt(tmp_path):
    (notice,) = read(tmp_path, trade("Swap", fixed(rates=[2.1]))).book["T"].notices
    assert (notice.code, notice.text) == ("odd_rate", "a <Rate> of it is read as 210%")


@pytest.mark.parametrize(
    "setting",
    [
        {"calculationType": "AsymmetricDVA"},
        {"flipViewXVA": "Y"},
        {"fullInitialCollateralisation": "true"},
        {"collateralBalancesFile": "b.xml"},
    ],
)
def test_a_setting_that_would_change_the_exposure_stops_it(tmp_path, setting):
    with pytest.raises(ValueError, match=f"cannot follow the setting {next(iter(setting))}"):
        read(tmp_path, SWAP, analytics=xva(**setting), sets=SETS).exposure_terms()
    switched_off = read(tmp_path, SWAP, analytics=xva(active="N", **setting), sets=SETS)
    assert switched_off.exposure_terms()["collateral"]["SET"] is not None


def test_an_analytic_that_is_switched_off_needs_no_file(tmp_path):
    with pytest.warns(UserWarning, match="are not defined"):
        assert read(tmp_path, SWAP, analytics=xva(active="N")).exposure_terms()["collateral"] == {
            "SET": None
        }


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: "Date,Key,Value\n" + text.replace(" ", ","),
        lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: "\u200b" + text + "20250210 HAZARD_RATE/RATE/L'OREAL/SR/EUR/5Y 0.01\n",
    ],
    ids=["heading", "empty cells", "decimal commas", "odd characters"],
)
def test_a_folders_quotes_may_be_saved_by_a_spreadsheet(tmp_path, saved):
    expected, path = npv(read(tmp_path, SWAP)), tmp_path / "Input/market.txt"
    path.write_text(saved(path.read_text()), encoding="utf-8")
    assert npv(jo.read_ore(path.with_name("ore.xml"))) == expected


@pytest.mark.parametrize(
    ("start", "advice"),
    [
        (b'<?xml version="1.0" encoding="utf-16"?><Portfolio>', "Save the file as UTF-8"),
        (b"<Portfolio><!-- ge\xe4ndert -->", "Save the file as UTF-8"),
        (b"<Portfolio><Desk>P&L</Desk>", "as &amp;"),
    ],
)
def test_xml_that_is_malformed_in_a_usual_way_gets_the_remedy(tmp_path, start, advice):
    path = write(tmp_path, SWAP)
    path.with_name("portfolio.xml").write_bytes(start + SWAP.encode() + b"</Portfolio>")
    with pytest.raises(ValueError, match=advice):
        jo.read_ore(path)


def test_an_element_that_is_marked_as_nil_is_absent(tmp_path):
    nil = '<FirstDate xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/></Rules>'
    expected = npv(read(tmp_path, SWAP))
    assert npv(read(tmp_path, SWAP.replace("</Rules>", nil))) == expected


def test_each_component_is_sorted_by_its_own_currency_and_free_fields_by_none(tmp_path):
    mixed = composite(SWAP, trade("ForwardRateAgreement", Currency="USD"))
    fields = x("AdditionalFields", SubTradeType="CreditLinked", Spread=25) + "</Envelope>"
    folder = read(tmp_path, mixed, trade("Swap", fixed(), name="S").replace("</Envelope>", fields))
    assert (list(folder.left_out), folder.book["S"].notices) == (["T"], [])


def test_fixings_in_another_order_of_columns_are_not_taken_for_headings(tmp_path):
    with pytest.raises(ValueError, match=r"fixings\.txt, row 1"):
        read(tmp_path, SWAP, fixings="EUR-ESTER 2025-02-07 0.026\n")
