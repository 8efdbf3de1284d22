"""Writing a file so that it is either complete or untouched, even if another program holds it."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from pathlib import Path

_IN_USE = "it is open in another program such as Excel, or is protected"
# Inside `writing_the_rest`, these are the messages about files that could not be replaced.
_postponed: ContextVar[list[str] | None] = ContextVar("postponed", default=None)


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The real location of a file that can be created or replaced. Call it before the work."""
    target = _location(path)
    # Windows lets nobody else write a file that Excel has open, whatever its permissions say.
    if target.exists() and os.access(target, os.W_OK):
        try:
            target.open("r+b").close()
        except PermissionError:
            advice = "Close it, or choose another name"
            raise PermissionError(f"cannot write {path}: {_IN_USE}. {advice}") from None
    return target


def _location(path: str | os.PathLike[str]) -> Path:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"cannot write {path}: its folder is read-only")
    return target


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """The system's errors inside, such as a full disk, name the file that was being written."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:
            raise
        raise type(error)(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """If the file cannot be replaced, the content is kept beside it, and the error says where."""
    target = _location(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with naming(path), temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
        try:
            with naming(path):
                os.replace(temporary, target)
        except PermissionError:
            spares = (target.with_stem(f"{target.stem}-{n}") for n in count(2))
            temporary.rename(spare := next(name for name in spares if not os.path.lexists(name)))
            problem = f"cannot replace {path}: {_IN_USE}. The new one is saved as {spare}"
            if (postponed := _postponed.get()) is None:
                raise PermissionError(problem) from None
            postponed.append(problem)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def writing_the_rest() -> Iterator[None]:
    """A file that cannot be replaced raises its error at the end, and costs no later output."""
    problems: list[str] = []
    token = _postponed.set(problems)
    try:
        yield
    finally:
        _postponed.reset(token)
    if problems:
        raise PermissionError("; ".join(problems))
