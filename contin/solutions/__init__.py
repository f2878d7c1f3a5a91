"""Equilibria, cycles and connecting orbits as values, with their meshes, symmetric images and distances."""
