"""Every example, and every page of the manual, each in a process of its own."""

import re
import shlex
import shutil

import pytest
from support import FACTOR, ROOT, blocks, run_python, shared_market

import ql_jumpou as jo
from ql_jumpou.cli import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_an_example_prints_numbers(example):
    output = run_python(example)
    assert len(re.findall(r"\d[.,]\d", output)) >= 6
    assert "nan" not in output.lower()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["eur-2025-02-10.csv", "usd-2024-03-19.csv"])
def test_the_existing_book_runs_on_the_snapshots(name):
    output = run_python(ROOT / "examples" / "existing_book.py", shared_market(name))
    rows = [line.split()[-2:] for line in output.splitlines()[1:]]
    assert [jump == hull_white for jump, hull_white in rows] == [
        True,
        False,
        False,
        False,
        False,
        True,
        False,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p.read_text("utf-8"), "python")], ids=lambda p: p.name
)
def test_a_pages_python_runs(page):
    assert re.search(
        r"\d\.\d", run_python("-c", "\n".join(blocks(page.read_text("utf-8"), "python")))
    )


@pytest.mark.slow
def test_the_commands_in_the_docs_run():
    shutil.copy(jo.SAMPLE_MARKET, "eur-2025-06-16.csv")
    shutil.copy(jo.SAMPLE_BOOK, "book.csv")
    lines = [
        line
        for page in PAGES
        for block in blocks(page.read_text("utf-8"), "sh")
        for line in block.splitlines()
    ]
    codes = [main(shlex.split(line)[1:]) for line in lines if line.startswith("ql-jumpou")]
    assert set(codes) == {0}


def test_the_files_in_the_docs_are_read(tmp_path):
    page, names = ROOT / "docs" / "files.md", ("2025-06-16.csv", "book.csv", "model.json")
    for name, text in zip(
        names,
        blocks(page.read_text("utf-8"), "csv") + blocks(page.read_text("utf-8"), "json"),
        strict=True,
    ):
        (tmp_path / name).write_text(text)
    market = jo.read_market(names[0])
    model = jo.load_model(names[2], market.discounting)
    assert model.factors[0].jumps == FACTOR.jumps
    assert len(market.targets()) == 2
    assert jo.price_book(jo.read_book(names[1], market), model)["error"].tolist() == [""] * 4


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
