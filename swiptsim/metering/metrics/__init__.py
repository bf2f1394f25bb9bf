"""Every metric, as a function of finished blocks. `catalogue` says which a run logs or averages.

A metric whose name starts with `each_` has a row per ER. The one without that prefix sums them up.
"""
