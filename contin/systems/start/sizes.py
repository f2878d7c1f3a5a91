"""The natural size of each variable, found without regard to its units."""

import numpy as np

from contin.arrays import HUGE, TINY, Array
from contin.systems.system import System

VANISHED = 1e-9  # of its guess: a variable below this is zero
LINEAR = 1e4  # times its value: a variable that can move so far without mattering is small by chance
LEAST_SHARE = 0.01  # of the move that matters: the least size of such a variable


def _ordinary_cell(system: System, y: Array) -> int:
    """Return a cell away from a field's edges, where the conditions add rates that grow with the grid's fineness."""
    if not system.setup.space.is_field or system.evaluate(y) is None:
        return 0
    rates = np.abs(system.blocks()[0]).sum(axis=(1, 2))
    return int(np.argsort(rates, kind="stable")[(len(rates) - 1) // 2])


def _linear_part(system: System, y: Array, cell: int) -> Array | None:
    return None if system.evaluate(y) is None else system.blocks()[0][cell]


def _long_wave(system: System, y: Array, cell: int) -> Array:
    """Return what the operators add to a long wave's Jacobian. A variable may act only there, as in laplace(u^3)."""
    if not system.equations.operators or system.evaluate(y) is None:
        return np.zeros(1)
    factors = system.equations.factors(np.full((1, system.setup.space.axes), np.pi**2))[0, :-1]
    return np.tensordot(factors, system.couplings(np.array([cell])), 1)


def _invariants(matrix: Array) -> Array:
    """Return the products J_ij J_ji, which no change of units alters."""
    return matrix * matrix.T


def _at_other_parameters(system: System, y: Array) -> Array:
    moved = y.copy()
    moved[system.size :] += np.copysign(0.5 * system.setup.scale(y)[system.size :], y[system.size :])
    return moved


class _Sensitivity:
    """How the Jacobian of one cell changes as a variable moves away from y."""

    def __init__(self, system: System, y: Array, cell: int, base: Array) -> None:
        self.system, self.y, self.cell, self.base = system, y, cell, base
        self.wave, self.reference = _long_wave(system, y, cell), np.abs(base)
        # A coefficient that vanishes just here, at a bifurcation, or at every equilibrium, is no measure.
        for other in (_at_other_parameters(system, y), np.append(1.1 * y[: system.size], y[system.size :])):
            if (matrix := _linear_part(system, other, cell)) is not None:
                self.reference = np.maximum(self.reference, np.abs(matrix))
        self.rate = max(np.sqrt(_invariants(self.reference).max()), TINY)

    def matters(self, k: int, size: float, and_back: bool = False) -> bool:
        """Return whether moving variable k by `size` changes the Jacobian by about as much as the Jacobian itself.

        A move there `and_back` leaves only its rounding error, which can wipe out a slope.
        """
        system, moved = self.system, self.y.copy()
        moved[k : system.size : system.variables] += size
        moved[k : system.size : system.variables] -= size * and_back
        if (other := _linear_part(system, moved, self.cell)) is None:
            return True
        return bool(
            (np.abs(other - self.base) > np.where(self.reference > 0, 0.5 * self.reference, np.inf)).any()
            or np.abs(_invariants(other) - _invariants(self.base)).max() > 0.5 * self.rate**2
            or (
                np.abs(_long_wave(system, moved, self.cell) - self.wave) > np.where(self.wave, abs(self.wave), np.inf)
            ).any()
        )

    def least_move(self, k: int) -> float:
        """Return the least move of variable k that `matters`, or nan.

        It is sought upwards, since a periodic term matters at some large sizes only.
        """
        high = next((power for power in np.arange(-14.0, 15.0) if self.matters(k, 10**power)), -14.0)
        if (low := high - 1) < -14 or self.matters(k, 10**high, and_back=True):
            return np.nan
        while high - low > 0.3:
            middle = (low + high) / 2
            low, high = (low, middle) if self.matters(k, 10**middle) else (middle, high)
        return 10**high

    def least_move_anywhere(self, k: int) -> float:
        """Return `least_move`, if need be at other parameters, since a term may be switched off at these."""
        if not np.isnan(move := self.least_move(k)):
            return move
        other = _at_other_parameters(self.system, self.y)
        base = _linear_part(self.system, other, self.cell)
        return move if base is None else _Sensitivity(self.system, other, self.cell, base).least_move(k)


def natural_sizes(system: System, y: Array) -> Array:
    """Return each variable's own size at y, unless it is as good as zero there, and so says nothing of its scale.

    Then its size is how far it must move to change the Jacobian by as much as the Jacobian itself. One that never
    does is linear, and takes its size from the variables that drive it.
    """
    n, setup = system.variables, system.setup
    own = np.abs(y[: system.size]).reshape(-1, n).max(axis=0)
    vanished = own <= VANISHED * setup.typical
    cleaned = np.append(y[: system.size] * np.resize(~vanished, system.size), y[system.size :])
    y = cleaned if vanished.any() and system.evaluate(cleaned) is not None else y
    cell = _ordinary_cell(system, y)
    base = _linear_part(system, y, cell) if n <= 100 else None
    if base is None:
        return np.where(vanished, np.median(own[~vanished]) if not vanished.all() else setup.typical, own)
    sizes, sensitivity = own.copy(), _Sensitivity(system, y, cell, base)
    for k in range(n):
        if vanished[k]:
            sizes[k] = np.maximum(own[k], sensitivity.least_move_anywhere(k))
        elif not sensitivity.matters(k, LINEAR * own[k]):
            sizes[k] = np.fmax(own[k], LEAST_SHARE * sensitivity.least_move(k))
    if np.isnan(sizes).any():
        drive = np.abs(system.linearise(y)[1][cell * n :][:n]) @ setup.scale(y)[system.size :]
        for _ in range(n):
            driven = (sensitivity.reference @ np.nan_to_num(sizes) + drive) / sensitivity.rate
            sizes = np.where(np.isnan(sizes) & (driven > 0) & (driven < HUGE), np.maximum(driven, own), sizes)
    return np.where(np.isnan(sizes), setup.typical, sizes)
