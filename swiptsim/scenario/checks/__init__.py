"""Whether the tables fit together."""
