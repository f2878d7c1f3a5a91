"""The kinds of branch: equilibria, cycles, and curves of special points in two parameters. Internal.

Each folder says where branches of its kind start, and which of them leave a special point. Its `kind.py` gives those
rules to the explorer, which itself knows no kind.
"""
