"""The translations of a pattern on a periodic field, each of which is a null vector of its Jacobian."""

import numpy as np

from contin.arrays import Array
from contin.systems.system import Setup, System

UNIFORM_SLOPE = 1e-7  # a state with less slope than this, in scaled units, is uniform
STRIPED = 1e-6  # beside the slope across them: less along stripes is none


def is_translation_invariant(setup: Setup) -> bool:
    """Return whether the space is a periodic field whose equations are the same everywhere."""
    return setup.space.periodic and setup.space.is_field and not setup.kinds.any()


def translation_directions(setup: Setup, y: Array, scale: Array) -> Array:
    """Return the pattern's derivatives along the axes, as columns that are orthonormal in y/scale."""
    space, size = setup.space, setup.space.cells * setup.variables
    if not is_translation_invariant(setup):
        return np.zeros((size, 0))
    field = (y[:size] / scale[:size]).reshape(*space.grid[::-1], -1)
    slopes = []
    for axis, count in enumerate(field.shape[:-1]):
        spectrum = np.moveaxis(np.fft.rfft(field, axis=axis), axis, -1) * 1j * np.arange(count // 2 + 1)
        slopes.append(np.moveaxis(np.fft.irfft(spectrum, count), -1, axis).ravel())
    vectors, lengths, _ = np.linalg.svd(np.transpose(slopes), full_matrices=False)
    return vectors[:, lengths > max(UNIFORM_SLOPE, STRIPED * lengths[0])]


def pins_of(system: System, y: Array, scale: Array) -> Array:
    """Return the translations that lie within a quotient, for phase conditions. A mirror axis leaves none."""
    space = system.setup.space
    if not (space.periodic and space.is_field) or system.count == 1:
        return np.zeros((system.size, 0))
    translations = translation_directions(system.setup, system.lift(y), system.lift(scale))
    kept = np.zeros((system.count, system.variables, translations.shape[1]))
    np.add.at(kept, system.classes, translations.reshape(len(system.classes), *kept.shape[1:]))
    kept /= np.bincount(system.classes)[:, None, None] ** 0.5
    vectors, lengths, _ = np.linalg.svd(kept.reshape(system.size, translations.shape[1]), full_matrices=False)
    return vectors[:, lengths > 0.5]
