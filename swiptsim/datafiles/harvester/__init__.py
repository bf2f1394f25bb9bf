"""Measured harvesters."""
