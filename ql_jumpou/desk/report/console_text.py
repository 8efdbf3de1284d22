"""Text for a console or a log whose code page lacks some characters, as on Windows."""

import codecs
import io
import sys

from ...core.wording import printable

_HANDLER = "ql_jumpou.spelled_out"
# These are plain spellings of the symbols in our own messages.
_SPELLINGS = {
    **dict.fromkeys("−–—", "-"),
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "’": "'",
    "€": "EUR",
    "σ": "sigma",
}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Any other character, such as one of a trade's id, is written as its code."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(x) or ascii(x)[1:-1] for x in lacking), error.end


codecs.register_error(_HANDLER, _spelled_out)


def make_streams_tolerant() -> None:
    """Let standard output and standard error take any text."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def as_shown(text: str, encoding: str) -> str:
    """The text as it will appear, from which a table can take the width of its columns."""
    return printable(text).encode(encoding, _HANDLER).decode(encoding)
