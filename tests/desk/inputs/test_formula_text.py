"""The grammar of a formula: what it reads, where its errors point, and any text at all."""

import re

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import ql_jumpou as jo
from ql_jumpou.desk.inputs.sheets import FileError
from ql_jumpou.desk.inputs.sheets.cells import Reading, Row, Table
from ql_jumpou.desk.inputs.tables.book_formulas import FormulaCell
from ql_jumpou.desk.inputs.tables.book_terms import BookMarket, Terms
from ql_jumpou.desk.inputs.tables.formula_text import (
    MOST_CHARACTERS,
    MOST_NESTING,
    FormulaError,
    parse,
)

X, Y = jo.rate(ql.Euribor6M(), "x"), jo.rate(ql.Euribor3M(), "y")
fuzzed = settings(max_examples=400, deadline=None, derandomize=True, database=None)


def lookup(name, place):
    if name not in ("x", "y"):
        raise FormulaError("the name is not known", place)
    return X if name == "x" else Y


def read(text, decimal=None):
    (stage,) = parse(text, lookup, decimal).stages
    return repr(stage.formula)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("clip(4*(x-y), 0, 6%)", (4.0 * (X - Y)).clip(0.0, 0.06)),
        ("CLIP(x,0,6.5%)", X.clip(0.0, 0.065)),
        ("clip(x; 0; 6,5 %)", X.clip(0.0, 0.065)),
        ("1,5 * (x + 2,5bp)", 1.5 * (X + 0.00025)),
        ("x - y - 1% * 2 / 4", X - Y - 0.005),
        ("80% * x", 0.8 * X),
        ("max(0, x) + min(y, 300 bps)", X.clip(0.0) + Y.clip(None, 0.03)),
        ("4% * (1 - between(x, none, y))", 0.04 * (1.0 - X.between(None, Y))),
        ("5% * clip((x - 2%) / 1%, 0, 1)", 0.05 * ((X - 0.02) / 0.01).clip(0.0, 1.0)),
        ("'-2*x + 7%", -2.0 * X + 0.07),
        ("=+x", X),
        ("７％\u00a0− 2×x", 0.07 - 2.0 * X),
    ],
)
def test_a_text_is_the_formula_built_in_python(text, formula):
    assert read(text) == repr(formula)


@pytest.mark.parametrize(
    ("marked", "problem"),
    [
        ("clip(x, 0, ^6)", "Write 6% or 6bp"),
        ("x + ^0.005", "Write 0.5% or 0.005%"),
        ("^0", "no unit"),
        ("^4 * between(x, 1%, 3%)", "no unit"),
        ("x + ^between(x, 1%, 3%)", "multiply it by a rate"),
        ("clip(x, 0^,5%)", "could be a decimal mark"),
        ("clip(x,0,6^,5%)", "semicolons"),
        ("clip(x, 0^)", "takes 3 arguments"),
        ("^clip(x, 6%, 1%)", "above the upper limit"),
        ("x / ^y", "can divide"),
        ("x / ^(1 - 1)", "can divide"),
        ("(x^", "closing bracket"),
        ("2^y", "or the end of the cell"),
        ("x *^* 2", "expected a number"),
        ("x + ^1,000bp", "thousands"),
        ("^99999999 * x", "at most"),
        ("3% until ^2Y", "runs to the end"),
        ("3% until ^| x", "a date or a tenor"),
        ("3% |^", "expected a number"),
        ("^__import__('os')", "not known"),
        ("(" * MOST_NESTING + "^(x" + ")" * (MOST_NESTING + 1), "nested 10 deep"),
        ("x" + " " * (MOST_CHARACTERS - 1) + "^+x", "1,000 characters"),
        ("x" + "+x" * 99 + "+^x", "too long"),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_points_at_its_place(marked, problem):
    with pytest.raises(FormulaError, match=problem) as caught:
        read(marked.replace("^", ""))
    assert caught.value.place == marked.index("^")


def test_a_comma_between_digits_is_doubted_in_a_file_with_decimal_commas():
    assert read("clip(x,0,5%)", ".") == read("clip(x, 0, 5%)", ",")
    with pytest.raises(FormulaError, match="could be a decimal mark"):
        read("clip(x,0,5%)", ",")


def test_large_rates_and_multipliers_are_named():
    assert parse("clip(80 * x, 0, 60%) + 80% * y", lookup).oddities == [
        "a multiplier of 80",
        "a rate of 60%",
    ]


def extended(parts):
    """Pairs of a text and its formula, made of smaller pairs."""
    multipliers, limits = st.integers(1, 40).map(lambda n: n / 4), st.integers(0, 900)
    return st.one_of(
        st.builds(lambda a, b: (f"{a[0]} + ({b[0]})", a[1] + b[1]), parts, parts),
        st.builds(lambda a, b: (f"{a[0]}-({b[0]})", a[1] - b[1]), parts, parts),
        st.builds(lambda a, n: (f"{a[0]} + {n}bp", a[1] + n / 1e4), parts, limits),
        st.builds(lambda a, k: (f"{k}*({a[0]})", k * a[1]), parts, multipliers),
        st.builds(lambda a, k: (f"({a[0]}) / {k}", a[1] / k), parts, multipliers),
        st.builds(lambda a: (f"-({a[0]})", -a[1]), parts),
        st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", a[1].clip(b[1])), parts, parts),
        st.builds(
            lambda a, n: (f"clip({a[0]}, 0, {n / 100}%)", a[1].clip(0.0, n / 1e4)), parts, limits
        ),
        st.builds(
            lambda a, n: (f"{n}bp * between(y, none, {a[0]})", n / 1e4 * Y.between(None, a[1])),
            st.sampled_from([("x", X), ("1%", 0.01)]),
            limits,
        ),
    )


LEAVES = st.sampled_from([("x", X), ("y", Y)])


@fuzzed
@given(LEAVES | extended(LEAVES | extended(LEAVES | extended(LEAVES))), st.booleans())
def test_a_generated_text_is_the_formula_built_in_python(pair, decimal_comma):
    text, formula = pair
    text = text.replace(",", ";").replace(".", ",") if decimal_comma else text
    assert read(text) == repr(formula)


PIECES = [*"()()+-*/,;|%.'= 0123456789", "clip(", "between(", "min(", "max(", "none", " until 2Y"]
PIECES += ["bp", "Estr", "Euribor6M", "CMS10Y", "CMS0Y", "3%", ", 0", ", 6%)", "9" * 400, "(" * 30]
VALID = "3% until 2Y | clip(4*(CMS10Y-CMS2Y), 0, 6%) * between(Euribor6M, none, 300bp) / 2"
places = st.integers(0, len(VALID))
TEXTS = st.one_of(
    st.text(),
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
    st.builds(
        lambda i, n, piece: VALID[:i] + piece + VALID[i + n :],
        places,
        st.integers(0, 3),
        st.sampled_from(["", *PIECES]) | st.characters(),
    ),
)


def test_any_cell_gives_a_formula_or_an_error_that_points_into_it(market):
    outcomes = set()

    @settings(fuzzed, max_examples=2000)
    @given(TEXTS, st.sampled_from([None, ".", ","]))
    def check(text, decimal):
        cells = {"notional": "1", "formula": text}
        row = Row("book.csv", 2, cells, Reading(decimal=decimal), Table("book", [*cells]))
        try:
            FormulaCell(Terms(row, "note", BookMarket(market)))
        except FileError as error:
            message = str(error)
        except ValueError as error:
            # A changed letter can name an index that has no curve here, or the previous rate.
            known = re.search("^the market has no curve|at character .*>>>", str(error), re.S)
            message = None if known else str(error)
        else:
            message = None
        outcomes.add(message is None)
        if message is not None:
            found = re.match(r"book.csv, row 2, column formula: at character (\d+) of ", message)
            place = int(found[1]) - 1
            assert 0 <= place <= len(text)
            assert ">>>" in message

    check()
    assert outcomes == {True, False}
