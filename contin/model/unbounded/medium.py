"""A field's equations on the unbounded line, near its uniform states: what lies far ahead of a front, and behind it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from contin.arrays import Array
from contin.expressions.calculus import jacobian
from contin.expressions.graph import ZERO, Expr, evaluate, substitute, symbol
from contin.model.definition import Formulas
from contin.model.stencil import by_derivatives

Values = Mapping[str, float | Array]
NEARLY_ABSENT = 1e-3  # of its size: a variable below this is first tried at zero
ABSENT = 1e-10  # of its size: a variable below this at a state of rest is zero
RESTING_STEP = 1e-13  # of each variable's size: a Newton step this short is rounding error
ALONG_EQUILIBRIA = 1e-9  # a singular value this far below the largest lies along a line of equilibria
MOST_RESTING_STEPS = 60  # enough for the linear convergence to a double root


class Medium:
    """The rates F(u, u_x, u_xx, ...) of some variables, of which those after the first `moving` obey constraints."""

    def __init__(self, variables: Sequence[str], rates: Sequence[Expr], moving: int) -> None:
        self.variables = tuple(variables)
        self.moving = moving
        self._rates, self._derivatives = by_derivatives(variables, rates)
        self._uniform = dict.fromkeys(self._derivatives, ZERO)
        self.kinetics = substitute(self._rates, self._uniform)

    @cached_property
    def slopes(self) -> dict[tuple[int, int, int], Expr]:
        """The derivative of rate i by the m-th space derivative of variable j, at a uniform state, by (m, i, j)."""
        places = {symbol(name): (0, j) for j, name in enumerate(self.variables)}
        places |= {node: (order, self.variables.index(u.value)) for node, (u, (order,)) in self._derivatives.items()}
        columns = list(places.values())
        entries = list(jacobian(self._rates, list(places)))
        slopes = substitute([slope for _, _, slope in entries], self._uniform)
        return {(columns[k][0], i, columns[k][1]): slope for (i, k, _), slope in zip(entries, slopes)}

    def _evaluate(self, roots: Sequence[Expr], state: Array, values: Values) -> Array:
        with np.errstate(all="ignore"):
            return np.array(evaluate(list(roots), dict(values) | dict(zip(self.variables, state))), float)

    def coefficients(self, state: Array, values: Values) -> Array:
        """Return the matrices A_m of the linearisation v' = sum of A_m d^m v/dx^m, for m from 0 to at least 2."""
        orders = max([2, *(order for order, _, _ in self.slopes)]) + 1
        matrices = np.zeros((orders, len(state), len(state)))
        for place, value in zip(self.slopes, self._evaluate(list(self.slopes.values()), state, values)):
            matrices[place] = value
        return matrices

    def rest_near(self, guess: Array, sizes: Array, values: Values) -> Array | None:
        """Return the uniform equilibrium near a guess, or None. `sizes` are those of the variables.

        Each Gauss-Newton step is the shortest possible, so it does not move along a line of equilibria.
        """
        state = np.where(np.abs(guess) < NEARLY_ABSENT * sizes, 0.0, guess)
        for _ in range(MOST_RESTING_STEPS):
            rates = self._evaluate(self.kinetics, state, values) / sizes
            matrix = self.coefficients(state, values)[0] * sizes / sizes[:, None]
            if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
                return None
            step = np.linalg.lstsq(matrix, rates, rcond=ALONG_EQUILIBRIA)[0]
            state = state - step * sizes
            if np.abs(step).max() < RESTING_STEP:
                is_root = np.abs(rates).max() <= ABSENT * np.abs(matrix).max()
                return np.where(np.abs(state) < ABSENT * sizes, 0.0, state) if is_root else None
        return None


def medium_of(formulas: Formulas) -> Medium:
    """Return the medium of a model as its user wrote it, which is without any moving frame."""
    if "medium" not in formulas.memo:
        written = [formulas.constraints.get(name, rate) for name, rate in zip(formulas.variables, formulas.rates)]
        rates = formulas.space.frame.rates if formulas.space.frame else written
        moving = len(formulas.variables) - len(formulas.constraints)
        formulas.memo["medium"] = Medium(formulas.variables[: len(rates)], rates, moving)
    return formulas.memo["medium"]


def in_cell(environment: Values, cell: int) -> dict[str, float]:
    """Return the values of an environment in one cell."""
    return {name: float(np.ravel(value)[cell if np.ndim(value) else 0]) for name, value in environment.items()}


def sizes_of(state: Array) -> Array:
    """Return each variable's greatest modulus in a state by cell and variable, or 1 where that is zero."""
    sizes = np.abs(state).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)
