"""The solver, which finds the power p and the AN's share α for every fading state.

Every solved scheme answers one question, in four parts: what the Tx knows (`knowledge`), what it
may choose (`choices`), what an outcome is worth (`value`), and which means are bounded
(`constraints`). `model.problem` makes these from a scenario, `solve` finds the prices that keep
the constraints, and `evaluate` gives the theory. Equation numbers and symbols are the paper's.
"""
