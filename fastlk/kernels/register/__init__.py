"""From a spectrum to candidates, for each arrangement of the lines."""
