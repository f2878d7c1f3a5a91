"""The meshes that suit an orbit: those on which every interval has the same error."""

import numpy as np

from contin.arrays import Array
from contin.jit import compiled
from contin.solutions.orbit import DEGREE, Orbit

EFFORT_PER_INTERVAL = 0.3  # an interval's error is about 4e-5 times the fifth power of this: 1e-7
ROUNDING_SHARE = 1e-8  # a variable that stays under this share of its size is the solver's noise, and is no density
FEWEST_INTERVALS, MOST_INTERVALS = 20, 1500
LEAST_MESH_AMPLITUDE = 1e-4  # of its size: a variable that hardly moves does not shape the mesh
DEEPEST_DIP = 1e-9  # of its amplitude: a density is resolved relative to itself down to here
RESOLUTION = 1e-6  # how far a new mesh may move a cycle off its branch


@compiled
def measure_effort(mesh: Array, y: Array, size: int, sizes: Array, effort: Array) -> float:
    """Write each interval's width times the fifth root of the fifth derivative, and return their sum.

    The error of collocation goes as the fifth power of that (de Boor, 1973). A variable is measured against its
    amplitude, or against its own value where it is a density that dips towards zero.
    """
    count, nodes = len(mesh) - 1, DEGREE * (len(mesh) - 1)
    for j in range(count):
        effort[j] = 0.0
    for i in range(size):
        least = greatest = y[i]
        for node in range(nodes):
            least, greatest = min(least, y[node * size + i]), max(greatest, y[node * size + i])
        amplitude, earlier, earlier_width = max(0.5 * (greatest - least), LEAST_MESH_AMPLITUDE * sizes[i]), 0.0, 1.0
        is_density = least > 0 and greatest > ROUNDING_SHARE * sizes[i]
        for k in range(-1, count):
            j = k % count
            first, width = DEGREE * j * size + i, mesh[j + 1] - mesh[j]
            ends = y[first] + y[DEGREE * (j + 1) % nodes * size + i]
            fourth = (ends - 4 * (y[first + size] + y[first + 3 * size]) + 6 * y[first + 2 * size]) * (4 / width) ** 4
            if k >= 0:
                unit = min(amplitude, max(30 * y[first], DEEPEST_DIP * amplitude)) if is_density else amplitude
                fifth = abs(fourth - earlier) / (0.5 * (width + earlier_width) * unit)
                effort[j], effort[j - 1 if j else count - 1] = (
                    max(effort[j], fifth),
                    max(effort[j - 1 if j else count - 1], fifth),
                )
            earlier, earlier_width = fourth, width
    total = 0.0
    for j in range(count):
        effort[j] = (effort[j] ** 0.2 + 0.5) * (mesh[j + 1] - mesh[j])
        total += effort[j]
    return total


@compiled
def equidistribute(mesh: Array, effort: Array, total: float, target: Array) -> None:
    """Fill `target` with a mesh whose intervals have equal effort."""
    count, j, reached = len(target) - 1, 0, 0.0
    for k in range(count):
        wanted = total * k / count
        while j < len(effort) - 1 and reached + effort[j] < wanted:
            reached += effort[j]
            j += 1
        target[k] = mesh[j] + (mesh[j + 1] - mesh[j]) * (wanted - reached) / effort[j]
    target[count] = 1.0


def fitted_mesh(orbit: Orbit, sizes: Array, finer: float = 1.0, even: float = 0.0) -> Array:
    """Return a mesh with as many intervals as the orbit needs, times `finer`, and `even` more of equal width."""
    effort, units = np.empty(len(orbit.mesh) - 1), np.resize(sizes, orbit.values[0].size)
    measure_effort(orbit.mesh, orbit.values.flatten(), len(units), units, effort)
    effort = effort * finer / EFFORT_PER_INTERVAL + even * np.diff(orbit.mesh)
    mesh = np.empty(int(np.clip(effort.sum(), FEWEST_INTERVALS, MOST_INTERVALS)) + 1)
    equidistribute(orbit.mesh, effort, effort.sum(), mesh)
    return mesh


def suits(mesh: Array, wanted: Array, slack: float = 1.5) -> bool:
    """Return whether no interval is `slack` times as wide as the `wanted` mesh has it, nor are there twice too many."""
    return bool(np.diff(np.interp(mesh, wanted, np.arange(len(wanted)))).max() < slack and 2 * len(wanted) > len(mesh))
