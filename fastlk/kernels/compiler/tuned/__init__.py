"""The build that reaches into Numba's internals, for the versions that it was tested with."""
