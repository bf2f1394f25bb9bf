"""A Tx with noisy and old estimates, which plans on what it expects and corrects the plan."""
