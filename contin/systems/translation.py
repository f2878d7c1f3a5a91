"""The directions in which a pattern on a periodic field can slide."""

import numpy as np

from contin.arrays import Array
from contin.systems.system import Setup, System

FLAT = 1e-7  # a state with less slope than this, in scaled units, is uniform
STRIPED = 1e-6  # beside the slope across them: less along stripes is none


def is_translation_invariant(setup: Setup) -> bool:
    """Whether patterns can slide: on a periodic field that is the same everywhere."""
    return setup.space.periodic and setup.space.is_field and not setup.kinds.any()


def translation_directions(setup: Setup, y: Array, scale: Array) -> Array:
    """The directions in which a pattern on a periodic field slides, as columns orthonormal in y/scale."""
    space, size = setup.space, setup.space.cells * setup.variables
    if not is_translation_invariant(setup):
        return np.zeros((size, 0))
    field = (y[:size] / scale[:size]).reshape(*space.grid[::-1], -1)
    slopes = []
    for axis, count in enumerate(field.shape[:-1]):
        spectrum = np.moveaxis(np.fft.rfft(field, axis=axis), axis, -1) * 1j * np.arange(count // 2 + 1)
        slopes.append(np.moveaxis(np.fft.irfft(spectrum, count), -1, axis).ravel())
    vectors, lengths, _ = np.linalg.svd(np.transpose(slopes), full_matrices=False)
    return vectors[:, lengths > max(FLAT, STRIPED * lengths[0])]


def pins_of(system: System, y: Array, scale: Array) -> Array:
    """The directions of sliding that lie within a quotient. A pattern that must keep a mirror axis has none."""
    space = system.setup.space
    if not (space.periodic and space.is_field) or system.count == 1:
        return np.zeros((system.size, 0))
    sliding = translation_directions(system.setup, system.lift(y), system.lift(scale))
    kept = np.zeros((system.count, system.variables, sliding.shape[1]))
    np.add.at(kept, system.classes, sliding.reshape(len(system.classes), *kept.shape[1:]))
    kept /= np.bincount(system.classes)[:, None, None] ** 0.5
    vectors, lengths, _ = np.linalg.svd(kept.reshape(system.size, sliding.shape[1]), full_matrices=False)
    return vectors[:, lengths > 0.5]
