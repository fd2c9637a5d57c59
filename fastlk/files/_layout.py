"""Work out a table's shape from its first lines: separator, decimal mark, header and columns."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ._cells import DATE, GAP, NUMBER, TEXT, find_decimal, is_comment, kind_of
from ._channels import Clock
from ._header import Header, Row, find_header, split, stated_clock
from ._request import Request, check_channels, counted, option, quoted
from ._statements import states_rate

_DELIMITERS = ("\t", ";", "|", ",")  # the first wins a tie
_SAMPLE_ROWS = 60
_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


class NoRowsError(ValueError):
    """No line of a table reads as numbers."""


class Timing(NamedTuple):
    """What places a channel's samples in time, where a format lays that down."""

    place: int | None = None  # of its column of times or row numbers
    is_index: bool = False
    clock: Clock = Clock()


class Layout(NamedTuple):
    delimiter: str  # " " stands for any run of spaces and tabs
    decimal: str
    first_line: int  # of the data, counted from 1
    kinds: list[str]  # NUMBER, DATE or TEXT for each column
    labels: list[str]  # "" where there is none
    units: list[str]
    clock: Clock  # as the header states it
    # Only a vendor's format sets the rest. Its labels are names, with no unit inside.
    timings: dict[int, Timing] | None = None  # for each column that may be a signal
    full_scale: float | None = None  # a magnitude that marks overrange
    hide_headers: Callable[[list[str], int], list[str]] | None = None  # of lines amid the rows


def _numbered(lines: list[str]) -> list[tuple[int, str]]:
    """Number the lines that hold anything, and join those that a quoted cell spans."""
    joined: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        if joined and joined[-1][1].count('"') % 2 and line.count('"') % 2:
            first, text = joined[-1]
            if not is_comment(text) and first == number - 1:
                joined[-1] = (first, f"{text} {line.rstrip()}")
                continue
        if line.strip():
            joined.append((number, line.rstrip("\n")))
    return joined


def _tail(texts: list[str]) -> list[int]:
    """Return the places of some lines that lie below any header."""
    filled = [
        place
        for place, text in enumerate(texts)
        if not is_comment(text.lstrip()) and re.search(r"\d", text)
    ]
    return filled[len(filled) // 2 :][-_SAMPLE_ROWS:]


def _is_one_column(texts: list[str], request: Request) -> bool:
    """Decide whether lines such as "12,5" hold two numbers or one."""
    numbers = [text for text in texts if _COMMA_NUMBER.fullmatch(text)]
    rest = [text for text in texts if re.search(r"\d", text) and not _COMMA_NUMBER.fullmatch(text)]
    if not numbers or any(kind_of(text.partition(",")[0]) == NUMBER for text in rest):
        return False
    if request.decimal:
        return request.decimal == ","
    above = [text for text in texts[: texts.index(numbers[0])] if not states_rate(text)]
    if above and len(split(above[-1], ",")) == 2:
        return False
    wholes = [float(text.partition(",")[0]) for text in numbers]
    if len(wholes) > 2 and all(a < b for a, b in pairwise(wholes)):
        return False
    if (above and not is_comment(above[-1])) or any(re.match(r"-0,|.*,0\d", n) for n in numbers):
        request.notes.append(
            f"lines such as {quoted(numbers[-1])} were read as one number with a decimal comma. "
            f"For two columns, give {option('decimal', '.')}"
        )
        return True
    raise ValueError(
        f"lines such as {quoted(numbers[-1])} could hold one number or two. Give "
        f"{option('decimal', ',')} for one, or {option('decimal', '.')} for two"
    )


def _find_delimiter(texts: list[str], request: Request) -> str:
    """Return the separator that leaves the least text outside numbers and dates."""
    sample = [texts[place] for place in _tail(texts)]

    def leftover(delimiter: str) -> int:
        cells = (cell for text in sample for cell in split(text, delimiter)[:50])
        return sum(len(cell) for cell in cells if kind_of(cell) == TEXT)

    present = [mark for mark in _DELIMITERS if 2 * sum(mark in t for t in sample) > len(sample)]
    best = min(present, key=leftover, default=" ")
    if best == " " and any(re.search(r"\d [-+] [\d.]+(e[-+]?\d+)?[ij]", text) for text in sample):
        if all(kind_of(text) != TEXT for text in sample):
            return ";"  # one column
        raise ValueError(
            'spaces part both its columns and numbers such as "1 + 2i". Save it with commas'
        )
    if best != " " and 2 * leftover(" ") < leftover(best):
        return " "
    if best == "," and _is_one_column(texts, request):
        return ";"
    return best


def column_kinds(rows: list[Row]) -> list[str]:
    """Return the commonest kind in each column, or GAP where it has nothing."""
    check_channels(max(len(row.cells) for row in rows))
    kinds = []
    for cells in zip_longest(*(row.cells for row in rows), fillvalue=""):
        counts = Counter(map(kind_of, cells))
        commonest = max((NUMBER, DATE, TEXT), key=counts.__getitem__)
        kinds.append(commonest if counts[commonest] else GAP)
    return kinds


def _find_start(rows: list[Row], kinds: list[str]) -> int:
    """Return the place of the first row of data."""
    columns = [place for place, kind in enumerate(kinds) if kind in (NUMBER, DATE)]

    def tally(row: Row) -> tuple[int, int]:
        """Count the cells that are of their column's kind, and those of another."""
        found = [(kind_of(row.cells[c]), kinds[c]) for c in columns if c < len(row.cells)]
        right = sum(kind == expected for kind, expected in found)
        return right, sum(kind != GAP for kind, _ in found) - right

    def has_placeholders(row: Row) -> bool:
        """Whether a row opens as the data do, and has text in only a few of their cells."""
        right, wrong = tally(row)
        is_whole = len(row.cells) == len(kinds) and right >= wrong > 0
        return is_whole and kind_of(row.cells[columns[0]]) == kinds[columns[0]]

    plain = [place for place, row in enumerate(rows) if not row.is_comment]
    for order, place in enumerate(plain):
        right, wrong = tally(row := rows[place])
        pair = [rows[later] for later in plain[order : order + 2]]
        is_data = not wrong or (len(pair) == 2 and all(map(has_placeholders, pair)))
        if not is_data or not right or states_rate(row.text) > (len(row.cells) > 3):
            continue
        # A lone number or date above the names belongs to the title.
        following = [tally(rows[later]) for later in plain[order + 1 : order + 3]]
        is_named = order and tally(rows[plain[order - 1]]) == (0, right) == (0, len(columns))
        names_follow = len(plain) > order + 3 and any(w and not r for r, w in following)
        if len(columns) > 1 and names_follow and not is_named:
            continue
        if len(row.cells) <= columns[-1] and right == 1 and not order:
            continue
        # Rows of gaps, and a faulty row just below the names, are data too.
        while order:
            row = rows[plain[order - 1]]
            right, wrong = tally(row)
            is_gaps = not wrong and not right and (order > 1 or any(row.cells))
            is_faulty = right and order > 1 and tally(rows[plain[order - 2]]) == (0, len(columns))
            if states_rate(row.text) or not (is_gaps or is_faulty) or len(row.cells) <= columns[-1]:
                break
            order -= 1
        return plain[order]
    raise NoRowsError(
        f"it has no rows of numbers: line {rows[-1].line} is {quoted(rows[-1].text)}. "
        f"Take any units out of the cells, or give {option('delimiter')} or {option('encoding')}"
    )


def _is_numbering(row: Row) -> bool:
    """Whether a row is the header that pandas gives unnamed columns."""
    numbers = row.cells[1:] if row.cells[0] == "" else row.cells
    fewest = 3 if row.cells[0] else 1
    return len(numbers) >= fewest and numbers == [str(n) for n in range(len(numbers))]


def _header_of(above: list[Row], body: list[Row], delimiter: str, kinds: list[str]) -> Header:
    width = max(place for place, kind in enumerate(kinds) if kind != GAP) + 1
    header = find_header(above, delimiter, width)
    if header.labels or not above or above[-1].is_comment:
        return header
    names = above[-1].cells
    is_split = delimiter == "," and not any("." in row.text for row in body)
    if is_split and len(names) > 1 and all(kind_of(name) == TEXT for name in names):
        raise ValueError(
            f"line {above[-1].line} names {len(names)} columns, but line {body[0].line} has "
            f"{width}. If commas both separate cells and mark decimals, save it with semicolons"
        )
    # R leaves its row numbers unnamed, and a space splits one name's date from its time.
    if width > 2 and (header := find_header(above, delimiter, width - 1)).labels:
        place = 1 if kinds[:2] == [DATE, DATE] else 0
        if place or [row.cells[0] for row in body[:2]] == ["1", "2"]:
            header.labels.insert(place, "")
            header.units.insert(place, "")
            return header
    return Header([], [], [])


def find_layout(lines: list[str], request: Request) -> Layout:
    numbered, delimiter = _numbered(lines), request.delimiter
    if numbered and (match := re.fullmatch(r"sep=([^\w\"])", numbered[0][1], re.IGNORECASE)):
        numbered, delimiter = numbered[1:], delimiter or match[1]
    texts = [text for _, text in numbered]
    if not (tail := _tail(texts)):
        raise NoRowsError("it has no rows of numbers")
    delimiter = delimiter or _find_delimiter(texts, request)
    rows = [Row(line, text, split(text, delimiter)) for line, text in numbered]
    usual = column_kinds([rows[place] for place in tail])
    start = _find_start(rows, usual)
    start += start + 1 < len(rows) and not start and _is_numbering(rows[start])
    above = [row for row in rows[:start] if any(row.cells)]
    body = [row for row in rows[start:] if not row.is_comment]
    # A footer or a faulty row may be wider than the table.
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    width = max(width, len(body[0].cells))
    kinds = column_kinds(body[:: 1 + len(body) // (4 * _SAMPLE_ROWS)])[:width]
    if not {NUMBER, DATE} & set(kinds):
        raise ValueError(f"it has no column of numbers. Check {option('delimiter')}")
    header = _header_of(above, body, delimiter, kinds)

    settings = above
    if not header.labels and states_rate("\t".join(row.text for row in body[:20])):
        # Tektronix writes its settings beside the first rows.
        first = next(place for place, kind in enumerate(usual) if kind in (NUMBER, DATE))
        first = max(first, 3) if len(kinds) > 3 else first
        kinds[:first] = [TEXT] * first
        settings = above + [Row(row.line, "\t".join(row.cells[:first]), []) for row in body[:20]]
    width = max(len(kinds), len(header.labels))
    kinds = [NUMBER if kind == GAP else kind for kind in kinds] + [NUMBER] * (width - len(kinds))
    numbers = (
        cell
        for row in body
        for cell, kind in zip(row.cells[:50], kinds, strict=False)
        if kind == NUMBER and kind_of(cell) == NUMBER
    )
    decimal = request.decimal or find_decimal(numbers, delimiter)
    skipped = [
        row
        for row in above
        if row.line not in header.lines and not row.is_comment and not states_rate(row.text)
    ]
    if skipped:
        request.notes.append(
            f"skipped {counted(len(skipped), 'line')} above the table, "
            f"down to line {skipped[-1].line}: {quoted(skipped[-1].text)}"
        )
    labels, units = ([*cells, *[""] * width][:width] for cells in (header.labels, header.units))
    clock = stated_clock(settings, delimiter, decimal, request)
    return Layout(delimiter, decimal, body[0].line, kinds, labels, units, clock)
