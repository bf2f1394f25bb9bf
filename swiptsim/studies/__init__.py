"""Many solves or runs: regions, validation, comparisons, sweeps, the paper's figures."""
