"""Other processes, here or on a cluster, for the runs of a sweep and the pages of one run."""
