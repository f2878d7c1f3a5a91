"""Branches of equilibria: the first one, those that leave branch points, and those found by searching. Internal."""
