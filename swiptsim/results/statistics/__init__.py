"""Running means, and their confidence intervals."""
