"""What `help` shows: every public name is described, and each example gives what it says."""

import inspect
import re

import pytest
import QuantLib as ql
from support import FACTOR, ROOT, TODAY, run_python, years

import ql_jumpou as jo

# Users receive these and never build one, so their constructors need no description.
RECEIVED = {"CalibrationResult", "Distribution", "MarketData", "OreFolder", "Paths"}
WIDEST_ARGUMENT = 130  # Each argument, with its type and default, fits on a line of a terminal.
RUN_EXAMPLE = """
import doctest, functools, inspect, sys
import ql_jumpou as jo
text = inspect.getdoc(functools.reduce(getattr, sys.argv[1].split("."), jo))
example = doctest.DocTestParser().get_doctest(text, {}, sys.argv[1], None, None)
failed, tried = doctest.DocTestRunner().run(example)
print(f"{failed} of {tried} failed")
"""


def is_ours(member):
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    return (getattr(function, "__module__", None) or "").startswith("ql_jumpou")


def public_names():
    for name in jo.__all__:
        found = getattr(jo, name)
        if callable(found):
            yield name, found
        if inspect.isclass(found) or inspect.ismodule(found):
            for own, member in inspect.getmembers(found, is_ours):
                if not own.startswith("_"):
                    yield f"{name}.{own}", member


NAMES = dict(public_names())
WITH_EXAMPLES = {inspect.getdoc(x): name for name, x in NAMES.items() if ">>>" in (x.__doc__ or "")}


def arguments_of(name):
    found = NAMES[name]
    if not callable(found) or name in RECEIVED or name.endswith("Error"):
        return []
    parameters = inspect.signature(found).parameters.values()
    return [parameter for parameter in parameters if parameter.name != "self"]


def test_every_public_name_is_described_with_each_of_its_arguments():
    faults = []
    for name, found in NAMES.items():
        text = inspect.getdoc(found) or ""
        faults += [name] * (not text)
        for argument in arguments_of(name):
            named = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
            if not (named or re.search(rf"\b{argument.name}\b", text)):
                faults.append(f"{name}: {argument.name}")
    assert not faults


def test_signatures_are_readable():
    shown = [(name, str(argument)) for name in NAMES for argument in arguments_of(name)]
    unreadable = re.compile(rf"\bAny\b|.{{{WIDEST_ARGUMENT}}}")
    assert [(name, text) for name, text in shown if unreadable.search(text)] == []


def test_each_class_says_what_it_holds(world):
    classes = [x for x in NAMES.values() if inspect.isclass(x) and not issubclass(x, Exception)]
    plain = (object.__repr__, ql.Stock.__repr__, ql.CompositeZeroYieldStructure.__repr__)
    assert [x for x in classes if x.__repr__ in plain] == []
    shown = {
        "paths=5000": jo.JumpOUEngine(world.model, paths=5000),
        "of today": jo.JumpOUTermStructure(world.model),
        "state [0.01]": jo.JumpOUTermStructure(world.model, TODAY + 9, 0.01),
        "put at 0.9 on": jo.BondOption(ql.Option.Put, 0.9, years(1), years(3)),
        "3 paths at 2 times": world.model.sample([1, 2], 3, 0),
        "mean 0.008,": jo.driver_distribution(FACTOR, 1.0),
        "Target(<Swaption>, price=0.01)": jo.Target(world.swaption(), price=0.01),
        "Position of -1 Swaption": jo.Position(world.swaption(), -1.0),
    }
    assert [repr(x) for text, x in shown.items() if text not in repr(x)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES.values())
def test_an_example_gives_what_its_docstring_says(name):
    assert re.fullmatch(r"0 of [1-9]\d* failed\n", run_python("-c", RUN_EXAMPLE, name))


def test_the_reference_page_lists_every_export():
    page = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    assert [name for name in jo.__all__ if not re.search(rf"\b{name}\b", page)] == []


def test_the_command_and_the_package_give_one_version():
    assert run_python("-m", "ql_jumpou", "--version").strip() == jo.__version__


def test_a_reading_argument_of_the_wrong_kind_is_refused_by_name():
    with pytest.raises(TypeError, match="ignore_columns must be text"):
        jo.read_market(jo.SAMPLE_MARKET, ignore_columns=["desk"])
    with pytest.raises(TypeError, match="market must be what read_market returned"):
        jo.read_book(jo.SAMPLE_BOOK, jo.SAMPLE_MARKET)
