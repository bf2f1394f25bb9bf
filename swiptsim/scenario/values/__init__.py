"""Single values as people write them: quantities, names, paths, dotted keys and curves."""
