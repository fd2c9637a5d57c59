"""What each ``find_*`` does first: its quantities become numbers in units that agree."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from .containers import as_table
from .quantities import METRE, SECOND, Unit, in_unit, plain, unit_in, without_unit
from .times import as_stamps

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = dict[str, Any]

_BARE = frozenset({np.ndarray, float, int, bool, str, type(None)})
_HERTZ, _SPEED = Unit("Hz", 1.0, {"s": -1}), Unit("m / s", 1.0, {"m": 1, "s": -1})
_LENGTHS = {"wavelength": METRE, "spacing": METRE, "positions": METRE, "speed": _SPEED}
_OF_A_RADAR = _LENGTHS | {
    **dict.fromkeys(("antennas", "receivers", "reference", "region", "range_band"), METRE),
    **dict.fromkeys(("fs", "frequencies"), _HERTZ),
    **dict.fromkeys(("period", "delays"), SECOND),
    **dict.fromkeys(("azimuth", "elevation"), Unit("rad", 1.0, {"rad": 1})),
    "speed_band": _SPEED,
    "slope": Unit("Hz / s", 1.0, {"s": -2}),
}


def _convert(given: Arguments, name: str, wanted: Unit, unknown: str = "") -> None:
    if unit_in(given.get(name)):
        given[name] = in_unit(name, given[name], wanted, unknown)


def _frequency_unit(given: Arguments, own: Unit) -> tuple[Unit, str]:
    """Return the unit for a frequency that is in its ``own``, and what leaves that in doubt."""
    if (times := given.get("times")) is not None:
        if unit := unit_in(times):
            return unit.inverse(), ""
        return _HERTZ, "" if as_stamps("times", times).dtype.kind in "mM" else "times"
    if unit := unit_in(given.get("fs")):
        return _rate_unit(unit), ""
    # A bare rate is in Hz beside kHz, but hardly beside cycles per day.
    is_metric = own.name.endswith("Hz") and np.any(np.not_equal(given.get("fs", 1.0), 1.0))
    return _HERTZ, "" if is_metric else "fs"


def _rate_unit(unit: Unit) -> Unit:
    return METRE.inverse() if unit.powers.get("m") == -1 else _HERTZ


def for_signals(given: Arguments, frequencies: str = "band known separation") -> None:
    """Convert frequencies to Hz, or to cycles per the unit of the times."""
    bare = [n for n in frequencies.split() if given.get(n) is not None and not unit_in(given[n])]
    for name in frequencies.split():
        if unit := unit_in(given.get(name)):
            _convert(given, name, *_frequency_unit(given, unit))
    if unit := unit_in(given.get("fs")):
        _convert(given, "fs", _rate_unit(unit), next(iter(bare), ""))
    if unit := unit_in(given.get("times")):
        _convert(given, "times", unit)


def for_sensors(given: Arguments) -> None:
    """Convert an array's lengths, which may be in any one unit, to metres."""
    for_signals(given, "band")
    bare = (name for name in _LENGTHS if given.get(name) is not None and not unit_in(given[name]))
    unknown = next(bare, "")
    for name, unit in _LENGTHS.items():
        _convert(given, name, unit, unknown)


def for_radars(given: Arguments) -> None:
    """Convert to SI's units, in which the bare numbers of a radar are too."""
    for name, unit in _OF_A_RADAR.items():
        _convert(given, name, unit)


def _as_numbers(given: Arguments, first: str, convert: Callable[[Arguments], None] | None) -> None:
    samples, unit = without_unit(as_table(given.pop(first)))
    if isinstance(samples, list | tuple) and (unit := unit_in(samples)):
        samples = in_unit(first, samples, unit)
    for name in ("errors", "threshold", "noise"):
        if own := unit_in(given.get(name)):
            # Errors only weigh the samples, so theirs may stand for the unit that those lack.
            presumed = (own, "") if name == "errors" else (Unit("", 1.0, own.powers), first)
            _convert(given, name, *((unit, "") if unit else presumed))
    _convert(given, "timeout", SECOND)
    if convert:
        convert(given)
    given |= {name: plain(name, value) for name, value in given.items() if name != "groups"}
    given[first] = samples


def _is_bare(value: Any) -> bool:
    """Say whether an argument has no unit to convert, as a band of plain numbers has not."""
    return type(value) in _BARE or (type(value) is tuple and all(map(_is_bare, value)))


def entry_point(convert: Callable[[Arguments], None] | None) -> Callable[[Function], Function]:
    """Return a decorator for a function whose first argument is the samples.

    Sizes are converted to the unit of those, and the others by ``convert``.
    """
    return partial(_with_units, convert)


def _with_units(convert: Callable[[Arguments], None] | None, function: Function) -> Function:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        if all(map(_is_bare, (*args, *options.values()))):
            return function(*args, **options)
        given = dict(zip(names, args, strict=False)) | options
        # Python itself has the best words for a call that does not fit.
        if len(given) < len(args) + len(options) or names[0] not in given:
            return function(*args, **options)
        time_unit = unit_in(given.get("times"))
        _as_numbers(given, names[0], convert)
        result = function(**given)
        if time_unit:
            vars(getattr(result, "_tones", result))["_time_unit"] = tuple(time_unit)
        return result

    return cast(Function, call)
