"""Only the radio: the nodes, the medium between them, and the clock with its bursts."""
