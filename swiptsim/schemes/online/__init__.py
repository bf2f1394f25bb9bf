"""The online scheme: the multipliers are learned while the Tx runs."""
