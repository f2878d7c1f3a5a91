"""The linear spreading speed: how fast a small, local disturbance of an unstable uniform state advances.

A disturbance exp(s t - (d + ik) x) of the linearised equations has the growth rate s(d + ik). Its envelope moves at
Re s / d, and the speed that a start of compact support selects is the saddle point

    c = min over d > 0 of max over k of Re s(d + ik) / d

(van Saarloos, 2003, Physics Reports 386). Each irreducible block of variables has its own speed, since a resident
that only responds to an invader does not carry it along. The fastest block counts.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.systems.evolution.spectrum import on_the_constraints

NO_GROWTH_SHARE = 1e-9  # of the fastest reaction: a slower growth is rounding error
DECADES_SEARCHED = 3.0  # beyond the wave numbers at which any transport competes with the reactions
SAMPLES_PER_DECADE = 6
REFINEMENTS, REFINING_SAMPLES = 7, 9  # each shrinks a bracket fourfold, and an extreme value's error sixteenfold
STEADY_EDGE = 1e-3  # of the growth rate: a lower frequency of the leading edge is the error of the search


class Spreading(NamedTuple):
    """How the fastest block of an unstable state spreads in one direction."""

    speed: float  # in that direction
    decay: float  # the rate d at which the leading edge falls off in space; infinite if nothing diffuses
    oscillates: bool  # whether the leading edge does so, seen from the front
    variables: Array  # of the block


class _Block:
    """The linearisation v' = sum of A_m d^m v/dx^m of some variables, of which the first `moving` have rates."""

    def __init__(self, coefficients: Array, variables: Array, moving: int) -> None:
        self.variables = variables
        self.matrices = coefficients[:, variables][:, :, variables]
        self.moving = int((variables < moving).sum())
        sizes = [np.sqrt(np.abs(matrix * matrix.T).max()) or np.abs(matrix).max() for matrix in self.matrices]
        self.rate = float(sizes[0])
        numbers = [((self.rate or 1.0) / size) ** (1 / m) for m, size in enumerate(sizes) if m and size] or [1.0]
        low, high = np.log10(min(numbers)) - DECADES_SEARCHED, np.log10(max(numbers)) + DECADES_SEARCHED
        self.numbers = np.logspace(low, high, int((high - low) * SAMPLES_PER_DECADE))

    def leading(self, symbols: Array) -> Array:
        """Return the rightmost exponent for each row of `symbols`, which holds a factor for each derivative."""
        matrices = on_the_constraints(np.tensordot(symbols, self.matrices, 1), self.moving)
        exponents = np.linalg.eigvals(np.nan_to_num(matrices))
        return np.take_along_axis(exponents, exponents.real.argmax(axis=-1)[..., None], -1)[..., 0]

    def fastest(self, decays: Array) -> tuple[Array, Array]:
        """Return, for each rate of decay in space, the exponent of the fastest wave, and its wave number."""
        waves = np.tile(np.append(0.0, self.numbers), (len(decays), 1))
        rows = np.arange(len(decays))
        for _ in range(REFINEMENTS + 1):
            exponents = self.leading((-decays[:, None] - 1j * waves)[..., None] ** np.arange(len(self.matrices)))
            best = exponents.real.argmax(axis=1)
            found = exponents[rows, best], waves[rows, best]
            if not found[1].any():
                break
            lower, upper = (waves[rows, np.clip(best + step, 0, waves.shape[1] - 1)] for step in (-1, 1))
            waves = np.linspace(lower, upper, REFINING_SAMPLES, axis=1)
        return found

    def is_unstable(self) -> bool:
        return bool(self.moving and self.fastest(np.zeros(1))[0][0].real > NO_GROWTH_SHARE * self.rate)

    def spreading(self) -> Spreading:
        """Return the spreading towards larger x. Without diffusion, a disturbance only drifts."""
        if not self.matrices[2:].any() and self.moving == len(self.variables):
            return Spreading(float(np.linalg.eigvals(-self.matrices[1]).real.max()), np.inf, False, self.variables)
        decays = self.numbers
        for _ in range(REFINEMENTS + 2):
            exponents, waves = self.fastest(decays)
            best = int(np.argmin(exponents.real / decays))
            decay = float(decays[best])
            decays = np.geomspace(decays[max(best - 1, 0)], decays[min(best + 1, len(decays) - 1)], REFINING_SAMPLES)
        speed = float(exponents[best].real / decay)
        frequency = abs(exponents[best].imag - speed * waves[best])
        return Spreading(speed, decay, bool(frequency > STEADY_EDGE * self.rate), self.variables)


def _unstable_blocks(coefficients: Array, moving: int) -> list[_Block]:
    from scipy.sparse.csgraph import connected_components

    if not np.isfinite(coefficients).all():
        return []
    count, labels = connected_components(coefficients.any(axis=0), connection="strong")
    blocks = [_Block(coefficients, np.flatnonzero(labels == label), moving) for label in range(count)]
    return [block for block in blocks if block.is_unstable()]


def _facing(coefficients: Array, direction: int) -> Array:
    """Return the coefficients in a coordinate that grows in this direction."""
    return coefficients * (float(direction) ** np.arange(len(coefficients)))[:, None, None]


def is_unstable(coefficients: Array, moving: int) -> bool:
    """Return whether any wave grows on the uniform state with this linearisation."""
    return bool(_unstable_blocks(coefficients, moving))


def spreading(coefficients: Array, moving: int, direction: int) -> Spreading | None:
    """Return how a disturbance spreads towards larger x (1) or smaller x (-1), or None if the state is not unstable."""
    found = [block.spreading() for block in _unstable_blocks(_facing(coefficients, direction), moving)]
    return max(found, key=lambda each: each.speed, default=None)


def speed_on_a_grid(coefficients: Array, moving: int, direction: int, found: Spreading, width: float) -> float:
    """Return the spreading speed with central differences on cells of this width, in a frame that moves with it.

    The speed is stationary in the rate of decay, so that of the continuum serves.
    """
    first = -np.sinh(found.decay * width) / width
    second = (2 * np.sinh(found.decay * width / 2) / width) ** 2
    symbols = np.array([first ** (m % 2) * second ** (m // 2) for m in range(len(coefficients))])
    return float(_Block(_facing(coefficients, direction), found.variables, moving).leading(symbols).real / -first)
