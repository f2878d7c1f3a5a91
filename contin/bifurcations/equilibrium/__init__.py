"""Classifying and confirming the special points of equilibria and of fixed points of maps."""
