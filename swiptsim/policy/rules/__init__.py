"""What a policy stores and decides with: prices, a table, or prices and corrections."""
