"""One run: its wiring, its timeline of changes, checkpoints and interrupts."""
