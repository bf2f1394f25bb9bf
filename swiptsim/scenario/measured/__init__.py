"""Measured channels and harvesters, read as `[trace]` and `[harvester]` say."""
