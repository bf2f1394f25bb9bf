"""From what a person typed to tables, or to a message that says what was wrong."""
