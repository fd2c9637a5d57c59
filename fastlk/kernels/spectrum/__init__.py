"""Stage 1: the spectrum of each line."""
