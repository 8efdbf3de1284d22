"""Faulty and oddly saved files, a folder's volatilities and netting sets, and the commands."""

import json

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from ore_support import (
    MF,
    OIS,
    ByHand,
    default_curve,
    each,
    fixed,
    floating,
    npv,
    option,
    parameters,
    read,
    rules,
    trade,
    write,
    x,
)
from support import FACTOR, TARGET

import ql_jumpou as jo
from ql_jumpou.cli import main
from ql_jumpou.desk.inputs.ore import document, values

SWAP = trade("Swap", fixed(), floating())
LAUGHS = "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10 if i else "ha"}">' for i in range(10))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("<Portfolio>\n<Trade>\n</Portfolio>", "line 3: it is not XML"),
        ("<Portfolio>\r<Trade>\r</Portfolio>", "line 3: it is not XML"),
        ("", "line 1: it is not XML"),
        ("\n<Conventions/>", "line 2, <Conventions>: the file should begin with <Portfolio>"),
        ("<Portfolio>\n<Trade/></Portfolio>", "line 2, <Trade>: .* each with an id"),
        ('<Portfolio><Trade id="a&#10;b"/></Portfolio>', "line 1, .*control character"),
        (f"<!DOCTYPE Portfolio [{LAUGHS}]><Portfolio>&e9;</Portfolio>", "line 1: .*entit"),
        ("<Portfolio>" + "<a>" * 40 + "</a>" * 40 + "</Portfolio>", "line 1, .*more than 40 deep"),
        ("<a>" * 5000, "line 1: it is not XML"),
    ],
    ids=lambda text: text[:30],
)
def test_a_faulty_file_is_named_with_its_line(tmp_path, text, problem):
    with pytest.raises(ValueError, match=rf"portfolio\.xml, {problem}"):
        read(tmp_path, portfolio=text)


def test_an_entity_does_not_read_another_file(tmp_path):
    (other := tmp_path / "other.txt").write_text("not for the portfolio")
    text = (
        f'\n<!DOCTYPE Portfolio [<!ENTITY e SYSTEM "{other.as_uri()}">]><Portfolio>&e;</Portfolio>'
    )
    with pytest.raises(ValueError, match="line 2: a DOCTYPE is refused"):
        read(tmp_path, portfolio=text)


def test_a_file_with_too_many_tags_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "MOST_TAGS", 1000)
    with pytest.raises(ValueError, match=r"portfolio\.xml: .* 1,000 tags"):
        read(tmp_path, *[SWAP] * 20)


def test_a_line_far_down_a_file_keeps_its_number(tmp_path):
    swap = trade("Swap", fixed(rates=["odd"]))
    line = 70_001 + swap[: swap.index("odd")].count("\n")
    assert f"line {line}," in str(read(tmp_path, "\n" * 70_000, swap).book["T"])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: ('\n<?xml version="1.0"?>' + text).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ('<?xml version="1.0" encoding="UTF-16"?>' + text).encode("utf-16"),
        lambda text: text.replace(">0.025<", "> 0.0<!-- a comment -->25\n<").encode(),
        lambda text: text.replace(">0.025<", "><![CDATA[2.5E-2]]><").encode(),
        lambda text: text.replace("<Portfolio>", '<Portfolio xmlns="urn:book">').encode(),
    ],
)
def test_a_portfolio_means_the_same_however_it_was_saved(tmp_path, saved):
    portfolio = write(tmp_path, SWAP).with_name("portfolio.xml")
    portfolio.write_bytes(saved(portfolio.read_text()))
    hand = ByHand()
    assert npv(jo.read_ore(portfolio.with_name("ore.xml"))) == pytest.approx(
        hand.npv(hand.vanilla())
    )


@given(
    st.dates(ql.Date(1, 1, 1981).to_date(), ql.Date(31, 12, 2080).to_date()),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y"]),
)
def test_a_date_is_read_in_each_of_ores_spellings(date, spelling):
    assert values.date(date.strftime(spelling)).to_date() == date


@pytest.mark.parametrize(
    ("additions", "problem"),
    [
        ({"setup": {"conventionsOverride": "a.xml"}}, r"ore\.xml, line \d+.*'conventionsOverride'"),
        ({"setup": {"useAtParCouponsTrades": "false"}}, r"ore\.xml, line \d+.*must be true"),
        ({"setup": {"portfolioFile": "gone.xml"}}, r"ore\.xml, line \d+.*gone\.xml"),
        ({"fixings": "\n20250101 EUR-ESTER"}, r"fixings\.txt, row 2: .*a date, a key and a value"),
        ({"quotes": {"MM/RATE/EUR/2D/6M": "nan"}}, r"market\.txt, row 7: 'nan' is not a number"),
    ],
)
def test_a_fault_that_bears_on_every_trade_stops_the_reading(tmp_path, additions, problem):
    with pytest.raises(ValueError, match=problem):
        read(tmp_path, SWAP, **additions)


def test_a_configuration_that_names_no_block_does_not_fall_back_on_the_default(tmp_path):
    today = write(tmp_path, SWAP).with_name("today.xml")
    today.write_text(today.read_text().replace("Id>ois<", "Id>osi<"))
    with pytest.raises(ValueError, match=r"today\.xml, line 1.*no <DiscountingCurves>.*'osi'"):
        jo.read_ore(today.with_name("ore.xml"))


def volatilities():
    grid = [(expiry, tenor) for expiry in ("1Y", "2Y", "5Y") for tenor in ("2Y", "5Y")]
    quotes = {f"SWAPTION/RATE_NVOL/EUR/{e}/{t}/ATM": 0.008 for e, t in [*grid, ("3Y", "2Y")]}
    quotes |= {"SWAPTION/RATE_NVOL/EUR/1Y/5Y/Smile/0.01": 0.009}
    quotes |= {
        "SWAPTION/RATE_LNVOL/EUR/1Y/2Y/ATM": 0.3,
        "CAPFLOOR/RATE_NVOL/EUR/2Y/6M/0/0/0.03": 0.007,
    }
    shared = {"CurveId": "V", "VolatilityType": "Normal", "Extrapolation": "Flat"}
    swaptions = {"OptionTenors": "1Y, 2Y, 5Y", "SwapTenors": "2Y,5Y", "SmileSpreads": "0.01"}
    swaptions |= {
        "Dimension": "Smile",
        "SwapIndexBase": "EUR-CMS-10Y",
        "ShortSwapIndexBase": "EUR-CMS-2Y",
    }
    caps = {"Tenors": "2Y", "Strikes": "0.03", "IborIndex": "EUR-EURIBOR-6M"}
    definitions, market = default_curve(), ""
    for kind, terms in (("SwaptionVolatilit", swaptions), ("CapFloorVolatilit", caps)):
        definitions += x(f"{kind}ies", x(f"{kind}y", **shared, **terms))
        market += x(f"{kind}ies", x(f"{kind}y", {"key": "EUR"}, f"{kind}y/EUR/V"))
    return {"quotes": quotes, "definitions": definitions, "market": market}


def test_the_targets_are_the_listed_quotes_on_the_configured_swaps(tmp_path):
    curves = write(tmp_path, **volatilities()).with_name("curves.xml")
    curves.write_text(curves.read_text().replace("\n", ""))  # Both surfaces are then on one line.
    market = jo.read_ore(curves.with_name("ore.xml"), "EUR").market
    targets = {target.label: target for target in market.targets("all")}
    assert len(targets) == 8
    assert targets["2Y cap 3%"].normal_volatility == 0.007
    smile = targets["1Y×5Y ATM+100"]
    expiry = TARGET.advance(market.date, ql.Period("1Y"), MF)
    assert smile.normal_volatility == 0.009
    assert smile.instrument.underlying().fixedRate() == pytest.approx(
        ByHand().cms("5Y").fixing(expiry) + 0.01
    )


def test_a_bermudan_gets_its_own_fit_to_the_folders_cube(tmp_path):
    rights = option("2026-03-12", "2027-03-12", Style="Bermudan")
    folder = read(tmp_path, trade("Swaption", rights, fixed(), floating()), **volatilities())
    model = jo.JumpOU(folder.market.discounting, FACTOR)
    assert jo.price_book(folder.book, model, own_fits=folder.market)["fit_bp"]["T"] < 5


def netting(**terms):
    usual = {"CSACurrency": "EUR", "ThresholdReceive": 1000, "ThresholdPay": 2000}
    held = x("IndependentAmount", IndependentAmountHeld=50, IndependentAmountType="FIXED")
    details = x(
        "CSADetails", held, MinimumTransferAmountPay=7, MarginPeriodOfRisk="3W", **usual | terms
    )
    return {
        "analytics": x("Analytic", {"type": "xva"}, parameters(csaFile="netting.xml")),
        "netting": x("NettingSetDefinitions", x("NettingSet", details, NettingSetId="SET")),
    }


def test_a_netting_set_brings_its_collateral_and_its_credit(tmp_path):
    terms = read(tmp_path, SWAP, **netting()).exposure_terms()
    expected = {"threshold": 1000, "own_threshold": 2000, "own_minimum_transfer": 7}
    assert terms["collateral"] == {
        "SET": jo.Collateral(independent_amount=50, margin_period="3W", **expected)
    }
    assert terms["default_curve"]["SET"].hazardRate(9.0) == pytest.approx(0.02)
    assert terms["recovery"] == {"SET": 0.4}


def test_a_term_of_collateral_that_is_not_modelled_stops_the_exposure_alone(tmp_path):
    folder = read(tmp_path, SWAP, **netting(ApplyInitialMargin="true"))
    assert npv(folder)
    with pytest.raises(ValueError, match=r"'SET' is refused: <ApplyInitialMargin>.*netting\.xml"):
        folder.exposure_terms()


def test_a_counterparty_without_a_default_curve_leaves_the_cva_out(tmp_path):
    folder = read(tmp_path, SWAP.replace("ACME", "OTHER"), **netting())
    with pytest.warns(UserWarning, match="there is no CVA"):
        assert list(folder.exposure_terms()) == ["collateral"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, SWAP, trade("FxForward", name="FX"), **volatilities(), **netting())
    jo.JumpOU(ByHand().discounting, FACTOR).save("model.json")
    return lambda command, *options: main([command, "Input/ore.xml", *options])


def test_price_takes_everything_from_the_folder(run, tmp_path, capsys):
    assert run("price", "--currency", "eur", "--model", "model.json", "-o", "out.csv") == 0
    hand, (_, row, *_) = ByHand(), (tmp_path / "out.csv").read_text().splitlines()
    assert float(row.split(",")[2]) == pytest.approx(hand.npv(hand.vanilla()))
    assert "left out 1 trades: 'FX'" in "".join(capsys.readouterr())


def test_compare_bumps_the_folders_quotes_and_records_each_file(run, tmp_path):
    assert run("compare", "--model", "model.json", "-o", "out.csv", "--report", "out.html") == 0
    names, row, *_ = (line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines())
    base, bumped = ByHand(), ByHand(ois=OIS | {"5Y": OIS["5Y"] + 1e-4})
    found = float(row[names.index("jump_dv01 IR_SWAP/RATE/EUR/2D/1D/5Y")])
    assert found == pytest.approx(bumped.npv(bumped.vanilla()) - base.npv(base.vanilla()), abs=1e-4)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert all(path.name in page for path in (tmp_path / "Input").iterdir())


def test_the_report_reprices_the_quotes_and_finds_a_caps_volatility(run, tmp_path):
    leg = floating(dates=rules("6M", "2025-08-12", "2027-02-12"))
    cap = trade("CapFloor", leg, each("Caps", "Cap", 0.03), LongShort="Long")
    write(tmp_path, cap, **volatilities())
    assert run("compare", "--model", "model.json", "--report", "out.html") == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "The curves reprice 12 of their 12 quotes" in page
    assert "own formulas" not in page  # QuantLib values each of these.
    assert "EUR-EURIBOR-6M caps, at 3%" in page


def test_exposure_has_the_folders_netting_set(run, tmp_path):
    options = "--model", "model.json", "--paths", "200", "--step", "2Y", "-o", "out.json"
    assert run("exposure", *options) == 0
    found = json.loads((tmp_path / "out.json").read_text())["netting_sets"]["SET"]
    assert found["collateral"]["threshold"] == 1000
    assert found["cva"] > 0


def test_calibrate_fits_the_folders_swaptions(run, tmp_path):
    assert run("calibrate", "--factors", "1", "-o", "out.csv") == 0
    assert len((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()) == 8


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (("--report", "Input/netting.xml"), "refusing to write"),
        (("--report", "Input/market.txt"), "refusing to write"),
        (("book.csv",), "give no book file"),
        (("--date", "2025-02-11"), "--date does not apply"),
    ],
)
def test_a_command_leaves_the_folder_as_it_is(run, tmp_path, capsys, options, problem):
    before = [path.read_bytes() for path in sorted((tmp_path / "Input").iterdir())]
    assert run("compare", *options) == 2
    assert problem in capsys.readouterr().err
    assert [path.read_bytes() for path in sorted((tmp_path / "Input").iterdir())] == before
