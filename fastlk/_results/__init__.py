"""The one way from a solution to a result; tables and plots."""
