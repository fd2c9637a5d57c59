"""Many signals of one length in one call."""

from .compiler.jit import shared
from .records import Array
from .signal import analyse


@shared
def analyse_row(
    row: int,
    signals: Array,
    parts: int,
    request: Array,
    summaries: Array,
    tables: Array,
    counts: Array,
) -> None:
    """Analyse one row of ``signals``. Its count is written even if its table is too small."""
    table = analyse(signals[row], parts, request, summaries[row], None)
    counts[row] = table.shape[1]
    for quantity in range(len(table)):
        for k in range(min(table.shape[1], tables.shape[2])):
            tables[row, quantity, k] = table[quantity, k]
