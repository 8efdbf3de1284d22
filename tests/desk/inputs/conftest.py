"""The bundled market, and a way to write small files."""

import pytest

import ql_jumpou as jo


@pytest.fixture
def market():
    return jo.read_market(jo.SAMPLE_MARKET)


@pytest.fixture
def write(tmp_path):
    def written(content, name="book.csv"):
        (tmp_path / name).unlink(
            missing_ok=True
        )  # Some file systems flush a file that is rewritten.
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written
