"""The pages of `compare` and `exposure`, as a real browser shows and prints them."""

import datetime as dt
import html
import re

import pytest
import QuantLib as ql
from browser import chromium, print_to, show, text_of

import ql_jumpou as jo
from ql_jumpou.cli import main

ODD_ID = "<img src=x onerror=alert(1)>&amp;"
BOOK = f"""id,type,index,side,notional,end,rate,expiry,counterparty
{ODD_ID},swaption,Euribor6M,payer,20m,5Y,4%,2Y,<b>Bank</b>
{"LONG" * 20},swap,Estr,receiver,5m,7Y,2.4%,,<b>Bank</b>
UNKNOWN,cap,Sonia,,1m,2Y,2%,,Other
"""
LAPTOP, PHONE = (1366, 650), (390, 800)
PAPER = 695, 1000  # This is A4 within the page's margins.
both_pages = pytest.mark.parametrize("page", ["compare", "exposure"], indirect=True)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(request, tmp_path_factory):
    folder, command = tmp_path_factory.mktemp("page"), request.param
    (folder / "book.csv").write_text(BOOK)
    own = {"compare": "--stepwise --no-risk --model-risk", "exposure": "--paths 300"}[command]
    options = f"--factors 2 {own}"
    files = jo.SAMPLE_MARKET, folder / "book.csv", "--report", folder / "page.html"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ql_jumpou.desk.report.evidence.model_risk.DRAWS", 1)
        assert main([command, *map(str, files), *options.split()]) == 1
    ql.IndexManager.instance().clearHistories()
    return folder / "page.html"


def each(browser, selector, expression):
    script = f"return [...document.querySelectorAll(arguments[0])].map(x => {expression})"
    return browser.execute_script(script, selector)


@both_pages
def test_a_page_loads_cleanly_with_its_images_and_keeps_users_text_as_text(browser, page):
    show(browser, page, *LAPTOP)
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    images = each(browser, "img", "x.complete && x.naturalWidth > 0 && x.alt != ''")
    assert len(images) >= 3
    assert all(images)
    assert ODD_ID in each(browser, "td", "x.textContent")
    assert each(browser, "script, b, [onerror]", "x.outerHTML") == []
    assert set(each(browser, "nav a", "!!document.querySelector(x.hash)")) == {True}


@both_pages
def test_a_page_opens_on_its_figures_and_then_has_each_doubt_in_words(browser, page):
    show(browser, page, *LAPTOP)
    assert each(browser, ".opening", "x.getBoundingClientRect().bottom")[0] < LAPTOP[1]
    doubts = " ".join(each(browser, ".findings li", "x.innerText"))
    for words in (
        "no curve for Sonia",
        "] at 10,000",
        "] at 0.0001",
        "−821%",
        "in effect Gaussian",
    ):
        assert words in doubts
    (day,) = {*re.findall(r"Run on\s+(\S+) at", each(browser, "body", "x.innerText")[0])}
    assert abs(dt.date.fromisoformat(day) - dt.date.today()).days <= 1


@both_pages
def test_folds_open_and_nothing_runs_off_the_side(browser, page):
    for size in (LAPTOP, PHONE):
        show(browser, page, *size)
        assert set(each(browser, ".fold", "x.offsetHeight")) == {0}
        each(browser, "summary", "x.click()")
        assert min(each(browser, ".fold", "x.offsetHeight")) > 0
        assert each(browser, "html", "x.scrollWidth <= x.clientWidth") == [True]
    show(browser, page, *PAPER, media="print")  # Paper cannot scroll a wide table.
    assert max(each(browser, "table", "x.getBoundingClientRect().right")) <= PAPER[0] + 1


@both_pages
def test_folded_tables_are_printed(browser, page):
    show(browser, page, *LAPTOP)
    numbers = each(browser, ".fold td.number", "x.textContent")
    print_to(browser, pdf := page.with_suffix(".pdf"))
    printed = text_of(pdf)
    assert len(numbers) > 100
    assert [text for text in numbers if text not in printed] == []
    assert "Show all" not in printed


@pytest.mark.parametrize("page", ["compare"], indirect=True)
def test_the_slower_evidence_needs_a_page_and_reaches_it(page, capsys):
    assert main(["compare", "--model-risk"]) == 2
    assert "--report" in capsys.readouterr().err
    text = html.unescape(page.read_text(encoding="utf-8"))
    assert "Across 4 models, the value of 2 trades" in text
    for words in ("The paper's model", "Stepwise Hull-White", "lacks 1 trade"):
        assert words in text
