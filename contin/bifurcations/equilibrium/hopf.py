"""The confirmation of a Hopf point from its definition, for flows, delay equations and maps alike.

At a Hopf point the characteristic matrix is singular on the imaginary axis: Delta(i w) v = 0 for some w > 0 and v != 0.
For a delay equation that reads

    (i w M - sum of A_k exp(-i w tau_k)) v = 0.

M is the diagonal mass matrix, and A_k the Jacobian with respect to x(t - tau_k), with tau_0 = 0. For a map,
Delta(s) = exp(s) - DF, and this defines a Neimark-Sacker (torus) point, or with w = pi a period doubling.

Only the root on the axis is confirmed here. That it crosses is known from its test function's change of sign. Of
several pairs that cross together one is confirmed, and under forcing, where there is no Delta, none.

An eigensolver only suggests such a point. For delays it sees the eigenvalues of a polynomial approximation, and for a
large system those of a subspace. So the definition is evaluated again from the model's own Jacobians.
"""

import numpy as np

from contin.arrays import Array
from contin.linalg.eigenvalues import EPSILON
from contin.linalg.vectors import generic
from contin.systems.evolution.characteristic import CharacteristicMatrix
from contin.systems.rounding import MARGIN

BESIDE_THE_ROOT = 1e-13  # relative: inverse iteration this far from i w never meets an exactly singular matrix


def is_hopf_point(matrix: CharacteristicMatrix, frequency: float, error: float, units: Array) -> bool:
    """Return whether Delta(i w) v = 0 holds for some v, within the error that the located point may have.

    `error` is how far from i w the root may be at a true Hopf point, and `units` are the sizes of the variables.
    In those units, the test is  |Delta v| <= MARGIN * (`error` * |Delta' v| + the rounding error of Delta v).
    """
    s = 1j * frequency
    null = matrix.null_vector(s * (1 + BESIDE_THE_ROOT), generic(len(units), 1)[:, 0] * units, units)
    residual = np.linalg.norm(matrix.times(s, null) / units)
    slope = np.linalg.norm(matrix.derivative_times(s, null) / units)
    rounding = EPSILON * np.linalg.norm(matrix.size_of_terms(s, null) / units)
    return bool(residual <= MARGIN * ((error + BESIDE_THE_ROOT * abs(frequency)) * slope + rounding))
