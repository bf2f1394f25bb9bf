"""What a summary says in words, and the verdicts on budgets behind that."""
