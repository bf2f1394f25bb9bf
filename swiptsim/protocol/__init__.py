"""Only the radio: the three nodes, the medium between them, and the clock with its bursts."""
