"""The compiled cache follows the kernels' source, and no fault in it stops a kernel."""

import shutil

import pytest
from support import ROOT, run_python

PROBE = """
from .elementary import exp
from .jit import entry

@entry
def probe(x):
    return exp(x)
"""


SCRIPT = "from kernels.probe import probe; print(probe(0.0), len(probe.stats.cache_hits))"
COMPILED, CACHED = "1.0 0", "1.0 1"
pytestmark = pytest.mark.slow


def probed(before=""):
    return run_python("-B", "-c", before + SCRIPT).strip()


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    kernels = tmp_path / "kernels"
    source = ROOT / "ql_jumpou" / "core" / "pricing" / "kernels"
    shutil.copytree(source, kernels, ignore=shutil.ignore_patterns("__pycache__"))
    (kernels / "probe.py").write_text(PROBE)
    monkeypatch.chdir(tmp_path)
    return kernels


def test_an_edit_to_a_kernel_that_is_not_an_entry_is_compiled(kernels):
    assert [probed(), probed()] == [COMPILED, CACHED]
    edited = kernels / "elementary.py"
    text = edited.read_text(encoding="utf-8").replace("return power + ", "return 2 * power + ")
    edited.write_text(text, encoding="utf-8")
    assert probed() == "2.0 0"


def test_a_damaged_cache_is_compiled_again_and_mended(kernels):
    def with_a_hole(content):
        return content[:900] + bytes(300) + content[1200:]

    probed()
    for suffix, damaged in ("nbi", lambda _: b""), ("nbc", lambda x: x[:99]), ("nbc", with_a_hole):
        (path,) = kernels.rglob(f"*.{suffix}")
        path.write_bytes(damaged(path.read_bytes()))
        assert [probed(), probed()] == [COMPILED, CACHED]


def test_a_full_disk_does_not_stop_a_kernel(kernels):
    pytest.importorskip("resource", reason="a limit on a file's size stands in for a full disk")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); "
    assert [probed(limit), probed()] == [COMPILED, COMPILED]
