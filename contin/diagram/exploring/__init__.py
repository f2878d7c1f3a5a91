"""Growing the diagram: following each branch once up to symmetry, switching at its special points, and numbering.

Begin with `explorer.py`, which holds the main loop, and `point_classes.py`, which holds what it knows so far.
"""
