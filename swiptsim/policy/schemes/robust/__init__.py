"""The robust scheme: the best policy given that the estimates are noisy and old."""
