"""The published algorithms, which fit nothing."""
