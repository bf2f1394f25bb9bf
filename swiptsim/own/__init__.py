"""The user's own objects. `objects` carries them as one thing; the rest checks and asks them."""
