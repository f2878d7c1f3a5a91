"""A model as the engine sees it: its checked definition, the space that it lives in, and its compiled equations.

definition.py, origin.py        the variables, rates and values, and the file that they came from
space.py                        the network or the grid, with its Laplacian and that matrix's modes
equations.py, kernels.py        the compiled rates and their derivatives
black_box.py                    the same for a Python function that cannot be traced
stencil.py                      finite differences for spatial operators
conservation.py                 conserved totals
accumulating.py                 variables that only add up others
constraints.py, delays.py       algebraic equations, and delays
frames.py                       frames that move with a wave
"""
