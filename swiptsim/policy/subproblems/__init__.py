"""The best decision in each fading state at given prices, with a module per kind of beams."""
