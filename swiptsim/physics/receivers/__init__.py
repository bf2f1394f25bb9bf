"""What receivers do with the power that reaches them: harvest it, split it, or listen."""
