"""The defining system of equilibria, f(x, p) = 0, with each way of judging their stability."""
