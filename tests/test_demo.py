"""``fastlk demo``."""

import re

from fastlk.cli import main


def test_the_demo_recovers_its_scenes(capsys, rng):
    assert main(["demo", "--seed", str(rng.integers(1000))]) == 0
    text = capsys.readouterr().out
    assert "Found 3 of 3" in text
    assert "Found 12 of 12" in text
    assert int(re.search(r"0.1 m: found (\d+) of 1000", text)[1]) >= 985
