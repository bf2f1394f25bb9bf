"""What the Tx knows in a state, and the law of the truth behind it.

It knows the gains (`exact`), the IR's alone (`no_pilot`), or noisy and old `estimates`. The last
two cut what they know into `cells`. Each gives a plan, whose prices the dual search finds.
"""
