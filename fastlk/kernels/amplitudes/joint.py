"""One amplitude for all samples. It is the default of every function that amplitudes override."""

from typing import NamedTuple


class Joint(NamedTuple):
    """A component's amplitude is a parameter of the joint fit, like its position."""
