"""The points of an interval at which an orbit must satisfy its differential equation."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from contin.arrays import Array
from contin.solutions.interpolation import lagrange_weights
from contin.solutions.orbit import DEGREE


class Tableau(NamedTuple):
    """Collocation points in [0, 1], and the weights that give a polynomial's value and slope there from its nodes."""

    points: Array
    value: Array  # by point and node
    slope: Array  # the same, for the derivative on an interval of length 1


def _tableau(roots: Array) -> Tableau:
    points = (np.sort(roots) + 1) / 2
    return Tableau(points, lagrange_weights(points), lagrange_weights(points, slope=True))


# Gauss's points give the order 8 at the mesh points. They are symmetric, and so treat growth and decay alike.
GAUSS_LEGENDRE = _tableau(legendre.leggauss(DEGREE)[0])
GAUSS_WEIGHTS = legendre.leggauss(DEGREE)[1] / 2  # of the quadrature at those points
# Radau's give the order 7, and damp the stiff modes of a grid as the flow does. The last point ends the interval.
RADAU_TABLEAU = _tableau(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]))
