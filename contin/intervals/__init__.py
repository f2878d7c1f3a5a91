"""Interval arithmetic on batches of boxes, and the enumeration of roots with proof. It knows nothing of models.

arithmetic.py   intervals, outward rounding and the four operations; read this first
functions.py    the range and the derivatives of every other operation
enclosure.py    those of whole expressions, and the narrowing of a box by them
krawczyk.py     the mean-value contraction, Krawczyk's operator, and the proof that a box holds one root
symmetry.py     the part of a box that has to be searched, if permutations keep the equations
roots.py        the search: contract, verify or bisect, until no box is left
tubes.py        the curves of roots over a range of a parameter, as chains of proved boxes
"""
