"""A family of closed orbits, such as a conserved energy gives, with the period P as its parameter.

Such orbits are not isolated, and one collocation equation follows from the others. So the equations are unfolded,

    T^-1 dx/ds = f(x) + T^-1 (T/P - 1) (x - mean of x),

by a term that feeds or drains the energy all along an orbit. The orbit can then close only where the factor T/P - 1 is
zero, so that T = P and the model's own equations hold. Where the factor comes out otherwise, the model has no such
family, and the point is refused. See Munoz-Almaraz, Freire, Galan, Doedel and Vanderbauwhede, Physica D 181 (2003).
"""

import numpy as np

from contin.arrays import TINY, Array
from contin.collocation.equations import CollocationEquations, Multipliers
from contin.collocation.problem import PARAMETER, PERIOD, weights_by_mode
from contin.collocation.sparse_lu import SparseLUProblem
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import DEGREE
from contin.systems.system import System

NO_UNFOLDING = 1e-7  # the factor is the orbit's relative growth in one period. The mesh's error alone leaves less


def unfolding(period: float, parameter: float) -> float:
    """Return the factor of the unfolding term."""
    return period / parameter - 1


class ClosedOrbitEquations(CollocationEquations):
    """The unfolded equations. G_x leaves out the unfolding term, whose factor is zero at every solution."""

    def evaluate(self, values: Array, period: float, parameters: Array) -> Array | None:
        if (residual := super().evaluate(values, period, parameters)) is None:
            return None
        states = self.inputs(values)
        self.outwards = self.widths * (states - (self.widths * states).sum(axis=0) / DEGREE)
        return residual - unfolding(period, parameters[0]) * self.outwards

    def columns(self) -> Array:
        slopes = np.array([1.0, -self.period / self.parameters[0]]) / self.parameters[0]
        return super().columns() - np.outer(self.outwards, slopes)

    def monodromy(self) -> Array:
        """Return the product of the matrices that carry a disturbance across each interval of the mesh."""
        n, value, slope = self.size, self.tableau.value, self.tableau.slope
        rates = self.period * self.widths[..., None] * self.along.dense_jacobians(np.zeros(0))
        blocks = np.einsum("pk,ij->pikj", slope, np.eye(n)) - np.einsum(
            "pk,mpij->mpikj", value, rates.reshape(-1, DEGREE, n, n)
        )
        blocks = blocks.reshape(len(blocks), DEGREE * n, -1)
        product = np.eye(n)
        for across in -np.linalg.solve(blocks[..., n:], blocks[..., :n])[:, -n:]:
            product = across @ product
        return product


class ClosedOrbitProblem(SparseLUProblem):
    """The solver of the unfolded equations."""

    def __init__(self, system: System, cycle: Cycle, sizes: Array) -> None:
        self.unfolded = ClosedOrbitEquations(system, cycle.orbit.mesh)
        self._begin(self.unfolded, weights_by_mode(system), cycle, sizes)

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        is_closed = abs(unfolding(y[PERIOD], y[PARAMETER])) < NO_UNFOLDING
        return is_closed and super().measure(y, test_values, noise, stored)

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        """Return the multipliers, of which that along the family is exactly 1.

        It forms a Jordan block with the trivial one. Errors split that pair widely, but hardly change its product.
        """
        try:
            logs = np.log(np.linalg.eigvals(self.unfolded.monodromy()) + TINY + 0j)
        except np.linalg.LinAlgError:
            return None
        logs = logs[np.argsort(np.abs(logs))]
        error = float(abs(logs[:2].sum()))
        logs = np.append(0j, logs[2:])
        logs.real[np.abs(logs.real) < self.noise(error)] = 0.0
        return Multipliers(logs[np.argsort(-logs.real, kind="stable")], error)
