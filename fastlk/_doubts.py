"""A warning class for each kind of doubt."""


class FastlkWarning(UserWarning):
    """A result is doubtful. Every warning of this package is of a subclass."""


class UnsteadyWarning(FastlkWarning):
    """The samples are not a sum of steady components: something drifts, chirps or decays."""


class CrowdingWarning(FastlkWarning):
    """There are more components than the samples can hold apart, or they are too faint."""


class AliasingWarning(FastlkWarning):
    """The samples cannot tell several positions or frequencies apart."""


class AmbiguityWarning(FastlkWarning):
    """Another registration fits some points about as well: see ``Points.ambiguous``."""


class MissingResultWarning(FastlkWarning):
    """Less came back than was asked for: a dead channel, or fewer than ``count``."""
