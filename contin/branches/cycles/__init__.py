"""Branches of periodic orbits: where they start, how they switch, and solving them at a value. Internal."""
