"""Each reason to doubt a solution is a bit. `fastlk._solve.doubts` has the words."""

WRONG_UNIT = 1 << 0  # a radar's frequencies cannot be in Hz
BASEBAND = 1 << 1  # they lack their carrier
LINE_ALIASES = 1 << 2  # the lines cannot tell positions in the region apart
LOOK_ALIASES = 1 << 3  # nor can a radar's looks
BUDGET_ALIASES = 1 << 4  # nor the lines that a budget allows
GAP_ALIASES = 1 << 5  # nor the samples that regular gaps leave
TIME_ALIASES = 1 << 6  # uneven times let other frequencies fit about as well
UNEVEN = 1 << 7  # a container's index fits no grid, and was ignored
TIMED = 1 << 8  # it was followed
DEAD = 1 << 9  # the samples hold infinity, or are too few
UNFINISHED = 1 << 10  # the search stopped before only noise was left
STALLED = 1 << 11  # it was stopped, as much work had brought no progress
FULL = 1 << 12  # there are as many as a channel has room for
CROWD = 1 << 13  # crossing lines hold too many peaks to pair; no warning, as `solve_crowd` follows
ECHOES = 1 << 14  # clear echoes remain from outside the region
UNSTEADY = 1 << 15  # the components change
OUTLIERS = 1 << 16  # some samples were set aside
AMBIGUOUS = 1 << 17  # another registration fits about as well
FAINT = 1 << 18  # at uneven times, a tone clears the band's floor but not its own
TOO_FEW = 1 << 19  # fewer were found than were asked for
FAINT_GAINS = 1 << 20  # the noise hides the gains
LONE_GAINS = 1 << 21  # they rest on one component
LOOSE_GAINS = 1 << 22  # their phases leave a common shift open
GHOSTS = 1 << 23  # weak components rise and fall with strong ones
SPLIT = 1 << 24  # two coherent components were made one
ODD_SAMPLE = 1 << 25  # one sample of every channel misses the model
GRATING = 1 << 26  # another direction would explain a source too
INVISIBLE = 1 << 27  # no direction would
UNRESOLVED = 1 << 28  # modes stand for a line of another shape
FLEETING = 1 << 29  # a mode lasts one sample
NOT_MODES = 1 << 30  # the modes leave more than noise
TRIMMED = 1 << 31  # the ends of a record were set aside, as they do not ring freely
ONLY_TREND = 1 << 32  # a trend is all that was found of modes
DRIVEN = 1 << 33  # the modes leave a resonance
BEYOND = 1 << 34  # at uneven times, tones beyond the default band explain what is left
TAPERED = 1 << 35  # a phase history fades towards its edges
WIDE_SOURCE = 1 << 36  # close sources may be one that has a bandwidth
FRINGES = 1 << 37  # across a wide gap, a clump may be on the wrong fringes
ONE_LINE = 1 << 38  # modes that share a frequency and a phase may be one
TIMED_OUT = 1 << 39  # the search was stopped, as the user's deadline had passed
OUTGROWN = 1 << 40  # or as it is worth threads; no warning, as it is then begun again
NOISIER = 1 << 41  # it has not ended, and the residual is far above the noise that the user gave

# The likely causes of UNSTEADY. A lapse is one stretch or index that differs from the rest.
UNKNOWN, STEP, BURST, LAPSE, FADE, BEND, GAINS, SPREAD, LOUD, PULSES = range(10)
