"""Stage 2: the noise floor, and the peaks that stand above it."""
