"""Cases that only `scripts/test -m slow` runs, where a quicker one beside them has their path."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)
