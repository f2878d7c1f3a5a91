"""The cycles that symmetry promises at a multiple Hopf point of a uniform state.

The critical modes span a space E of patterns. Where a symmetry of the cells, together with a shift in time, leaves
just one complex line of E as it is, a family of cycles leaves along that line (Golubitsky and Stewart, 1985). So the
lines are the simple eigenvectors of symmetries on E, or those that several share. On a ring, a reflection's are
standing waves, and a rotation's are rotating ones.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from contin.arrays import Array
from contin.solutions.symmetry import Symmetry
from contin.systems.system import Setup

MOST_SYMMETRIES, MOST_SPACES = 60, 200  # that are tried
SAME_EIGENVALUE = 1e-7  # between two eigenvalues of a symmetry or of the Laplacian, or a vector and its image
PATTERN_DIGITS = 4  # of the numbers by which patterns are told apart


def _critical_patterns(setup: Setup, laplacian: float, parameter: float) -> Array:
    """Return an orthonormal basis of E: the eigenvectors of minus the Laplacian with this eigenvalue."""
    lengths = np.array(setup.model.lengths(dict.fromkeys(setup.ranges, parameter)) or [1.0])
    values, vectors = np.linalg.eigh(-setup.space.laplacian(lengths**-2.0).toarray())
    return vectors[:, np.abs(values - laplacian) < SAME_EIGENVALUE * (laplacian + SAME_EIGENVALUE * values[-1])]


def _fixed_parts(space: Array, permutation: Array) -> Iterator[Array]:
    """Yield the subspaces whose vectors a symmetry only turns by a phase. All have orthonormal columns."""
    moved = space[permutation]
    values = np.linalg.eigvals(space.conj().T @ moved)
    for k, value in enumerate(values):
        if abs(abs(value) - 1) < SAME_EIGENVALUE and not (np.abs(values[:k] - value) < SAME_EIGENVALUE).any():
            _, lengths, directions = np.linalg.svd(moved - value * space, full_matrices=False)
            if (kept := lengths < SAME_EIGENVALUE).any():
                yield space @ directions[kept].conj().T


def _likeness(space: Array) -> Hashable:
    """Return a key for a subspace that its images under symmetry share, as do waves that run opposite ways."""
    projector = space @ space.conj().T * len(space)
    return tuple(
        tuple(np.sort(part, axis=None).round(PATTERN_DIGITS) + 0.0) for part in (projector.real, abs(projector.imag))
    )


def symmetric_patterns(setup: Setup, symmetry: Symmetry, laplacian: float, parameter: float) -> dict[Hashable, Array]:
    """Return the complex amplitude of each cell for each family, under a key that is the same at any such point."""
    permutations, lines = symmetry.some_elements(MOST_SYMMETRIES), dict[Hashable, Array]()
    spaces = [_critical_patterns(setup, laplacian, parameter) + 0j]
    seen = {_likeness(spaces[0])}
    for space in spaces:
        for part in (part for permutation in permutations for part in _fixed_parts(space, permutation)):
            if (key := _likeness(part)) not in seen and len(seen) < MOST_SPACES:
                seen.add(key)
                if part.shape[1] == 1:
                    lines[hash(key)] = part[:, 0] * len(part) ** 0.5
                else:
                    spaces.append(part)
    return lines
