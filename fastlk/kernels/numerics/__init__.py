"""Arithmetic that the stages share."""
