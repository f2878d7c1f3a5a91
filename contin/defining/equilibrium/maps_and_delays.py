"""Fixed points of maps, and equilibria of equations with delays. Only their stability is judged in another way."""

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.defining.equilibrium.sparse import BorderedSolves
from contin.errors import ComputationError
from contin.stability.exponents import too_large, unusual_at
from contin.systems.system import System

EXPONENT_ERROR = 1e-13  # as a share of the largest that is watched


class UnusualSpectrum:
    """A row for each mode of a uniform state, and else one row."""

    def __init__(self, system: System, modes: Array | None) -> None:
        if modes is None and (reason := too_large(system)):
            raise ComputationError(f"{system.setup.model.origin.name}: {reason}.")
        self.system, self.modes, self.is_settled = system, modes, True
        self.judged = system if modes is not None or system.count == len(system.classes) else system.setup.whole()
        self.width = system.setup.exponents_of(self.judged.count)

    def at(self, y: Array) -> tuple[Array, Array]:
        """The exponents; and the same to be watched, with those far to the left held still. Undefined ones are nan."""
        state = unusual_at(self.judged, y if self.judged is self.system else self.system.lift(y))
        if not state.defined:
            return (np.full((1 if self.modes is None else len(self.modes), self.width), np.nan + 0j),) * 2
        values = state.whole()[None] if self.modes is None else state.exponents(self.modes)
        self.is_settled &= state.is_settled
        return values, np.where(values.real > state.floor, values, state.floor)

    def stop_if_unsettled(self, continuation: Continuation) -> None:
        if not self.is_settled:
            continuation.end, self.is_settled = "unsettled", True


class UnusualEquilibria(BorderedSolves):
    """The monitors are the real parts of each row's exponents, in descending order."""

    def __init__(self, system: System, modes: Array | None) -> None:
        super().__init__(system)
        self.spectrum, self.modes = UnusualSpectrum(system, modes), modes
        self.imaginary = np.zeros(self.spectrum.width * (1 if modes is None else len(modes)))

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        values, watched = (each.ravel() for each in self.spectrum.at(y))
        test_values[:], self.imaginary[:] = watched.real, watched.imag
        noise[:] = EXPONENT_ERROR * (np.abs(watched).max() + 10 * np.abs(watched.imag))
        stored[:] = values[np.argsort(-values.real, kind="stable")][: len(stored) // 2].view(float)
        return bool(np.isfinite(test_values).all())
