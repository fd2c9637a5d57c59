"""Where the samples lie: the samplings, with their fast sums."""
