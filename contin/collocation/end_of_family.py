"""How near a family of cycles is to its end: where it shrinks to an equilibrium, or goes round a shorter cycle twice.

Each measure is taken along the shape that the last step's orbit had, so it changes its sign at the end.
"""

import math

from contin.arrays import TINY, Array
from contin.jit import compiled, shared
from contin.solutions.orbit import DEGREE, LAGRANGE

SMALLEST_AMPLITUDE = 1.5e-3  # of the variables' sizes. Nearer to an end, the mesh's error rules the branch


@compiled
def amplitude(y: Array, last: Array, sizes: Array, cells: int) -> float:
    """Return the root mean square of an orbit about its mean, in scaled units, along the shape of the `last` one."""
    n, nodes, overlap, square = len(sizes), (len(y) - 2) // len(sizes), 0.0, TINY
    for i in range(n):
        mean, unit = 0.0, 1 / sizes[i]
        for node in range(nodes):
            mean += last[node * n + i]
        for node in range(nodes):
            shape = (last[node * n + i] - mean / nodes) * unit
            overlap, square = overlap + shape * y[node * n + i] * unit, square + shape * shape
    return overlap / math.sqrt(square * nodes * cells)


@compiled
def asymmetry(mesh: Array, y: Array, last: Array, sizes: Array, cells: int) -> float:
    """Return how far an orbit is from itself half a period later, along that same difference of the `last` one."""
    n, count, j, overlap, square = len(sizes), len(mesh) - 1, 0, 0.0, TINY
    for k in range(count):
        time = (mesh[k] + 0.5) % 1.0
        while not mesh[j] <= time <= mesh[j + 1]:
            j = (j + 1) % count
        s = (time - mesh[j]) / (mesh[j + 1] - mesh[j])
        for i in range(n):
            gap, last_gap = y[DEGREE * k * n + i], last[DEGREE * k * n + i]
            for node in range(DEGREE + 1):
                weight, index = 0.0, (DEGREE * j + node) % (DEGREE * count) * n + i
                for power in range(DEGREE, -1, -1):
                    weight = weight * s + LAGRANGE[power, node]
                gap, last_gap = gap - weight * y[index], last_gap - weight * last[index]
            overlap, square = overlap + gap * last_gap / sizes[i] ** 2, square + (last_gap / sizes[i]) ** 2
    return overlap / math.sqrt(square * count * cells)


@shared
def nearness_to_an_end(mesh: Array, y: Array, last: Array, sizes: Array, cells: int, forced: bool, turns: int) -> float:
    """Return the test function that falls to zero just before a family ends.

    Under forcing and in a map, only a cycle that takes an even number of periods can end. A rotation never
    shrinks to a point, and is a shorter one twice only if `turns`, the common divisor of its turns, is even.
    """
    if turns % 2 or (forced and round(y[-2]) % 2):
        return 1.0
    halves = asymmetry(mesh, y, last, sizes, cells)
    return (halves if forced or turns else min(halves, amplitude(y, last, sizes, cells))) - SMALLEST_AMPLITUDE
