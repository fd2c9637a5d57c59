"""Data as they really come: every kind in the benchmarks' table, and clean data for contrast."""

from functools import partial

import pytest

from asv_benchmarks import clean
from asv_benchmarks.kinds import KINDS, jittered_looks, share_right

from .chance import assert_at_least, assert_at_most
from .marks import slow

EVERY_KIND = pytest.mark.parametrize("draw", KINDS.values(), ids=lambda draw: draw.__name__)


@pytest.mark.parametrize(
    "draw",
    [slow(draw) if draw is jittered_looks else draw for draw in KINDS.values()],
    ids=lambda draw: draw.__name__,
)
def test_nearly_every_draw_is_right_or_explained(rng, draw):
    assert_at_least(0.9, partial(share_right, rng, draw), 20)


@pytest.mark.slow
@EVERY_KIND
def test_95_of_100_draws_are(rng, draw):
    assert_at_least(0.95, partial(share_right, rng, draw), 200)


@pytest.mark.parametrize("draw", clean.CASES.values(), ids=clean.CASES)
def test_clean_data_seldom_get_a_warning(rng, draw):
    assert_at_most(0.01, partial(clean.share_doubted, rng, draw), 400)
