"""Tables of readable text."""
