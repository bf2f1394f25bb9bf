"""What a policy stores and decides with: prices, or a table."""
