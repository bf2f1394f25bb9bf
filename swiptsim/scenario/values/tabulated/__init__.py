"""A fading law or a harvester that is given as a Python object, as a table of numbers."""
