"""The command line, its files and its report."""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import QuantLib as ql
from support import shared_market

from ql_jumpou import SAMPLE_BOOK, SAMPLE_MARKET
from ql_jumpou.cli import main
from ql_jumpou.desk.report import terminal

IDS = ["=1+1", "<script>alert(1)</script>", "007", "[bold]$x_$", "日本"]


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "model.json"
    assert (
        run("calibrate", SAMPLE_MARKET, "--factors", 1, "--save", path, "-o", tmp_path / "fit.csv")
        == 0
    )
    assert len(pd.read_csv(tmp_path / "fit.csv")) == 84
    return path


def test_compare_runs_with_no_arguments(capsys):
    assert run("compare") == 0
    output = capsys.readouterr().out
    jump, hull_white = (
        float(re.search(rf"{name} +([\d.]+) ", output)[1]) for name in ("Jump model", "Hull-White")
    )
    assert jump < hull_white
    assert all(trade in output for trade in pd.read_csv(SAMPLE_BOOK)["id"])


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.slow
def test_outputs_agree_keep_ids_as_text_and_flag_what_is_missing(tmp_path, model, capsys):
    rows = [f"{name},cap,Estr,1000000,3Y,3%" for name in IDS] + ["odd,cap,Sonia,1,3Y,3%"]
    book = tmp_path / "book.csv"
    book.write_text("\n".join(["id,type,index,notional,end,rate", *rows]), encoding="utf-8")
    outputs = [
        part for kind in ("csv", "json", "xlsx") for part in ("-o", tmp_path / f"out.{kind}")
    ]
    assert (
        run(
            "compare",
            SAMPLE_MARKET,
            book,
            "--model",
            model,
            "--g2",
            *outputs,
            "--report",
            tmp_path / "out.html",
        )
        == 1
    )
    shown = capsys.readouterr().out
    assert all(text in shown for text in [*IDS, "Incomplete", "no curve for Sonia"])
    document = json.loads((tmp_path / "out.json").read_text())
    prices = [row["jump"] for row in document["rows"]]
    assert (prices[-1], document["incomplete"]["jump"]) == (None, 1)
    flat = pd.read_csv(tmp_path / "out.csv", dtype={"id": str})
    assert flat["id"].tolist()[:-1] == ["'=1+1", *IDS[1:]]
    assert flat["jump"].tolist()[:-1] == pytest.approx(prices[:-1])
    sheets = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [(cell.value, cell.data_type) for cell in sheets["Results"]["A"][1:-1]] == [
        (name, "s") for name in IDS
    ]
    assert sheets["Results"]["C2"].value == pytest.approx(prices[0])
    assert sheets["Totals"]["C2"].value.startswith("incomplete")
    page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert set(IDS) <= set(page.texts)
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    assert [a["src"][:5] for tag, a in page.tags if tag == "img"] == ["data:"] * 13


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_serial_result(tmp_path, model):
    distributed = pytest.importorskip("distributed")

    def result(command, *options):
        assert run(*command.split(), "--model", model, "-o", tmp_path / "out.csv", *options) == 0
        return (tmp_path / "out.csv").read_bytes()

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        for command in ("compare", "compare --risk analytic", "exposure --step 2Y --paths 2600"):
            serial = result(command)
            assert result(command, "--jobs", 2) == serial, command
            assert result(command, "--scheduler", cluster.scheduler_address) == serial, command


def test_price_calibrates_or_loads_to_the_same_numbers(tmp_path, model):
    for name, options in (("a.csv", ("--model", model)), ("b.csv", ("--factors", 1))):
        assert run("price", SAMPLE_MARKET, SAMPLE_BOOK, "-o", tmp_path / name, *options) == 0
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()


def test_mistakes_get_a_message_and_destroy_nothing(tmp_path, model, capsys):
    book = tmp_path / "book.csv"
    book.write_bytes(SAMPLE_BOOK.read_bytes())
    (tmp_path / "link.csv").symlink_to(book)
    price = "price", SAMPLE_MARKET, book
    mistakes = [
        ((*price, "-o", tmp_path / "link.csv"), "refusing to write"),
        ((*price, "--model", model, "-o", model), "refusing to write"),
        ((*price, "-o", tmp_path / "out.txt"), "must end in"),
        ((*price, "-o", tmp_path / "nowhere" / "out.csv"), "folder does not exist"),
        ((*price, "--model", book), "damaged model file"),
        ((*price, "--model", model, "--factors", 2), "--model replaces"),
        ((*price, "--min-floor", "5%"), "impossible"),
        ((*price, "--steps", "2,1"), "must increase"),
        (("price", book, book), "no header row"),
        (("price", SAMPLE_MARKET, tmp_path / "absent.csv"), "no such file"),
        (("compare", SAMPLE_MARKET), "give a book file"),
    ]
    for arguments, message in mistakes:
        assert run(*arguments) == 2
        assert message in capsys.readouterr().err
    assert book.read_bytes() == SAMPLE_BOOK.read_bytes()


@pytest.mark.parametrize("command", ["compare", "calibrate", "price"])
def test_help_explains_the_exit_codes(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(command, "--help")
    assert "exit codes" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("eur-2025-02-10.csv", "Euribor6M"),
        ("eur-2016-02-05.csv", "Euribor6M"),
        ("usd-2024-03-19.csv", "Sofr"),
    ],
)
def test_each_snapshot_runs(tmp_path, name, index):
    book = tmp_path / "book.csv"
    book.write_text(
        f"id,type,index,side,notional,expiry,end,rate\nB,bermudan,{index},payer,100,1Y,5Y,2%"
    )
    assert (
        run(
            "compare",
            shared_market(name),
            book,
            "--factors",
            1,
            "--no-risk",
            "-o",
            tmp_path / "out.csv",
        )
        == 0
    )
    (row,) = pd.read_csv(tmp_path / "out.csv").itertuples()
    assert row.jump > 0
    assert abs(row.difference) < 1


@pytest.mark.slow
def test_a_two_sided_model_is_calibrated_saved_compared_and_reported(tmp_path, capsys):
    saved, report, table = (tmp_path / name for name in ("model.json", "out.html", "out.json"))
    assert run("calibrate", SAMPLE_MARKET, "--two-sided", "--factors", 1, "--save", saved) == 0
    assert "none, as rates also jump down" in capsys.readouterr().out
    assert run("compare", "--model", saved, "--report", report, "-o", table) == 0
    assert "no lower bound" in report.read_text(encoding="utf-8")
    swap = json.loads(table.read_text())["rows"][0]
    assert swap["jump_effect_down_0"] < 0 < swap["jump_effect_0"]
    assert run("calibrate", SAMPLE_MARKET, "--two-sided", "--min-floor=-2%") == 2
    assert "no lower bound" in capsys.readouterr().err


@pytest.mark.slow
def test_a_fits_notes_reach_the_terminal_and_the_report(tmp_path, capsys):
    report = tmp_path / "out.html"
    assert run("compare", "--factors", 1, "--min-floor=0", "--no-risk", "--report", report) == 0
    for text in (capsys.readouterr().out, report.read_text(encoding="utf-8")):
        assert "is large against quotes" in text


def test_each_file_can_have_its_own_unit(tmp_path, model, capsys):
    book, out = tmp_path / "book.csv", tmp_path / "out.csv"
    book.write_text("id,type,index,side,notional,end,rate\nA,swap,Euribor6M,payer,10000000,5Y,2.5")
    price = "price", SAMPLE_MARKET, book, "--model", model, "-o", out
    for options in ((), ("--rate-unit", "percent")):
        assert run(*price, *options) == 2
        assert "--book-rate-unit" in capsys.readouterr().err
    assert run(*price, "--book-rate-unit", "percent") == 0
    assert pd.read_csv(out)["npv"][0] == pytest.approx(4678, abs=1)


def test_a_model_from_another_market_gets_a_note(tmp_path, model, capsys):
    assert json.loads(model.read_text())["market"] == {"currency": "EUR", "date": "2025-06-16"}
    market, book = tmp_path / "2025-06-16.csv", tmp_path / "book.csv"
    market.write_text("kind,index,tenor,quote\nois,Sonia,5Y,4%")
    book.write_text("id,type,index,notional,end,rate\nA,cap,Sonia,100,3Y,4%")
    assert run("price", market, book, "--model", model) == 0
    assert "EUR market of 2025-06-16, but this is the GBP market" in capsys.readouterr().err


def test_the_report_of_a_large_book_has_findings_subtotals_and_an_audit_trail(tmp_path, capsys):
    market, book, report = (tmp_path / name for name in ("2025-06-16.csv", "book.csv", "out.html"))
    extra = "cap,Euribor6M,,1Y,3%,80bp,normal\nswap,Euribor6M,,40Y,,0.027,rate"
    market.write_text(SAMPLE_MARKET.read_text(encoding="utf-8") + extra)
    rows = [f"S{i},swap,Estr,1m,3Y,2%,pay" for i in range(70)] + ["LAST,cap,Estr,900m,5Y,4%,"]
    book.write_text("\n".join(["id,type,index,notional,end,rate,side", *rows]))
    options = "--factors", 1, "--no-risk", "--quotes", "all", "--report", report
    assert run("compare", market, book, *options, "-o", tmp_path / "out.xlsx") == 0
    text = " ".join(Page(report.read_text(encoding="utf-8")).texts)
    for expected in (
        "100% comes from LAST",
        "Prices by kind of trade",
        "900,000,000",
        hashlib.sha256(book.read_bytes()).hexdigest(),
        f"QuantLib {ql.__version__}",
        "--factors 1 --no-risk",
        "Euribor6M swap 40Y",
        "5Y×10Y ATM+50",
        "1Y cap 3%",
    ):
        assert expected in text
    assert 'alt="Caps to 1Y"' in report.read_text(encoding="utf-8")
    assert "LAST" in capsys.readouterr().out
    assert "5Y×10Y ATM+50" in pd.read_excel(tmp_path / "out.xlsx", "Fit")["label"].tolist()


def test_a_long_stage_shows_its_count_and_the_time_left(model, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_LOG_PAUSE", 0.0)
    assert run("price", SAMPLE_MARKET, SAMPLE_BOOK, "--model", model) == 0
    shown = capsys.readouterr().err
    for stage in ("Reading the book: 5", "Pricing: 12"):
        assert re.search(rf"{stage} of 12, about \d+ s left", shown)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it finds the workers in /proc")
@pytest.mark.parametrize(("name", "pause"), [("SIGINT", 0.1), ("SIGINT", 2.0), ("SIGKILL", 2.0)])
def test_a_signal_under_jobs_leaves_no_traceback_and_no_worker(tmp_path, model, name, pause):
    book = tmp_path / "book.csv"
    rows = (f"B{i},bermudan,Euribor6M,payer,100,1Y,20Y,2%" for i in range(150))
    book.write_text("\n".join(["id,type,index,side,notional,expiry,end,rate", *rows]))
    arguments = "compare", SAMPLE_MARKET, book, "--model", model, "--jobs", 2
    command = [sys.executable, "-m", "ql_jumpou", *map(str, arguments)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as job:
        children = Path(f"/proc/{job.pid}/task/{job.pid}/children")
        while len(children.read_text().split()) < 2:
            time.sleep(0.02)
        time.sleep(pause)
        (os.killpg if name == "SIGINT" else os.kill)(job.pid, getattr(signal, name))
        shown = job.communicate(timeout=60)[1]  # The pipe closes only once the workers have ended.
    assert (job.returncode, "Traceback" in shown) == (130 if name == "SIGINT" else -9, False), shown


def test_exposure_runs_on_the_bundled_files_and_has_the_usual_outputs(tmp_path, model, capsys):
    outputs = [
        part for kind in ("csv", "json", "xlsx") for part in ("-o", tmp_path / f"out.{kind}")
    ]
    options = "--model", model, "--paths", 500, "--step", "1Y", "--contributions"
    assert run("exposure", *options, *outputs, "--report", tmp_path / "out.html") == 0
    assert "Under Hull-White it is" in capsys.readouterr().out
    table, rows = (
        pd.read_csv(tmp_path / "out.csv"),
        json.loads((tmp_path / "out.json").read_text())["rows"],
    )
    assert table["date"][0] == rows[0]["date"] == "2025-06-16"
    assert pd.read_excel(tmp_path / "out.xlsx")["pfe"].tolist() == pytest.approx(
        table["pfe"].tolist()
    )
    assert table.filter(regex="^epe ").sum(axis=1).tolist() == pytest.approx(table["epe"].tolist())
    page = Page((tmp_path / "out.html").read_text(encoding="utf-8"))
    profiles = ["Exposure", "Discounted exposure"]
    assert [a["alt"] for tag, a in page.tags if tag == "img"] == [
        *profiles * 2,
        "99% move over the margin period",
        *profiles,
        "Martingale test",
    ]


@pytest.mark.slow
def test_own_fits_greeks_and_a_stepwise_peer_reach_every_output(tmp_path, capsys):
    book = tmp_path / "book.csv"
    pd.read_csv(SAMPLE_BOOK).query("id in ['SWPT-1', 'BERM-1']").to_csv(book, index=False)
    page, out = tmp_path / "report.html", tmp_path / "out.json"
    choices = "--from-smiles", "--own-fits", "--reversion", "3%"
    more = "--stepwise", "--greeks", "all", "--no-risk", "--report", page
    assert run("compare", SAMPLE_MARKET, book, *choices, *more, "-o", out) == 0
    shown, result = capsys.readouterr().out, json.loads(out.read_text())
    for text in ("Stepwise Hull-White", "Gamma and theta", "interpolated in the Euribor6M cube"):
        assert text in shown
        assert text in page.read_text()
    assert "Jump model: the book's vega" in shown
    for text in "Vega by expiry and tenor", "reversion held at 0.03", "-200: 73.3":
        assert text in page.read_text()
    assert result["own_fits"]["hull_white"]["BERM-1"]["reversion"] == 0.03
    assert run("price", SAMPLE_MARKET, book, *choices, "-o", out) == 0
    prices = json.loads(out.read_text())["rows"]
    assert [row["npv"] for row in prices] == pytest.approx([row["jump"] for row in result["rows"]])
    assert [row["fit_bp"] for row in prices] == [row["jump_fit_bp"] for row in result["rows"]]


def test_the_default_model_is_that_from_smiles_and_two_factors_are_the_papers(tmp_path):
    def saved(*options):
        assert run("calibrate", SAMPLE_MARKET, *options, "--save", tmp_path / "model.json") == 0
        return json.loads((tmp_path / "model.json").read_text())["factors"]

    assert saved() == saved("--from-smiles")
    assert [set(x) & {"down_jumps", "diffusion"} for x in saved("--factors", 2)] == [set()] * 2
    (held,) = saved("--fix", "reversion=3%")
    assert (held["reversion"], "down_jumps" in held) == (0.03, True)
    assert saved("--factors", 1, "--fix", "reversion=-2%")[0]["reversion"] == -0.02


def test_risk_has_a_file_with_a_row_for_each_bucket_under_any_models(tmp_path):
    wide, rows = tmp_path / "wide.csv", tmp_path / "rows.csv"
    options = "--models", "hull_white", "--risk", "analytic", "-o", wide, "--risk-output", rows
    assert run("compare", *options) == 0
    sums = pd.read_csv(rows).groupby(["measure", "id"])["hull_white"].sum()
    table = pd.read_csv(wide, index_col="id")
    for measure in "dv01", "vega":
        expected = table[f"hull_white_{measure}"]
        assert sums[measure].to_dict() == pytest.approx(expected[expected != 0].to_dict(), rel=1e-3)


def test_each_remedy_that_a_note_offers_is_an_option(tmp_path):
    form = "--two-sided", "--steps", "2", "--step-sizes", "--plain-factors", 1, "--diffusion"
    held = "reversion=0.3", "reversion[0]=2%", "mean[1]=20bp", "intensity[1]=1", "down_mean=30bp"
    limits = "--bound", "diffusion=10bp,20bp", "--finite-until", 150, *(f"--fix={x}" for x in held)
    assert run("calibrate", SAMPLE_MARKET, *form, *limits, "--save", tmp_path / "m.json") == 0
    first, second = json.loads((tmp_path / "m.json").read_text())["factors"]
    assert (first["reversion"], first["down_jumps"]["mean"]["values"]) == (0.02, [0.003] * 2)
    assert (second["reversion"], second["intensity"], second["jumps"]["mean"]) == (0.3, 1, 0.002)
    assert 0.001 <= first["diffusion"] <= 0.002
    assert "diffusion" not in second


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--step-sizes", "needs --steps"),
        ("--steps 1 --plain-factors 2", "leaves none"),
        ("--from-smiles --factors 2", "cannot be used with --from-smiles"),
        ("--fix mean=30", "as in 30bp"),
        ("--fix size=1", "no parameter 'size'"),
        ("--diffusion --min-floor=-2%", "no meaning with --diffusion"),
        ("--law uniform --steps 1 --step-sizes", "size cannot step"),
        ("--factors 1 --reversion 0.03", "needs --own-fits"),
        ("--model m.json --fix mean=30bp", "applies only to a calibration"),
    ],
)
def test_options_that_do_not_go_together_are_named(options, message, capsys):
    assert run("price", SAMPLE_MARKET, SAMPLE_BOOK, *options.split()) == 2
    assert message in capsys.readouterr().err
