"""A warning class for each kind of doubt, and the record that a result keeps of one."""

from typing import NamedTuple


class FastlkWarning(UserWarning):
    """A result is doubtful. Every warning of this package is of a subclass.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", FastlkWarning)  # stop at any doubt
    """


class UnsteadyWarning(FastlkWarning):
    """The samples are not a sum of steady components: something drifts, chirps or decays.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore", category=UnsteadyWarning):
    ...     _ = fastlk.find_tones(np.cos(1e-4 * np.arange(4000) ** 2))
    """


class CrowdingWarning(FastlkWarning):
    """There are more components than the samples can hold apart, or they are too faint.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore", category=CrowdingWarning):
    ...     _ = fastlk.plan_lines([(-1, 1)] * 2, 100, count=50)
    """


class AliasingWarning(FastlkWarning):
    """The samples cannot tell several positions or frequencies apart.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore", category=AliasingWarning):
    ...     _ = fastlk.find_points(np.ones(30), fastlk.Lines.star(np.eye(2), 8), [(-9, 9)] * 2)
    """


class AmbiguityWarning(FastlkWarning):
    """Another registration fits some points about as well: see ``Points.ambiguous``.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", AmbiguityWarning)  # and filter on Points.ambiguous
    """


class MissingResultWarning(FastlkWarning):
    """Less came back than was asked for: a dead channel, or fewer than ``count``.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore", category=MissingResultWarning):
    ...     _ = fastlk.find_tones(np.zeros(64), count=1)
    """


class GeometryWarning(FastlkWarning):
    """An index of times, or a radar's region, frequencies or angles, look wrong for the data.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", GeometryWarning)  # the region is a part, on purpose
    """


class OutlierWarning(FastlkWarning):
    """Some samples were spikes, and were set aside as gaps: see the result's ``outliers``.

    >>> import warnings, numpy as np, fastlk
    >>> x = np.cos(np.arange(200.0))
    >>> x[70] = -999
    >>> with warnings.catch_warnings(action="ignore", category=OutlierWarning):
    ...     fastlk.find_tones(x).outliers
    array([70])
    """


class CalibrationWarning(FastlkWarning):
    """The samples do not determine the gains that were asked for, or unequal ones cast ghosts.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
    ...     fastlk.find_tones_nd(np.zeros((3, 16), complex), calibrate_axis=0).gains.real
    array([1., 1., 1.])
    """


class TimeoutWarning(FastlkWarning):
    """The ``timeout`` passed before the search had ended. The result is the best model so far.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore"):
    ...     tones = fastlk.find_tones(np.cos(np.arange(64)), timeout=0)
    >>> tones.doubts[0].category.__name__
    'TimeoutWarning'
    """


class Doubt(NamedTuple):
    """A warning that came with a result, which keeps it in ``doubts`` whatever the filters say.

    >>> import warnings, numpy as np, fastlk
    >>> with warnings.catch_warnings(action="ignore"):
    ...     tones = fastlk.find_tones(np.zeros(64), count=1)
    >>> [doubt.category.__name__ for doubt in tones.doubts]
    ['MissingResultWarning']
    """

    category: type[FastlkWarning]
    message: str
