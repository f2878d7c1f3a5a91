"""The work of `curve`: the lines of the plane that are traced, and the curves that start from them."""
