"""The prediction of a branch of equilibria that leaves a branch point."""

from typing import NamedTuple

from contin.arrays import Array


class Departure(NamedTuple):
    """What the normal form says of a branch that leaves a branch point. Its vectors are those of the whole space."""

    origin: Array
    first: Array  # the proposed first point
    tangent: Array
    floors: Array  # the sizes of the variables and the parameter there
    unstable: tuple[int, int]  # the least and the greatest unstable count that the branch can have
