"""The characteristic matrix Delta(s) of an equilibrium, its derivatives, and its null vectors."""

from collections.abc import Sequence

import numpy as np

from contin.arrays import TINY, Array
from contin.linalg.sparse import Bordered, Matrix, Solver, factorise

INVERSE_ITERATIONS = 3  # the first finds the direction; the others are needed where Delta is far from normal


class CharacteristicMatrix:
    """The matrix Delta(s) = s M - sum of A_k exp(-s tau_k), where tau_0 = 0. A flow has only A_0, its Jacobian.

    `parts` are the A_k, dense or sparse, `lags` the tau_k, and `mass` is the diagonal of M. Vectors are in the model's
    own units.
    """

    def __init__(self, parts: Sequence[Matrix] | Array, lags: Array, mass: Array) -> None:
        self.parts = parts
        self.lags = lags
        self.mass = mass

    def _change(self, s: complex) -> tuple[complex, complex]:
        """Return the factor of M, by which the left side of the equations multiplies exp(s t), and its derivative."""
        return s, 1.0

    def _weighted(self, weights: Array, vector: Array) -> Array:
        """Return the sum of weights[k] A_k v."""
        terms = (weight * (part @ vector) for weight, part in zip(weights, self.parts) if weight)
        return sum(terms, np.zeros_like(vector))

    def times(self, s: complex, vector: Array) -> Array:
        """Return Delta(s) v."""
        return self._change(s)[0] * self.mass * vector - self._weighted(np.exp(-s * self.lags), vector)

    def derivative_times(self, s: complex, vector: Array) -> Array:
        """Return Delta'(s) v."""
        return self._change(s)[1] * self.mass * vector + self._weighted(self.lags * np.exp(-s * self.lags), vector)

    def size_of_terms(self, s: complex, vector: Array) -> Array:
        """Return the sum of the moduli of the terms in each entry of Delta(s) v, which bounds its rounding error."""
        sizes = np.abs(vector)
        return sum((abs(part) @ sizes for part in self.parts), abs(self._change(s)[0]) * self.mass * sizes)

    def odd_part_times(self, frequency: float, vector: Array) -> Array:
        """Return Q v, where Delta(i w) = E + i w Q with real matrices E and Q, in continuous time."""
        return self.mass * vector + self._weighted(self.lags * np.sinc(frequency * self.lags / np.pi), vector)

    def by_square_times(self, frequency: float, vector: Array) -> Array:
        """Return (E' + i w Q') v, where E and Q of `odd_part_times` are differentiated by w^2. It is 0 for a flow.

        With x = w tau, a delay adds A tau^2 sin(x)/(2 x) to E', and -A tau^3 (sin(x) - x cos(x))/(2 x^3) to Q'. Here
        (sin(x) - x cos(x))/x^3 = 0F1(5/2; -x^2/4)/3, a form in which it keeps its digits as w goes to 0.
        """
        if not self.lags.any():
            return np.zeros_like(vector)
        from scipy.special import hyp0f1

        angles = frequency * self.lags
        weights = np.sinc(angles / np.pi) - 1j * angles * hyp0f1(2.5, -(angles**2) / 4) / 3
        return self._weighted(weights * self.lags**2 / 2, vector)

    def factorised(self, s: complex, columns: Array | None = None, rows: Array | None = None) -> Solver:
        """Factorise -Delta(s), with a border of `columns` and `rows` if those are given. The rows hold the corner."""
        matrix = self.parts[0]
        for lag, part in zip(self.lags[1:], self.parts[1:]):
            matrix = matrix + np.exp(-s * lag) * part
        shift = self._change(s)[0] * self.mass
        return factorise(matrix, shift) if columns is None or rows is None else Bordered(matrix, columns, rows, shift)

    def null_vector(self, s: complex, guess: Array, units: Array) -> Array:
        """Return the null vector of the root nearest to s, with the length 1 in `units`.

        It comes from inverse iteration, v <- Delta(s)^-1 Delta'(s) v (Ruhe, 1973).
        """
        solver = self.factorised(s)
        vector = guess.astype(complex)
        for _ in range(INVERSE_ITERATIONS):
            vector = solver.solve(self.derivative_times(s, vector))
            vector /= np.abs(vector / units).max() + TINY
        return vector / np.linalg.norm(vector / units)
