"""What asv runs: plain times, and every figure of `figures.py`."""

import numpy as np

import fastlk

from . import cases, isolated
from .figures import TABLES


class Signals:
    params = ([(2047, 3), (32767, 30), (2**20, 10)],)
    param_names = ("length and count",)
    timeout = 600

    def setup(self, case):
        self.x, truth = cases.separated_tones(np.random.default_rng(0), *case)
        self.calls = range(max(200_000 // case[0], 1))
        cases.check(fastlk.find_tones(self.x).frequencies, truth, case[0])

    def time_find_tones(self, _):
        for _ in self.calls:
            fastlk.find_tones(self.x, workers=1)

    def peakmem_find_tones(self, _):
        fastlk.find_tones(self.x)


def timeraw_first_result():
    return isolated.FIRST_RESULT


class Figures:
    """One `track_` benchmark for each table, with its cases and columns as parameters."""

    def setup_cache(self):
        return {(name, case): t.row(case) for name, t in TABLES.items() for case in t.cases}

    setup_cache.timeout = 7200


def _tracker(name, table):
    def track(self, rows, case, column):
        return rows[name, case][table.columns.index(column)]

    track.__name__, track.pretty_name, track.unit = (
        f"track_{name}",
        table.title,
        "as the column says",
    )
    track.params, track.param_names = [list(table.cases), table.columns], ["case", "column"]
    return track


for _name, _table in TABLES.items():
    setattr(Figures, f"track_{_name}", _tracker(_name, _table))
