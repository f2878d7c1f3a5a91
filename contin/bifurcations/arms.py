"""What meets at each type of special point.

An *arm* is half of a branch: a branch that passes through a point has two arms there, and one that ends has one.
The counts are those of a simple point, and include the arms of the branch on which the point was found. They tell
which stored points have something left to follow, and let each diagram be checked for missing branches.
"""

# Arms of equilibria, at a point on a branch of equilibria.
EQUILIBRIUM_ARMS = {"branch": 4}

# Arms of cycles at an equilibrium, where a forced state or a map's fixed point can double; and at a cycle.
CYCLE_ARMS_AT_EQUILIBRIUM = {"hopf": 1, "period-doubling": 1}
CYCLE_ARMS_AT_CYCLE = {"period-doubling": 3, "cycle-branch": 4}

# Arms of curves in two parameters: of special equilibria alone, and with those of cycles and loops.
EQUILIBRIUM_CURVE_ARMS = {"bogdanov-takens": 3, "zero-hopf": 4, "double-hopf": 4, "double-branch": 4}
ORBIT_CURVE_ARMS = {
    "bogdanov-takens": 4,  # and homoclinic orbits
    "bautin": 3,  # folds of cycles
    "zero-hopf": 5,  # torus points
    "double-hopf": 6,  # torus points, on the cycle of each frequency
    "saddle-node-homoclinic": 2,
    "resonance": 3,  # of order 1 or 2
    "generalised-period-doubling": 3,  # folds of the doubled cycles
    "fold-flip": 4,
    "fold-torus": 4,
    "flip-torus": 4,
    "double-torus": 4,
}

ARMS_UP_TO_SYMMETRY = 3  # the two side arms of a pitchfork may be images of each other, and are then followed as one
