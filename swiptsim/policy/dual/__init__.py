"""The search for the multipliers at which all budgets are met. See docs/mathematics.md.

This is the paper's P1-dual, and its like for P2. A trial's slack in the budgets is a subgradient
of the dual function, equation (13), so it rules out half of the space of multipliers. Once what is
left is small, time-sharing between the trials around it meets every budget exactly. That one
mechanism covers vanishing multipliers, diverging ones, and ties.

With two multipliers what is left is a polygon, whose centroid is the best next trial (`plane`).
With more, a centroid costs too much, and the analytic centre takes its place (`space`).
"""
