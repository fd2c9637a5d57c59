"""The spectrum of each line."""
