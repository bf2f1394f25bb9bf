"""How links fade: the laws, their change over time, and their rare states."""
