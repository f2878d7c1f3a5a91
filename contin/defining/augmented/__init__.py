"""Augmented systems: a solution and the condition that makes it a bifurcation, continued in two parameters."""
