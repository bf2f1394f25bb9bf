"""Policies as they run. `base` says what each offers, and `registry` finds a scenario's."""
