"""What a Tx knows that has noisy and old estimates, and knows that they are."""
