"""Where a Tx with several antennas aims the message and the AN."""
