"""Data as they really come: every kind in the benchmarks' table, and clean data for contrast."""

import pytest

from asv_benchmarks import clean
from asv_benchmarks.kinds import KINDS, share_right

EVERY_KIND = pytest.mark.parametrize("draw", KINDS.values(), ids=lambda draw: draw.__name__)


@EVERY_KIND
def test_nearly_every_draw_is_right_or_explained(rng, draw):
    assert share_right(rng, draw, 20) >= 0.9


@pytest.mark.slow
@EVERY_KIND
def test_95_of_100_draws_are(rng, draw):
    assert share_right(rng, draw, 200) >= 0.95


@pytest.mark.parametrize("draw", clean.CASES.values(), ids=clean.CASES)
def test_clean_data_seldom_get_a_warning(rng, draw):
    assert clean.share_doubted(rng, draw, 400) <= 0.01
