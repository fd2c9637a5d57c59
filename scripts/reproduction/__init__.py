"""The experiments of the paper. `scripts/reproduce` runs them."""
