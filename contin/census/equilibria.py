"""The list of a model's equilibria, each with its stability from the engine's eigensolvers."""

import numpy as np

from contin.arrays import Array
from contin.census.attractors import LimitSet
from contin.dynamics.judging.rest import MOST_SOLVED_UNKNOWNS, MOST_SPECTRUM_UNKNOWNS
from contin.model.angles import Angles, angles_of
from contin.stability.spectrum import choose_eigensolver
from contin.systems.evolution.choice import too_large
from contin.systems.start.first_state import classes_at
from contin.systems.start.newton import damped_newton
from contin.systems.start.turning import pinned_phases
from contin.systems.system import Setup

SAME_EQUILIBRIUM = 1e-6  # of each unknown's size, between one that Newton's method has found and a known one


class Equilibria:
    """The equilibria that are known so far. `sizes` has an entry for each unknown."""

    def __init__(self, setup: Setup, sizes: Array, angles: Angles | None = None) -> None:
        self.setup, self.sizes = setup.descriptor, sizes
        self.angles = angles_of(setup.model) if angles is None else angles
        self.angles = self.angles._replace(phases=pinned_phases(setup))
        self.known: list[LimitSet] = []
        self._proved: list[Array] = []  # as they were given, in whatever turn

    def _with_stability(self, y: Array, error: float = 0.0) -> LimitSet:
        """Return an equilibrium with its unstable directions counted. It is undecided if a neutral one could matter.

        In a small system, an exponent is also neutral if a relative `error` of the state changes it by its own size.
        That is so beside a multiple root, where its sign is only that of the root's error.
        """
        found = LimitSet(
            "equilibrium", self.angles.unshifted(y[None]), self.sizes, is_decided=False, angles=self.angles
        )
        system = self.setup.system(classes_at(self.setup, y))
        own = system.restrict(y)
        is_too_costly = not system.uniform and (too_large(system) or len(y) > MOST_SPECTRUM_UNKNOWNS)
        if is_too_costly or system.evaluate(own) is None:
            return found
        solver = choose_eigensolver(system)
        spectrum = solver.at(own)
        if spectrum is None or np.isnan(spectrum.exponents).all():
            return found
        growth, errors = spectrum.exponents.real, spectrum.errors
        moved = own + error * (np.abs(own) + system.restrict(self.sizes))
        if error and system.dense and (nearby := solver.at(moved)) and nearby.exponents.shape == growth.shape:
            errors = np.fmax(errors, np.abs(nearby.exponents.real - growth))
        found.unstable = int(solver.counts @ (growth > errors).sum(axis=1))
        is_neutral = (np.abs(growth) <= errors).any()
        found.is_decided = bool(found.unstable or (spectrum.is_complete and not is_neutral))
        return found

    def _is_a_copy(self, difference: Array) -> bool:
        """Return whether two states differ by whole turns, as one at both ends of a turn does from itself."""
        rest = self.angles.shortest(difference)
        return bool((np.abs(rest) <= SAME_EQUILIBRIUM * self.sizes).all() and (rest != difference).any())

    def add(self, found: LimitSet | None) -> None:
        """List an equilibrium that a solve or a run has given, unless there is none or it is listed already."""
        if found and found not in self.known:
            self.known.append(found)

    def add_proved(self, y: Array) -> None:
        """List an equilibrium that is known to differ from all others, however near they are, but for whole turns."""
        if not (self.angles and any(self._is_a_copy(y - other) for other in self._proved)):
            self._proved.append(y)
            self.known.append(self._with_stability(y))

    def nearest(self, y: Array, tolerance: float) -> LimitSet | None:
        """Return the known equilibrium that is nearest to y, if it is within a tolerance."""
        found = min(self.known, key=lambda each: each.distance(y), default=None)
        return found if found and found.distance(y) <= tolerance else None

    def solved_from(self, guess: Array) -> LimitSet | None:
        """Return the equilibrium to which Newton's method leads, or None. A new one is not yet listed."""
        system = self.setup.system(classes_at(self.setup, guess))
        if system.size > MOST_SOLVED_UNKNOWNS or not (root := damped_newton(system, system.restrict(guess))):
            return None
        y = system.lift(root.y)
        return self.nearest(y, SAME_EQUILIBRIUM) or self._with_stability(y, SAME_EQUILIBRIUM)
