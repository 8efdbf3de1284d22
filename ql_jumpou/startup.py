"""Ctrl-C while the command line is still importing its libraries.

Both `ql-jumpou` and `python -m ql_jumpou` import the whole package before any of the command's
code runs. So the package imports this module first, and it acts only under those two commands. It
ends the process directly, since a library that is half imported may turn a KeyboardInterrupt into
another error, or swallow it. Nothing has been written by then.
"""

import os
import signal
import sys

INTERRUPTED = 130
_SCRIPTS = "ql-jumpou", "ql-jumpou.exe", "ql-jumpou-script.py"


def _is_the_command() -> bool:
    arguments = getattr(sys, "argv", None) or [""]
    if arguments[0] != "-m":
        return os.path.basename(arguments[0]).lower() in _SCRIPTS
    # While Python looks for the module to run, only the original arguments hold its name.
    module = "".join(sys.orig_argv[-len(arguments) :][:1])
    return module.rpartition("-m")[2] == "ql_jumpou"


def _leave(*_: object) -> None:
    os.write(2, b"interrupted\n")
    os._exit(INTERRUPTED)


def end_of_start_up() -> None:
    """From here on Ctrl-C raises KeyboardInterrupt again, so that work can be wound up."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
