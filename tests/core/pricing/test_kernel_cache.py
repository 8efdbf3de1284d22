"""The compiled cache follows the kernels' source."""

import shutil

from support import ROOT, run_python

PROBE = """
from .elementary import exp
from .jit import entry

@entry
def probe(x):
    return exp(x)
"""


def test_an_edit_to_a_kernel_that_is_not_an_entry_is_compiled(tmp_path, monkeypatch):
    kernels = tmp_path / "kernels"
    source = ROOT / "ql_jumpou" / "core" / "pricing" / "kernels"
    shutil.copytree(source, kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels / "probe.py").write_text(PROBE)
    monkeypatch.chdir(tmp_path)
    script = "from kernels.probe import probe; print(probe(0.0), len(probe.stats.cache_hits))"
    assert [run_python("-c", script).strip() for _ in range(2)] == ["1.0 0", "1.0 1"]
    edited = kernels / "elementary.py"
    text = edited.read_text(encoding="utf-8").replace("return power + ", "return 2 * power + ")
    edited.write_text(text, encoding="utf-8")
    assert run_python("-c", script).strip() == "2.0 0"
