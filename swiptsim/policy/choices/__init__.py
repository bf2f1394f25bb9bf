"""The best decision in each fading state at given prices.

`search` finds it for any choices, value and flows. The other choosers are short cuts, each of
which says what it `accepts`; `shortcuts` picks one. The paper's own formulas are in `splits`.
"""
