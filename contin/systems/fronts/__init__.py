"""Fronts and pulses: the linear spreading speed, the kinds of front, and how one is grown from a rough start."""
