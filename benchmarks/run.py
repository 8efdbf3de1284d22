"""Measure the library beside QuantLib: `python benchmarks/run.py [section ...]`.

It prints Markdown tables, and exits with 1 if a target is missed.
"""

import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

SECTIONS = [
    "pricing",
    "early_exercise",
    "coupons",
    "exposure",
    "calibration",
    "two_sided",
    "stability",
    "footprint",
    "accuracy",
    "fit",
]


def main(sections):
    if unknown := set(sections) - set(SECTIONS):
        sys.exit(f"unknown section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from harness import MISSED

    packages = ", ".join(f"{name} {version(name)}" for name in ("QuantLib", "numpy", "numba"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {packages}")
    for section in sections or SECTIONS:
        import_module(section).run()
    if MISSED:
        sys.exit(f"\nMissed: {'; '.join(MISSED)}")


if __name__ == "__main__":
    main(sys.argv[1:])
