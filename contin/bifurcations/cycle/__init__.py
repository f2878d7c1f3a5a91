"""Classifying and confirming the special points of periodic orbits, and the connecting orbits in which they end."""
