"""Measured channels."""
