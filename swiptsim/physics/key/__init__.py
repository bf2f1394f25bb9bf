"""The key exchange, and the attacks on it."""
