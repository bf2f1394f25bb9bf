"""A run's folder: its log, its checkpoint, and how they are written and read."""
