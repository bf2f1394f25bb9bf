"""What pilots tell of the true channels."""
