"""The noise: its floor, the thresholds over it, trends and outliers."""
