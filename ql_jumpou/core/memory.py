"""Refusing, before any work, a request that the machine's memory cannot hold."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_FLOAT_BYTES = 8
_ASSUMED_BYTES = 16e9  # This size is assumed of a system that does not tell its own.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def _installed_bytes() -> float:
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(float(Path(path).read_text(encoding="ascii")))
    return min(limits, default=_ASSUMED_BYTES)


def usable_bytes() -> float:
    """The least of the machine's memory, its container's, and this process's own limit."""
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return min(_installed_bytes(), limit)
    return _installed_bytes()


def require_memory(name: str, size: int, floats_each: int, dimensions: int = 1) -> None:
    """Raise unless `floats_each` numbers fit for each of size^dimensions items."""
    usable = usable_bytes()
    most = int((usable / (_FLOAT_BYTES * floats_each)) ** (1 / dimensions))
    if size > most:
        raise ValueError(
            f"{name}={size:,} needs more memory than the {usable / 1e9:.1f} GB here. For this "
            f"request the limit is {most:,}"
        )
