"""The leading multipliers of a map that is known only by its values, such as the return map of a cycle.

Products with its derivative M are forward differences. A small M is formed whole. A large one is projected on a block
Krylov space, whose Ritz values find the largest multipliers first (Saad, Numerical Methods for Large Eigenvalue
Problems, chapter 6). Dissipation leaves few large ones, so few products are needed.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from contin.arrays import Array
from contin.dynamics.judging.launch import LARGE
from contin.linalg.vectors import generic

MOST_PRODUCTS = 40  # each costs a period of integration
MOST_LARGE_PRODUCTS = 16  # beyond LARGE unknowns
FEWEST_PRODUCTS = 8  # before a Ritz value is believed to be the largest
NEUTRAL_ERRORS = 30.0  # a multiplier within so many difference steps of the unit circle cannot be told from neutral
CLEAR_OF_THE_CIRCLE = 0.1  # a Ritz value is decisive if its residual is below this share of its distance from it


class Linearisation:
    """The derivative at 0 of a map, whose value there is `image` and whose values have the given error.

    Attributes: `largest` is the greatest modulus of a multiplier, `margin` the error of that near 1, and `is_decisive`
    says whether the Krylov space was large enough to tell on which side of 1 + margin it lies.
    """

    def __init__(self, function: Callable[[Array], Array], image: Array, error: float) -> None:
        size, step = len(image), error**0.5
        self.margin = NEUTRAL_ERRORS * step
        self.basis = np.zeros((0, size))  # orthonormal rows
        self.products = np.zeros((0, size))  # of M with each
        is_small = size <= MOST_PRODUCTS
        starts = list(np.eye(size)) if is_small else [generic(size, 1)[:, 0], image]
        waiting = deque(start / np.linalg.norm(start) for start in starts if start.any())
        while waiting and len(self.basis) < (MOST_PRODUCTS if size <= LARGE else MOST_LARGE_PRODUCTS):
            vector = self._outside(self._outside(waiting.popleft()))
            if (length := np.linalg.norm(vector)) <= step or len(self.basis) == size:
                continue
            vector = vector / length
            reach = step / np.abs(vector).max()
            product = (function(reach * vector) - image) / reach
            self.basis = np.vstack([self.basis, vector])
            self.products = np.vstack([self.products, product])
            waiting.append(product)
            if not is_small and len(self.basis) >= FEWEST_PRODUCTS and self._leading()[1]:
                break
        self.largest, self.is_decisive = self._leading()
        self.is_decisive |= is_small or not waiting

    def _outside(self, vector: Array) -> Array:
        """Return the part of a vector that is orthogonal to the basis."""
        return vector - (self.basis @ vector) @ self.basis

    def _leading(self) -> tuple[float, bool]:
        """Return the greatest modulus of a Ritz value, and whether its residual is small enough to decide by."""
        values, vectors = np.linalg.eig(self.basis @ self.products.T)
        k = np.argmax(np.abs(values))
        residual = np.linalg.norm(vectors[:, k] @ self.products - values[k] * (vectors[:, k] @ self.basis))
        largest = float(abs(values[k]))
        return largest, bool(residual < max(self.margin, CLEAR_OF_THE_CIRCLE * abs(largest - 1)))

    def correction(self, residual: Array) -> Array:
        """Return the step s towards a fixed point, with (1 - M) s = residual.

        It is Newton's step within the basis and a plain iteration outside (Lust, Roose, Spence and Champneys, 1998).
        No step is taken along a neutral direction, such as that from one orbit of a centre to the next.
        """
        left, values, right = np.linalg.svd(np.eye(len(self.basis)) - self.basis @ self.products.T)
        kept = values > self.margin
        weights = ((self.basis @ residual) @ left[:, kept] / values[kept]) @ right[kept]
        return weights @ self.basis + self._outside(residual + weights @ self.products)
