"""Plots, and the files in which they are saved."""
