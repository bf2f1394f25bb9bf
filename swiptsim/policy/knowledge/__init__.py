"""What the Tx knows in a state, and the law of the truth behind it.

It knows the gains (`exact`), the IR's alone (`no_pilot`), or noisy and old `estimates`. Each gives
a plan, whose prices the dual search finds.
"""
