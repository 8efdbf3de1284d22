"""`ql-jumpou exposure` with counterparties, and its page."""

import html
import json
import math
import re

import pytest
import QuantLib as ql
from support import FACTOR, ROOT

import ql_jumpou as jo
from ql_jumpou.cli import main
from ql_jumpou.desk.report import exposure_findings

SAVED = ROOT / "tests" / "saved"
MARKET = SAVED / "market-1-2025-06-16.csv"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jo.JumpOU(jo.read_market(MARKET).discounting, [FACTOR]).save("model.json")
    shared = "--model", "model.json", "--paths", 400, "--step", "1Y"
    return lambda *arguments: main([str(x) for x in ("exposure", *arguments, *shared)])


def test_the_page_and_the_json_hold_each_netting_set(run, tmp_path, capsys):
    name = "<b>[red]$x_$"
    for file, saved in (("book.csv", "book-4.csv"), ("parties.csv", "counterparties-1.csv")):
        text = (SAVED / saved).read_text().replace("Alpha", name).replace("10k", "900k")
        (tmp_path / file).write_text(text)
    options = "--counterparties", "parties.csv", "--contributions", "-o", "out.json"
    assert run(MARKET, "book.csv", *options, "--report", "out.html") == 0
    found, page = (
        json.loads((tmp_path / "out.json").read_text()),
        (tmp_path / "out.html").read_text("utf-8"),
    )
    assert list(found["netting_sets"]) == [name, "B-1", "B-2"]
    for key in ("cva", "dva", "hull_white_cva"):
        assert sum(own[key] for own in found["netting_sets"].values()) == pytest.approx(found[key])
        assert sum(found[f"{key}_by_trade"].values()) == pytest.approx(found[key])
    assert found["rows"][1]["hull_white_move_up[B-1]"] > 0
    assert name in capsys.readouterr().out
    assert name not in page
    text = html.unescape(page)
    for words in (name, "Martingale test", "Only they post", "payer swap Estr", "parties.csv"):
        assert words in text
    assert text.count('alt="99% move over the margin period"') == 2
    sentences = re.findall("<p.*?>(.*?)</p>", text.split("<nav>")[0])
    comparing = [sentence for sentence in sentences if "under Hull-White" in sentence]
    assert len(comparing) > 4
    assert all("±" in sentence for sentence in comparing if "Under Hull-White" in sentence)
    assert sum("99% fall in value peaks" in sentence for sentence in comparing) == 2
    assert "Flows are paid during the margin period of 'B-1', so" in text
    # Our spread of 60 bp, with a recovery of 35%, is a hazard rate of about 0.94%.
    last = max(own["last_payment"] for own in found["netting_sets"].values())
    chance = -math.expm1(-0.0094 * (ql.DateParser.parseISO(last) - ql.Date(16, 6, 2025)) / 365)
    assert found["own_default_probability"] == pytest.approx(chance, rel=0.02)
    assert f"a chance of {100 * found['own_default_probability']:.3g}%" in text
    assert "does not describe this market" in text  # The saved model was never fitted.


def test_the_illustrative_run_has_two_counterparties_and_one_posts_collateral(run, tmp_path):
    assert run("-o", "out.json") == 0
    sets = json.loads((tmp_path / "out.json").read_text())["netting_sets"].values()
    assert [bool(own["collateral"]) for own in sets] == [True, False]
    assert all(own["cva"] > 0 and own["dva"] > 0 for own in sets)


def test_a_short_curve_and_an_output_over_the_table_are_refused(run, tmp_path, capsys):
    text = (SAVED / "counterparties-1.csv").read_text()
    (tmp_path / "parties.csv").write_text(text.replace("2Y|12Y", "1Y|2Y"))
    files = MARKET, SAVED / "book-4.csv", "--counterparties", "parties.csv"
    assert run(*files) == run(*files, "-o", "parties.csv") == 2
    errors = capsys.readouterr().err
    assert "the default curve of 'B-1' ends on 2027-06-16" in errors
    assert "refusing to write parties.csv" in errors


def test_a_gap_has_the_error_of_both_figures_and_a_broken_martingale_is_told(world):
    models = [world.model, ql.HullWhite(world.curve)]
    result = jo.Valuation((world.swap(start=0, end=3), 1e7), models=models).exposure(
        "1Y", paths=500
    )
    peaks, errors = result.profile().loc["pfe"].idxmax(), result.profile(errors=True).loc["pfe"]
    told = re.search(r"± ([\d,]+)", exposure_findings.findings(result)[0])[1].replace(",", "")
    assert float(told) == pytest.approx(
        math.hypot(*(errors[k][x] for k, x in peaks.items())), rel=0.05
    )
    assert exposure_findings.on_the_martingale(result) == []
    gaps, noise = result.results["jump"].profiles[None]["martingale_gap"]
    gaps += 9 * noise
    assert [x.subject for x in exposure_findings.on_the_martingale(result)] == ["jump"]
