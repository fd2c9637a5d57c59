"""The compile flags and the kinds of kernel, defined once for both builds."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

from .target import is_stock

Function = TypeVar("Function", bound=Callable[..., Any])

build: Any = import_module(".stock" if is_stock() else ".tuned.build", __package__)

# Full fastmath would delete the checks for NaN, which marks a gap.
_FLAGS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a serial kernel that releases the GIL."""
    return cast(Function, build.make_kernel(function, _FLAGS, False, True))


def leaf(function: Function) -> Function:
    """Compile a serial kernel that allocates and returns no array, so it counts no references."""
    return cast(Function, build.make_kernel(function, _FLAGS, False, False))


def inline(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops still vectorise."""
    return cast(Function, build.make_kernel(function, _FLAGS | {"forceinline": True}, False, False))


def shared(function: Function) -> Function:
    """Compile a large kernel once, however many callers it has. Each call costs a little more."""
    return cast(Function, build.make_kernel(function, _FLAGS, True, True))


def parallel(function: Function) -> Function:
    """Compile a ``prange`` loop. Only a `Pool` may call it."""
    return cast(Function, build.make_kernel(function, _FLAGS | {"parallel": True}, False, True))


def conductor(function: Function) -> Function:
    """Mark control flow that runs compiled when a kernel calls it, and as Python otherwise.

    Small problems run compiled from end to end, with ``pool=None``. Large ones run the same source
    as Python, which can use threads, report progress and hear Ctrl-C between two kernels.
    """
    build.conduct(function, _FLAGS, False)
    return function


def shared_conductor(function: Function) -> Function:
    """Mark a `conductor` that is compiled once for all its callers, as a `shared` kernel is."""
    build.conduct(function, _FLAGS, True)
    return function


def inline_conductor(function: Function) -> Function:
    """Mark a `conductor` that is given a kernel, which would else keep its caller uncached."""
    build.conduct(function, _FLAGS | {"forceinline": True}, False)
    return function


def of_fixed_types(function: Function) -> Function:
    """Return a kernel for calls whose types are always those of the first, and go unchecked."""
    return cast(Function, build.skip_typing(function))


class dispatched:
    """Make a kernel or conductor the default of a function that records may override.

    It is `functools.singledispatch` on several arguments. A kernel that calls it makes the choice
    when it is compiled, and so holds no code for the other records.
    """

    def __init__(self, default: Any) -> None:
        self.__name__, self.__doc__ = default.__name__, default.__doc__
        self._choices: dict[tuple[type, ...], Any] = {(): default}
        build.dispatch(self, _FLAGS)

    def register(self, *classes: type) -> Callable[[Function], Function]:
        """Return a decorator for the override that serves first arguments of these classes."""
        return lambda override: self._choices.setdefault(classes, override)

    def _choose(self, classes: tuple[Any, ...]) -> Any:
        # The override that names the most arguments wins.
        while classes not in self._choices:
            classes = classes[:-1]
        return self._choices[classes]

    def choose_by_kinds(self, kinds: tuple[Any, ...]) -> Any:
        """Return the implementation for arguments of these Numba types."""
        return self._choose(tuple(getattr(kind, "instance_class", None) for kind in kinds))

    def __call__(self, *arguments: Any) -> Any:
        return self._choose(tuple(map(type, arguments)))(*arguments)
