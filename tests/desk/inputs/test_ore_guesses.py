"""What is guessed of a market file of ORE that comes without its configuration.

The quotes here are illustrative.
"""

import pytest
import QuantLib as ql

import ql_jumpou as jo


def swaps(key, rate, *years):
    return [f"IR_SWAP/RATE/{key}/{n}Y {rate}" for n in years]


ESTR = swaps("EUR/ESTER/2D/1D", 0.02, 1, 2, 5, 10, 30)
EUR = ESTR + swaps("EUR/2D/6M", 0.025, 2, 5, 10, 20)
SOFR = swaps("USD/SOFR/2D/1D", 0.04, 2, 5, 10)


@pytest.fixture
def read(write):
    return lambda lines: jo.read_market(
        write("".join(f"20250616 {x}\n" for x in lines), "m.txt"), futures_month="end"
    )


def forward(market, name, start, end):
    curve = market.indexes[name].forwardingTermStructure()
    return curve.forwardRate(start, end, ql.Actual360(), ql.Simple).rate()


def options(market):
    return [
        (t.label, t.normal_volatility or t.lognormal_volatility, t.shift) for t in market.targets()
    ]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["SWAPTION/RATE_NVOL/EUR/2Y/5Y/ATM/R 0.008"], ("2Y×5Y ATM", 0.008, 0)),
        (["SWAPTION/RATE_NVOL/EUR/2y/60M/Smile/-0.005/P 0.008"], ("2Y×5Y ATM-50", 0.008, 0)),
        (["SWAPTION/RATE_NVOL/EUR/EUR-EURIBOR-6M/2Y/5Y/ATM 0.008"], ("2Y×5Y ATM", 0.008, 0)),
        (["CAPFLOOR/RATE_NVOL/EUR/5Y/6M/0/0/0.03/F 0.008"], ("5Y cap 3%", 0.008, 0)),
        (["CAPFLOOR/RATE_NVOL/EUR/5Y/6M/false/Y/0.01 0.008"], ("5Y cap ATM+100", 0.008, 0)),
        (["CAPFLOOR/RATE_NVOL/EUR/5Y/6M/true/false/0.03/C 0.008"], ("5Y cap ATM", 0.008, 0)),
        (["CAPFLOOR/RATE_NVOL/EUR/ESTER/5Y/3M/0/0/0.03 0.008"], ("5Y cap 3%", 0.008, 0)),
        (
            ["CAPFLOOR/RATE_SLNVOL/EUR/5Y/6M/0/0/0.03/C 0.2", "CAPFLOOR/SHIFT/EUR/6M 0.01"],
            ("5Y cap 3%", 0.2, 0.01),
        ),
        (
            [
                "SWAPTION/SHIFT/EUR/ESTER/12M 0.03",
                "SWAPTION/SHIFT/EUR/1Y 0.01",
                "SWAPTION/RATE_SLNVOL/EUR/ESTER/2Y/1Y/ATM 0.2",
            ],
            ("2Y×1Y ATM", 0.2, 0.03),
        ),
    ],
    ids=range(9),
)
def test_an_options_flags_and_tags_are_read(read, lines, expected):
    market = read(EUR + lines)
    assert (options(market), market.skipped) == ([expected], [])


@pytest.mark.parametrize(
    "line",
    [
        "SWAPTION/RATE_NVOL/EUR/2Y/5Y/Skew/0.01 0.008",
        "SWAPTION/RATE_NVOL/EUR/2Y/5Y/ATM/0.01 0.008",
        "SWAPTION/PRICE/EUR/2Y/5Y/ATM/P 0.008",
        "CAPFLOOR/RATE_NVOL/EUR/5Y/6M/maybe/0/0.03 0.008",
        "MM/RATE/EUR/3M/6M 0.025",
        "MM/PRICE/EUR/2D/6M 0.025",
        "IR_SWAP/RATE/EUR/ESTER/2D/6M/7Y 0.02",
        "IR_SWAP/RATE/EUR/ESTER/X/2D/1D/7Y 0.02",
        "IR_SWAP/RATE/EUR/1Y/6M/7Y 0.025",
        "OI_FUTURE/PRICE/EUR/2025-12/XICE:FEI/3M 98",
        "OI_FUTURE/PRICE/EUR/2025-12/XICE:ER3/6M 98",
        "MM_FUTURE/PRICE/EUR/2025-12/XICE:ER3/3M 98",
        "MM_FUTURE/PRICE/EUR/2025-12/XICE:FEI/6M 98",
        "BASIS_SWAP/BASIS_SPREAD/6M/3M/EUR/PRIME/5Y 0.001",
    ],
)
def test_a_key_that_means_something_else_is_skipped_by_name(read, line):
    assert [label for label, _, _ in read([*EUR, line]).skipped] == [line.split()[0]]


@pytest.mark.parametrize(
    ("line", "name", "start", "end"),
    [
        ("MM/RATE/EUR/0D/6M 0.024", "Euribor6M", (16, 6, 2025), (16, 12, 2025)),
        ("MM/RATE/EUR/EUR-EURIBOR-6M/2D/6M 0.024", "Euribor6M", (18, 6, 2025), (18, 12, 2025)),
        ("IMM_FRA/RATE/EUR/2/4 0.024", "Euribor6M", (17, 12, 2025), (17, 6, 2026)),
        ("IR_SWAP/RATE/EUR/ESTER/20250730/1D/20250917 0.024", "Estr", (30, 7, 2025), (17, 9, 2025)),
    ],
)
def test_a_short_quote_covers_the_period_in_its_key(read, line, name, start, end):
    assert forward(read([*EUR, line]), name, ql.Date(*start), ql.Date(*end)) == pytest.approx(0.024)


@pytest.mark.parametrize(
    ("contract", "name"), [("XCBT:FF", "FedFunds"), ("XCME:SR1", "Sofr"), ("ODD", "Sofr")]
)
def test_a_contracts_code_decides_its_index(read, contract, name):
    lines = SOFR + swaps("USD/2D/1D", 0.0415, 2, 5)
    market = read([*lines, f"OI_FUTURE/PRICE/USD/2025-08/{contract}/1M 95.85"])
    assert [label for label in market.quotes if "future" in label] == [
        f"{name} future 2025-08-01x1M"
    ]
    assert any("ODD is not known" in note for note in market.notes) == (contract == "ODD")


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        (["OI_FUTURE/PRICE/USD/2025-12/XCME:SRA/3M 96", *swaps("USD/2D/1D", 0.04, 30)], "FedFunds"),
        (SOFR + swaps("USD/2D/1D", 0.041, 5, 15), "FedFunds"),
        (SOFR + swaps("USD/2D/1D", 0.041, 5, 10), "Sofr"),
        (swaps("USD/SOFR/2D/1D", 0.04, 5, 30) + swaps("USD/2D/1D", 0.041, 5, 40), "Sofr"),
        (swaps("USD/2D/1D", 0.04, 1) + swaps("USD/2D/3M", 0.043, 2, 30), "USDLibor3M"),
        (SOFR + swaps("USD/2D/3M", 0.043, 2, 12), "Sofr"),
        (["ZERO/RATE/EUR/EUR6M/A365/30Y 0.03", *swaps("EUR/2D/3M", 0.02, 2)], "Euribor6M"),
    ],
    ids=range(7),
)
def test_a_short_curve_does_not_discount_in_the_place_of_a_long_one(read, lines, name):
    market = read(lines)
    curve = market.indexes[name].forwardingTermStructure()
    assert market.discounting.maxDate() == curve.maxDate()
    assert market.discounting.discount(1.5) == curve.discount(1.5)


@pytest.mark.parametrize(
    ("legs", "spreads", "paying"),
    [
        ("6M/3M", (-2, -1, 5, 9), "Euribor3M"),
        ("3M/6M", (-2, -1, 5, 9), "Euribor3M"),
        ("3M/6M", (8, 2, -6, -9), "Euribor3M"),
        ("3M/6M", (-15, -12, -8, 0.5), "Euribor6M"),
        ("6M/3M", (-3, -3, -4, -5), "Euribor3M"),
    ],
)
def test_the_whole_basis_curve_decides_which_leg_pays(read, legs, spreads, paying):
    quotes = zip((2, 5, 10, 20), spreads, strict=True)
    market = read(EUR + [f"BASIS_SWAP/BASIS_SPREAD/{legs}/EUR/{n}Y {x}e-4" for n, x in quotes])
    terms = ql.Period("10Y"), market.indexes["Euribor3M"], 0.02, ql.Period("0D")
    rate = ql.MakeVanillaSwap(*terms, discountingTermStructure=market.discounting).fairRate()
    gap = spreads[2] * (-1e-4 if paying == "Euribor3M" else 1e-4)
    assert rate == pytest.approx(0.025 + gap, abs=3e-5)  # The legs differ in their day counts.


@pytest.mark.parametrize("tag", ["LIBOR_SOFR", "SOFR_LIBOR", "SOFR"])
def test_a_basis_swaps_tag_names_its_indexes(read, tag):
    market = read([*SOFR, f"BASIS_SWAP/BASIS_SPREAD/3M/1D/USD/{tag}/5Y 0.0026"])
    assert list(market.spreads) == ["Sofr basis to USDLibor3M 5Y"]


def test_fras_that_make_a_forward_wild_give_way_to_the_swaps(read):
    sound = ESTR + swaps("EUR/2D/6M", 0.004, 1, 2, 3, 5)
    market = read([*sound, "FRA/RATE/EUR/6M/6M 0.019", "FRA/RATE/EUR/12M/6M 0.024"])
    assert list(market.quotes) == list(read(sound).quotes)
    assert "Euribor6M fra 1Yx6M (row 11) and Euribor6M swap 2Y (row 7)" in market.notes[-1]
    kept = read([*sound, "FRA/RATE/EUR/6M/6M 0.0041"])
    assert [label for label, _, _ in kept.skipped] == ["Euribor6M swap 1Y"]


def test_a_deposit_that_is_the_odd_one_out_is_named_and_costs_no_fra(read):
    fras = [f"FRA/RATE/EUR/{n}M/3M 0.001" for n in (1, 2, 3, 6)]
    market = read([*ESTR, *swaps("EUR/2D/3M", 0.001, 1, 2, 5), "MM/RATE/EUR/2D/3M 0.02", *fras])
    assert sum("fra" in label for label in market.quotes) == 4
    assert any("Check Euribor3M deposit 3M (row 9) against" in note for note in market.notes)


@pytest.mark.parametrize(
    ("kind", "rates", "wild"),
    [
        ("ois", (3, 3, 3, 2.4, 3), "Estr ois 10Y (row 4) against Estr ois 12Y (row 5)"),
        ("zero", (3, 3, 3, 3, 4.1), "Estr zero 12Y (row 5) against Estr zero 15Y (row 6)"),
        ("ois", (0.5, 2.4, 3.1, 3.2, 3.1), None),
    ],
)
def test_a_table_keeps_its_quotes_and_names_those_behind_a_wild_forward(write, kind, rates, wild):
    rows = [f"{kind},Estr,{n}Y,{x}%" for n, x in zip((1, 5, 10, 12, 15), rates, strict=True)]
    market = jo.read_market(write("\n".join(["kind,index,tenor,quote", *rows]), "2025-06-16.csv"))
    notes = [note for note in market.notes if "forward" in note]
    assert len(market.quotes) == 5
    assert notes[0].endswith(wild) if wild else not notes


def test_a_basis_that_ore_would_pay_on_the_other_leg_says_by_how_much(read):
    def gap_and_notes(legs):
        market = read(EUR + [f"BASIS_SWAP/BASIS_SPREAD/{legs}/EUR/{n}Y -12e-4" for n in (2, 10)])
        period = ql.Date(16, 6, 2029), ql.Date(16, 12, 2029)
        long, short = (forward(market, name, *period) for name in ("Euribor6M", "Euribor3M"))
        return long - short, " ".join(market.notes)

    (ours, told), (ores, untold) = gap_and_notes("3M/6M"), gap_and_notes("6M/3M")
    assert (ours, ores) == pytest.approx((12e-4, -12e-4), abs=3e-5)
    assert "about 24 bp lower" in told
    assert "default convention" not in untold
