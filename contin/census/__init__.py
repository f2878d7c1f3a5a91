"""Every state of a model at fixed parameters: its equilibria, with proof, and the attractors that simulation reaches.

survey.py       the whole job, and its record; read this first
bounds.py       the box in which states are sought, and the starts that are spread over it
proof.py        a model's equations at rest, written out for interval arithmetic, and their roots
equilibria.py   the list of equilibria, with their stability
attractors.py   what a run can end on, and how it is recognised again
fates.py        following each start until its end is known
manifolds.py    curves in the plane: the manifolds of a saddle, and repelling cycles
"""
