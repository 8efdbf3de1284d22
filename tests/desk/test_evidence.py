"""The report's evidence: each piece against something independent, and each check made to fail."""

import copy
import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from support import FACTOR, FAST

import ql_jumpou as jo
from ql_jumpou.core.pricing import induction
from ql_jumpou.core.pricing.fourier import Fourier
from ql_jumpou.core.pricing.payoffs import Resolution
from ql_jumpou.desk.report.audit import Audit
from ql_jumpou.desk.report.doubts import doubts
from ql_jumpou.desk.report.evidence import checks, curves, left_out, model_risk, simulated
from ql_jumpou.desk.report.evidence import run as run_module
from ql_jumpou.desk.report.evidence.gathering import gather
from ql_jumpou.desk.report.evidence.run import Run, Unavailable
from ql_jumpou.desk.report.evidence.terms import terms_of_trades
from ql_jumpou.desk.report.evidence.volatilities import volatilities_of
from ql_jumpou.desk.report.findings import findings

ROWS = jo.SAMPLE_MARKET.read_text(encoding="utf-8").splitlines()
CURVES = [row for row in ROWS if not row.startswith("swaption")]
AT_THE_MONEY = [row for row in ROWS if ",ATM," in row]
CAPS = [
    f"cap,Euribor6M,,{years}Y,{strike}%,{70 + years + 2 * strike}bp,normal"
    for years in (2, 4, 6, 8)
    for strike in (2, 4)
]
SWAPTION = "S,swaption,short,Euribor6M,payer,10m,,5Y,3%,2Y"
BERMUDAN = "B,bermudan,,Euribor6M,receiver,10m,,3Y,2.5%,2Y"
SWAP, UNPRICED = "W,swap,,Estr,payer,1m,,2Y,2%,", "X,cap,,Sonia,,1m,,2Y,2%,"


@pytest.fixture(autouse=True)
def _fewer_paths(monkeypatch):
    monkeypatch.setattr(simulated, "_MOST_PATHS", 40_000)


@pytest.fixture
def make(tmp_path):
    """A run on these rows. With `factors` it is as if the model had been loaded."""

    def run(trades, quotes=ROWS, factors=None, own_fits=False, columns=""):
        header = "id,type,position,index,side,notional,start,end,rate,expiry" + columns
        (tmp_path / "2025-06-16.csv").write_text("\n".join(quotes))
        (tmp_path / "book.csv").write_text("\n".join([header, *trades]))
        market = jo.read_market(tmp_path / "2025-06-16.csv")
        book, targets = jo.read_book(tmp_path / "book.csv", market), market.targets()

        def recipe(chosen):
            model = jo.JumpOU(market.discounting, [FACTOR])
            model.calibrate(chosen)
            return model

        model = jo.JumpOU(market.discounting, factors) if factors else recipe(targets)
        options = {"calibrate": False, "risk": False, "own_fits": market if own_fits else None}
        table = jo.compare(book, model, targets, **options)
        return Run(market, book, targets, model, table, None if factors else recipe)

    return run


def told(run, evidence=None, notes=()):
    audit = Audit("", {}, [*notes], [], run.model.calibration)
    return "\n".join(doubts(run.comparison, audit, evidence or gather(run)))


def failed(run):
    return {(x.test, x.name) for x in checks.checks_of(run).made if not x.passed}


def test_the_evidence_changes_nothing(make, monkeypatch):
    monkeypatch.setattr(model_risk, "DRAWS", 0)
    unusable = "swaption,Euribor6M,25Y,20Y,ATM,70bp,normal"
    run = make([SWAPTION, SWAP, UNPRICED], [*ROWS, *CAPS, unusable])
    market, table = run.market, run.comparison.copy()

    def state():
        quotes = [quote.value() for quote in market.quotes.values()]
        prices = jo.price_book(run.entries, run.model)["npv"].dropna().tolist()
        model = run.model.factors, run.model.calibration, list(run.model.problemValues())
        return [*market.notes], [*market.skipped], quotes, prices, model

    before, attrs = state(), copy.deepcopy(table.attrs)
    assert not any(isinstance(piece, Unavailable) for piece in gather(run))
    assert model_risk.model_risk(run, run.recipe).left_out == 1
    assert state() == before
    pd.testing.assert_frame_equal(run.comparison, table)
    assert run.comparison.attrs == attrs


def test_a_wrong_price_in_the_table_fails_each_check_and_is_told_first(make):
    run = make([SWAPTION, BERMUDAN])
    assert failed(run) == set()
    wrong = replace(run, comparison=run.comparison.copy())
    wrong.comparison["jump"] *= 1.1
    tests = {("Parity", "S"), ("Finer grid", "B"), ("Simulation", "S"), ("Simulation", "B")}
    assert failed(wrong) == tests
    assert told(wrong).startswith("The parity check of S fails")
    assert "0 of 4 passed" in findings(wrong.comparison, "EUR", gather(wrong))[-1]


def test_parity_shows_an_error_that_payer_and_receiver_share(make, monkeypatch):
    exact = Fourier.prices
    monkeypatch.setattr(Fourier, "prices", lambda *a, **k: exact(*a, **k) * (1 + 1e-3))
    assert ("Parity", "S") in failed(make([SWAPTION], factors=[FACTOR]))


def test_a_finer_grid_shows_one_that_is_too_coarse(make, monkeypatch):
    monkeypatch.setattr(induction, "first_resolutions", lambda *_: (Resolution(32, 17.0),))
    monkeypatch.setattr(
        induction, "on_checked_grids", lambda sweeps, first, *_: (sweeps.result_on(first)[0], None)
    )
    assert ("Finer grid", "B") in failed(make([BERMUDAN], factors=[FACTOR]))


def test_a_check_that_ends_in_an_error_is_a_doubt(make, monkeypatch):
    def fail(*_):
        raise RuntimeError("no grid")

    monkeypatch.setattr(checks, "induce", fail)
    assert "parity check of S gave no result: no grid" in told(make([SWAPTION]))


def test_a_trade_with_its_own_fit_is_checked_under_that_fit(make):
    run = make([BERMUDAN], own_fits=True)
    shared = jo.price_book(run.entries, run.model)["npv"]["B"]
    (grid,) = (x for x in checks.checks_of(run).made if x.test == "Finer grid")
    assert grid.passed
    assert abs(grid.found - shared) > 10 * grid.tolerance


def test_a_book_that_no_check_can_take_is_not_said_to_be_checked(make):
    run = make(["C,cap,,Estr,,1m,,2Y,2%,"])
    assert "on a quoted option: 2 of 2" in findings(run.comparison, "EUR", gather(run))[-1]
    assert "None of the book's own prices" in told(run)


def test_three_factors_have_a_simulation_and_no_grid(make):
    found = checks.checks_of(make([SWAPTION], factors=[FACTOR, FAST, replace(FAST, reversion=2)]))
    assert [(x.test, x.passed) for x in found.made] == [("Simulation", True)]
    assert [*found.not_made] == ["Parity", "Finer grid"]


def test_a_large_book_keeps_each_kind_and_the_largest_differences(make, monkeypatch):
    monkeypatch.setattr(run_module, "MOST_TRADES", 4)
    swaptions = [f"S{n},swaption,,Euribor6M,payer,{n}m,,5Y,4%,2Y" for n in range(1, 6)]
    run = make([UNPRICED, *swaptions, SWAP], factors=[FACTOR])
    assert [terms.name for terms in terms_of_trades(run)] == ["X", "S4", "S5", "W"]
    assert {check.name for check in checks.checks_of(run).made} == {"S4", "S5"}
    assert "1 of 7 trades could not be priced (X)" in told(run)


def test_the_terms_are_those_of_the_books_rows(make):
    run = make([SWAPTION, BERMUDAN, UNPRICED, "F,floor,short,Estr,,2m,,1Y,1.5%,"], factors=[FACTOR])
    swaption, bermudan, unread, floor = terms_of_trades(run)
    assert swaption[2:] == (
        *(1e7, "2027-12-20", "2032-06-18"),
        *("pay 3% (5 coupons); receive Euribor6M (10 coupons)", "they may enter it on 2027-06-16"),
    )
    assert bermudan.rights.startswith("we may enter it on 3 dates from 2027-06-16")
    assert (unread.kind, unread.notional) == ("not read", None)
    assert (floor.notional, floor.pays) == (2e6, "pay max(1.5% − ESTR, 0) (4 coupons, compounded)")


def test_the_terms_show_settlement_fixing_and_a_rate_that_comes_back(make):
    rows = [
        "P,swaption,,Euribor6M,receiver,10m,,5Y,3%,2Y,par_yield_cash,10bp",
        "C,swaption,,Euribor6M,receiver,10m,,5Y,3%,2Y,collateralized_cash,10bp",
        "A,floating_bond,,Euribor6M,,1m,,2Y,,,,,yes",
        "O,swap,,Estr,payer,1m,,2Y,2%,,,,,arithmetic",
        "N,note,,,,1m,,3Y,,,,,,,3% | 4% | 3%",
        "F,fra,,Euribor6M,payer,1m,3M,6M,2%,",
        "M,note,,,,1m,,6M,,,,,,,Euribor6M,1M",
    ]
    run = make(
        rows,
        factors=[FACTOR],
        columns=",settlement,spread,in_arrears,averaging,formula,observation",
    )
    par_yield, cash, arrears, averaged, note, fra, mean = terms_of_trades(run)
    assert par_yield[2:-1] == cash[2:-1]
    assert cash.pays == "receive 3% (5 coupons); pay Euribor6M + 0.1% (10 coupons)"
    assert cash.rights == "we may enter it on 2027-06-16; settled in cash"
    assert par_yield.rights == f"{cash.rights} at the par yield"
    assert arrears.pays == "receive Euribor6M (4 coupons, in arrears, with principal)"
    assert averaged.pays.endswith("receive ESTR (2 coupons, averaged)")
    assert note.pays.startswith("receive 3%, then 4%, then 3% (")
    assert fra.pays == "receive Euribor6M − 2% (1 coupon)"
    assert mean.pays == "receive the mean of Euribor6M (1 coupon, with principal)"


@pytest.mark.skipif(not hasattr(ql, "MultipleResetsLeg"), reason="it needs a newer QuantLib")
def test_the_terms_name_resets_that_are_set_one_by_one_by_their_index(make):
    run = make([SWAPTION], factors=[FACTOR])
    dates = ql.MakeSchedule(run.market.date + 30, run.market.date + 395, ql.Period("3M"))
    leg = ql.MultipleResetsLeg(dates, run.market.indexes["Euribor6M"], 2, [1.0])
    book = {"R": ql.Swap([], leg)}
    table = jo.compare(book, run.model, run.targets, calibrate=False, risk=False)
    (terms,) = terms_of_trades(Run(run.market, book, run.targets, run.model, table, None))
    assert terms.pays == "receive Euribor6M (2 coupons)"


def test_a_trade_that_no_quote_resembles_has_no_market_volatility(make):
    rows = [
        "LATE,cap,,Euribor6M,,1m,1Y,1Y,3%,",
        "FORWARD,swaption,,Euribor6M,payer,1m,5Y,5Y,3%,2Y",
        "GEARED,swaption,,Euribor6M,payer,1m,,5Y,5.6%,2Y,2",
        "SINKING,cap,,Euribor6M,,1m,,5Y,3%,,,linear",
    ]
    *unlike, sinking = volatilities_of(
        make(rows, [*ROWS, *CAPS], [FACTOR], False, ",gearing,amortization")
    )
    # Older releases of QuantLib hide a geared swaption's dates, so it has no price there.
    assert [x.name for x in unlike][:2] == ["LATE", "FORWARD"]
    assert np.isnan([x.market for x in unlike]).all()
    assert "did not amortise" in sinking.source


def test_a_quoted_option_has_its_quote_and_a_cap_lies_between_its_neighbours(make):
    market = jo.read_market(jo.SAMPLE_MARKET)
    (target,) = (x for x in market.targets() if x.label == "2Y×5Y ATM+100")
    rate = target.instrument.underlying().fixedRate()
    trades = [
        f"S,swaption,,Euribor6M,receiver,1m,,5Y,{rate:.12f},2Y",
        "C,cap,,Euribor6M,,1m,6M,54M,3%,",
        "FAR,swaption,,Euribor6M,payer,1m,,2Y,3%,15Y",
        "LATE,cap,,Euribor6M,,1m,3Y,2Y,3%,",
    ]
    run = make(trades, [*ROWS, *CAPS], [FACTOR])
    swaption, cap, far, late = volatilities_of(run)
    assert swaption.market == pytest.approx(target.normal_volatility, abs=1e-6)
    assert cap.market == pytest.approx(1e-4 * (70 + 5 + 2 * 3), abs=5e-6)
    assert ["beyond" in x.source for x in (swaption, cap, far)] == [False, False, True]
    assert np.isnan(late.market)
    assert f"({far.source})." in told(run, gather(run)._replace(volatilities=[far]))
    assert swaption.models["jump"] == run.comparison.loc["S", "jump_volatility"]


def test_a_refit_never_sees_the_smiles_that_are_left_out(make):
    plain = left_out.held_back(make([SWAP]))
    labels = set(plain.left_out.labels)
    assert not {x.split()[0] for x in labels} & {x.split()[0] for x in plain.kept.labels}

    def raised(row):
        kind, index, expiry, tenor, strike, quote, unit = row
        quote = str(float(quote) + 0.002) if f"{expiry}×{tenor} {strike}" in labels else quote
        return ",".join([kind, index, expiry, tenor, strike, quote, unit])

    run = make([SWAP], [*map(raised, csv.reader(ROWS))])
    moved = left_out.held_back(run)
    for name, volatilities in plain.left_out.models.items():
        assert moved.left_out.models[name] == pytest.approx(volatilities, abs=1e-9)
    assert moved.left_out.market == pytest.approx(plain.left_out.market + 0.002)
    assert "fits much better than it predicts" in told(run)


def test_the_markets_other_quotes_are_priced_as_the_engine_does(make):
    run = make([SWAP], [*ROWS, *CAPS], [FACTOR])
    (caps,) = left_out.unfitted(run)
    book = [target.instrument for target in run.market.targets("caps")]
    expected = jo.price_book(book, run.model)["normal_volatility"].tolist()
    assert (caps.kind, caps.total) == ("cap", len(CAPS))
    assert caps.sample.models["jump"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("quotes", "doubt"),
    [
        (CAPS, None),
        (AT_THE_MONEY, "do not determine the skew"),
        (AT_THE_MONEY[:3], "3 quotes are too few to leave some out"),
    ],
    ids=["caps", "at the money", "three quotes"],
)
def test_a_thin_market_has_its_evidence_or_the_reason_why_not(make, quotes, doubt):
    run = make([SWAPTION], [*CURVES, *quotes])
    evidence = gather(run)
    assert isinstance(evidence.held_back, Unavailable) == (len(quotes) == 3)
    assert all(check.passed for check in evidence.checks.made)
    assert np.isnan(evidence.volatilities[0].market) == (quotes is CAPS)
    assert doubt is None or doubt in told(run, evidence)


def test_loading_a_model_does_not_clear_it_of_doubt(make):
    run = make([SWAP], factors=[jo.Factor(0.03, 1e4, jo.Exponential(6e-5))])
    forwarding = run.market.indexes["Euribor6M"].forwardingTermStructure()
    dual = replace(run, model=jo.DualCurveJumpOU(run.model, forwarding, [FAST]))
    for text in map(told, (run, dual)):
        for words in (
            "was loaded",
            "intensity at 10,000",
            "floor sinks to −",
            "in effect Gaussian",
        ):
            assert words in text
        assert "refit without some quotes is not available" in text


def test_a_slow_calibration_is_repeated_only_on_request(make, monkeypatch):
    monkeypatch.setattr(left_out, "_MANY_QUOTES", 10)
    run = make([SWAP], [*CURVES, *AT_THE_MONEY])
    assert "--model-risk" in left_out.held_back(run).reason
    assert len(left_out.held_back(run, patient=True).left_out.labels) == 3


def test_many_notes_are_counted_after_the_first_few(make):
    notes = [f"row {n} is odd" for n in range(9)] + ["check the number in row 9"]
    text = told(make([SWAP], factors=[FACTOR]), notes=notes)
    assert "check the number in row 9" in text
    assert "7 more notes" in text


def test_every_kind_of_curve_quote_is_repriced(tmp_path):
    rows = [
        "kind,index,expiry,tenor,quote,other_index,convexity,compounding,day_count",
        *("deposit,Estr,,ON,2%", "deposit,Estr,,TN,2.1%", "ois,Estr,,1Y,2.2%"),
        *("future,Estr,2026-09,1M,97.7", "future,Estr,2026-12,3M,97.6,,2bp"),
        *("zero,Estr,,4Y,2.4%,,,annual,Act/360", "discount,Estr,,9Y,0.8"),
        *("deposit,Euribor6M,,6M,2.3%", "fra,Euribor6M,6M,6M,2.4%", "swap,Euribor6M,,7Y,2.7%"),
        *("future,Euribor3M,2025-09,,97.75,,0.5bp", "basis,Euribor3M,,5Y,10bp,Euribor6M"),
    ]
    (tmp_path / "2025-06-16.csv").write_text("\n".join(rows))
    market = jo.read_market(tmp_path / "2025-06-16.csv")
    found = curves.repricing_of(market)
    assert (len(found.quotes), found.unchecked) == (len(rows) - 1, [])
    assert max(abs(quote.error_bp) for quote in found.quotes) < 1e-6
    assert len(curves.forwards_of(market)) == 3


def test_a_curve_that_misses_its_quotes_is_a_doubt_and_unknown_terms_are_told(make):
    run = make([SWAP], factors=[FACTOR])
    index = run.market.indexes["Euribor6M"]
    (forwards,) = (x for x in curves.forwards_of(run.market) if x.name == "Euribor6M")
    start = run.market.date + 7 * 53  # No holiday moves the dates of this fixing.
    assert forwards.rates[53] == pytest.approx(index.fixing(index.fixingDate(start)), abs=1e-6)
    shift = ql.QuoteHandle(ql.SimpleQuote(1e-5))
    shifted = ql.ZeroSpreadedTermStructure(index.forwardingTermStructure(), shift)
    run.market.indexes["Euribor6M"] = index.clone(ql.YieldTermStructureHandle(shifted))
    assert "The curves miss 10 quotes" in told(run)
    del run.market._rates
    assert "The curves' repricing is not available, because" in told(run)


def test_the_models_side_by_side_are_those_that_the_library_fits(make, monkeypatch):
    monkeypatch.setattr(model_risk, "DRAWS", 2)
    run = make([SWAPTION, SWAP])
    risk = model_risk.model_risk(run, run.recipe)
    paper, recommended, constant, stepwise = risk.candidates
    assert risk.same_as == paper.name
    smiles = jo.JumpOU.from_smiles(run.market.discounting, run.targets, reversion=None)
    table = jo.compare(run.entries, smiles, stepwise=True, risk=False)
    for candidate, column in ((recommended, "jump"), (stepwise, "stepwise_hull_white")):
        assert candidate.values == pytest.approx(table[column].to_numpy())
    assert constant.values == pytest.approx(table["hull_white"].to_numpy(), rel=1e-3)
    # The swaption's vega is about 2,400 for 1 bp, and no quote moves the swap.
    for candidate in risk.candidates:
        assert 0 < candidate.noise_range == pytest.approx(candidate.gross_noise_range)
        assert candidate.noise_range < 2400 * 4 * model_risk.NOISE_BP
    shaky = recommended._replace(noisy=recommended.noisy * [[1.0], [1.1]])
    evidence = gather(run)._replace(model_risk=risk._replace(candidates=[shaky, constant]))
    assert "The recommended model is less stable than Hull-White" in told(run, evidence)


def test_the_range_of_values_holds_both_values_under_own_fits(make, monkeypatch):
    monkeypatch.setattr(model_risk, "DRAWS", 0)
    monkeypatch.setattr(model_risk, "split", lambda _: Unavailable("it is not needed"))
    run = make([BERMUDAN], [*CURVES, *AT_THE_MONEY], own_fits=True)
    *_, jump, peer = model_risk.model_risk(run, run.recipe).candidates
    assert [*jump.values, *peer.values] == run.comparison.loc["B", ["jump", "hull_white"]].tolist()
    assert np.isnan([jump.rmse_bp, peer.rmse_bp]).all()
