"""The tables of a scenario file, each valid alone."""
