"""From a scenario to the power p and the AN's share α for every fading state.

`subproblems` solve one state at given prices λ and μ, and `rule` holds those prices.
`problem` averages over the `states`, and `dual` searches for the prices that meet the budgets.
Equation numbers and symbols are the paper's, as in `swiptsim.physics`.
"""
