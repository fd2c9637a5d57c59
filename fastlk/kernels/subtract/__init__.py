"""Stage 5: sums between a model and the samples."""
