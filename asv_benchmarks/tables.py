"""How a table of figures is declared."""

import inspect
import os
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastlk

QUICK = os.environ.get("FASTLK_BENCH", "quick") == "quick"


class Table(NamedTuple):
    """Cases that are measured alike. ``measure(rng, *case)`` returns a number for each column."""

    title: str
    note: str
    columns: list[str]
    cases: dict[str, tuple]
    measure: Callable

    def row(self, case):
        with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
            rng = np.random.default_rng(list(case.encode()))
            return np.ravel(list(self.measure(rng, *self.cases[case]))).tolist()


def table(title, columns, cases):
    """Make a function a `Table`. Its docstring is the note under the title."""
    return lambda measure: Table(title, inspect.getdoc(measure), columns, cases, measure)


def tables_in(module):
    """Return a module's tables by name."""
    return {name: value for name, value in vars(module).items() if isinstance(value, Table)}


def repeats(full):
    return max(full // 10, 1) if QUICK else full
