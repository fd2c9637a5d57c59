"""Many signals of one length in one call."""

from .compiler.jit import driver, kernel, prange
from .compiler.linking import call_for_table
from .records import Array


@kernel
def analyse_row(
    row: int,
    analyse: int,
    signals: Array,
    parts: int,
    request: Array,
    summaries: Array,
    tables: Array,
    counts: Array,
) -> None:
    """Analyse one row of ``signals``. Its count is written even if its table is too small.

    ``analyse`` is the address of `signal.analyse_compiled`.
    """
    table = call_for_table(analyse, (signals[row], parts, request, summaries[row], None))
    counts[row] = table.shape[1]
    for quantity in range(len(table)):
        for k in range(min(table.shape[1], tables.shape[2])):
            tables[row, quantity, k] = table[quantity, k]


@driver
def analyse_rows(
    rows: int,
    analyse: int,
    signals: Array,
    parts: int,
    request: Array,
    summaries: Array,
    tables: Array,
    counts: Array,
) -> None:
    """Run `analyse_row` on every row."""
    for row in prange(rows):
        analyse_row(row, analyse, signals, parts, request, summaries, tables, counts)
