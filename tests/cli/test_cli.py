"""The command line, its files and its report."""

import json
import re
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest
from support import shared_market

from ql_jumpou import SAMPLE_BOOK, SAMPLE_MARKET
from ql_jumpou.cli import main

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
    assert [a["src"][:5] for tag, a in page.tags if tag == "img"] == ["data:"] * 11


def test_processes_and_a_dask_cluster_give_the_serial_result(tmp_path, model):
    distributed = pytest.importorskip("distributed")

    def result(*options):
        assert (
            run(
                "compare",
                SAMPLE_MARKET,
                SAMPLE_BOOK,
                "--model",
                model,
                "-o",
                tmp_path / "out.csv",
                *options,
            )
            == 0
        )
        return (tmp_path / "out.csv").read_bytes()

    serial = result()
    assert result("--jobs", 2) == serial
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        assert result("--scheduler", cluster.scheduler_address) == serial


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


def test_a_fits_notes_reach_the_terminal_and_the_report(tmp_path, capsys):
    report = tmp_path / "out.html"
    assert run("compare", "--factors", 1, "--min-floor=0", "--no-risk", "--report", report) == 0
    for text in (capsys.readouterr().out, report.read_text(encoding="utf-8")):
        assert "is large against quotes" in text
