"""Measure the figures, and write them to docs/performance.md. With names, only print those."""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from .figures import TABLES

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
MARK = "<!-- scripts/bench table writes everything below -->"


def hardware():
    """Describe the machine and the versions."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.processor()}, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}"
    )


def number(value):
    """Return three significant digits, or all of a large whole number's."""
    return f"{value:.1f}".removesuffix(".0") if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def markdown(columns, rows):
    """Return a table whose first column is text."""
    rule = ["---"] + ["---:"] * (len(columns) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, rule, *rows])


def main(names):
    sections = []
    for table in (TABLES[name] for name in names or TABLES):
        rows = [[case, *map(number, table.row(case))] for case in table.cases]
        sections.append(
            f"### {table.title}\n\n{table.note}\n\n{markdown(['', *table.columns], rows)}\n"
        )
        print(sections[-1], flush=True)
    if not names:
        introduction = PAGE.read_text("utf-8").partition(MARK)[0]
        machine = f"Measured on {hardware()}, nafflib {version('nafflib')}.\n"
        PAGE.write_text("\n".join([introduction + MARK + "\n", machine, *sections]), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
