"""Weighted states to take means over: of the channel alone, or of the protocol's pilots and key."""
