"""Each reason to doubt a solution is a bit. `fastlk._solve.doubts` has the words."""

# Seen in the geometry, before the search.
WRONG_UNIT, BASEBAND, LINE_ALIASES, LOOK_ALIASES, BUDGET_ALIASES, GAP_ALIASES = 1, 2, 4, 8, 16, 32
# Seen by the engine and the audit.
DEAD, UNFINISHED, UNSTEADY, ECHOES = 64, 128, 256, 512
# Seen in what is reported.
AMBIGUOUS, TOO_FEW = 1024, 2048
# Seen in a container's index.
UNEVEN = 4096
# Some samples were set aside.
OUTLIERS = 8192
# Crossing lines hold too many peaks for the loop to pair. It is no warning: `solve_crowd` follows.
CROWD = 16384
# Gains that the noise hides; that rest on one component; whose phases leave a common shift open.
FAINT_GAINS, LONE_GAINS, LOOSE_GAINS = 32768, 65536, 131072
# Weak components that rise and fall with strong ones; as many as a channel has room for.
GHOSTS, FULL = 262144, 524288
# A source that another direction would explain too, and one that no direction would.
GRATING, INVISIBLE = 1048576, 2097152
# Two coherent components were made one; the search of many channels has met its limit.
SPLIT, CUT_SHORT = 4194304, 8388608
# One sample of every channel misses the model.
ODD_SAMPLE = 16777216
# Modes that stand for a line of another shape; that last one sample; that leave more than noise.
UNRESOLVED, FLEETING, NOT_MODES = 33554432, 67108864, 134217728
# The ends of a record were set aside, as they do not ring freely.
TRIMMED = 268435456
# A trend is all that was found of modes.
ONLY_TREND = 1 << 31
# Uneven times let other frequencies fit about as well; an index of times was followed.
TIME_ALIASES, TIMED = 536870912, 1073741824
# At uneven times, tones clear the band's floor but not their own.
FAINT = 1 << 32

# The likely causes of UNSTEADY. A lapse is one stretch or index that differs from the rest.
UNKNOWN, STEP, BURST, LAPSE, FADE, BEND, GAINS, SPREAD, LOUD, PULSES = range(10)
