"""The bifurcation diagram as a graph of branches and special points, and what can be read from it.

`exploring/` grows the graph. Nothing here depends on the kind of branch: `kind.py` says what each kind must supply.
"""
