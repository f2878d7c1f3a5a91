"""Curves of special points in two parameters: starting them from a diagram, and switching between them. Internal."""
