"""What one cell of a table holds: a number, a gap, a date or text."""

import cmath
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Context

from ._dates import parse_stamp
from ._request import option, quoted

NUMBER, DATE, GAP, TEXT = "number", "date", "gap", "text"

_GAPS = {"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "-", "--", "---", "?"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!)")
_HASHED_VALUE = re.compile(rf"{_SPREADSHEET_ERROR.pattern}|#INF\b")
# As loggers, meters and Microsoft's C library print a value over range, or none.
_OVER_RANGE = re.compile(
    r"[-+\N{MINUS SIGN}]? ?(∞|#inf|1[.,]#(inf|ind|qnan|snan)0*|-?nan\(ind\)|o\.?l\.?|ovld|ovf"
    r"|(over|under)([ _-]?(load|flow|range))?|out of range)",
    re.IGNORECASE,
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_DIGITS = re.compile(r"(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([-+]?\d{1,3}))?")
# A double printed with this many digits has lost nothing that matters.
_FULL_DIGITS = 15
# Without traps, what is no number becomes NaN.
_EXACT = Context(prec=40, traps=[])


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//", "```")) and not _HASHED_VALUE.match(line)


def _plain(cell: str, decimal: str) -> str:
    """Respell a number as Python does. What is no number stays none."""
    if not cell.isascii():
        # Only digits, signs and spaces: a superscript must not become a digit.
        cell = re.sub(r"[\uff01-\uff5e\s]", lambda m: unicodedata.normalize("NFKC", m[0]), cell)
        cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    cell = cell.strip()
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if decimal == ",":
        cell = cell.replace(".", "?").replace(",", ".")
    return cell


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """Return a cell's value, NaN for a gap, or None if it is neither."""
    if (bare := cell.strip()).casefold() in _GAPS or _SPREADSHEET_ERROR.fullmatch(bare):
        return math.nan
    if "_" in cell:  # Python reads 1_2 as 12
        return math.inf if _OVER_RANGE.fullmatch(bare) else None
    plain = _plain(cell, decimal)
    try:
        return float(plain)
    except ValueError:
        pass
    if _OVER_RANGE.fullmatch(bare):
        return math.inf
    if not re.search(r"([\d.]|nan)\s*\*?[ijIJ]\)?$", plain, re.IGNORECASE):
        return None
    plain = re.sub(r"\s*([-+])\s*", r"\1", plain).replace("+-", "-")
    try:
        return complex(re.sub(r"\s*\*?[iIJj](?=\)?$)", "j", plain))
    except ValueError:
        return None


def offset_of(cell: str, decimal: str, origin: int) -> float:
    """Return a cell's value less ``origin``, rounded only after the subtraction."""
    if cell.isdecimal() and len(cell) < 100:
        return float(int(cell) - origin)
    return float(_EXACT.subtract(_EXACT.create_decimal(_plain(cell, decimal)), origin))


def kind_of(cell: str) -> str:
    """Classify a cell before the decimal mark is known."""
    value = parse_number(cell, ".")
    if value is None and (value := parse_number(cell, ",")) is None:
        return DATE if parse_stamp(cell) else TEXT
    return NUMBER if cmath.isfinite(value) else GAP


def find_decimal(cells: Iterable[str], delimiter: str) -> str:
    """Return the decimal mark of some numbers."""
    point_only, comma_only, either = [], [], []
    for cell in cells:
        if "," in cell or "." in cell:
            if parse_number(cell, ",") is None:
                point_only.append(cell)
            elif parse_number(cell, ".") is None:
                comma_only.append(cell)
            else:
                either.append(cell)
    if point_only or comma_only:
        return "," if len(comma_only) > len(point_only) else "."
    doubtful = [cell for cell in either if "," in cell]
    if doubtful and (delimiter != ";" or len(doubtful) < len(either)):
        raise ValueError(
            f"the comma in {quoted(doubtful[0])} could mark decimals or thousands. "
            f"Give {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return "," if doubtful else "."


def printed_step(cells: Iterable[str], decimal: str, largest: float) -> float:
    """Return the coarsest rounding step in a column, from some cells and its largest value.

    Writers keep a fixed number either of decimals or of digits, and may drop trailing zeros.
    So the step is set by the most decimals or the most digits seen, not by any one cell.
    """
    finest, digits = math.inf, 0
    for cell in cells:
        for whole, fraction, exponent in _DIGITS.findall(_plain(cell, decimal)):
            if significant := len((whole + fraction).lstrip("0")):
                finest = min(finest, int(exponent or 0) - len(fraction))
                digits = max(digits, significant)
    if not 0 < digits < _FULL_DIGITS or not 0 < largest < math.inf:
        return 0.0
    return float(f"1e{max(finest, math.floor(math.log10(largest)) + 1 - digits)}")
