"""Branches of equilibria: the defining system f(x, p) = 0, and the form of it that suits a quotient."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.stepper import advance
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import (
    ALL_KINKS,
    FLOOR,
    NO_SPECTRUM,
    SOME_EIGENVALUES,
    TROUBLESOME_KINKS,
    WHOLE_SPECTRUM,
    Layout,
    Settings,
)
from contin.defining.base import DefiningSystem
from contin.defining.equilibrium.dense import SmallEquilibria, advance_equilibria, small_equilibria, step_cost
from contin.defining.equilibrium.sidebands import WithSidebands
from contin.defining.equilibrium.sparse import BorderedSolves, GeneralEquilibria
from contin.solutions.samples import Bounds, Samples
from contin.stability.spectrum import Eigensolver, choose_eigensolver
from contin.systems.evolution.choice import evolution_of
from contin.systems.evolution.spectrum import rests_on_the_axis
from contin.systems.fronts.kinds import is_lost
from contin.systems.system import Setup

FINEST = 1e-8  # the shortest step towards something ahead: about where a double zero drowns in rounding error
NOISY_FRONT_STEP = 0.01  # of the longest step: a front that allows no more may be held back by rounding error
SLOW_UNKNOWNS = 1000, 200_000  # with fewer, threads wait for Python; with more, a second run takes too much memory


class _Engine(NamedTuple):
    problem: SmallEquilibria | BorderedSolves
    weights: Array  # the number of eigenvalues behind each test function
    stepper: Callable[..., int]


class EquilibriumSystem(DefiningSystem[Array]):
    """Equilibria that are constant on the given classes of cells. Its vectors are those of the whole space.

    A `blind` system judges no stability, and so is quick.
    """

    kind = "equilibrium"

    def __init__(self, setup: Setup, classes: Array, settings: Settings, blind: bool = False) -> None:
        self.setup, self.classes, self.settings, self.blind = setup, classes, settings, blind
        self.system = setup.descriptor.system(classes)
        self.slow = not self.system.uniform and SLOW_UNKNOWNS[0] < len(classes) * setup.variables < SLOW_UNKNOWNS[1]

    @cached_property
    def spectrum(self) -> Eigensolver:
        """The eigensolver that judges stability, or whose compiled form does."""
        return choose_eigensolver(self.system)

    @cached_property
    def _engine(self) -> _Engine:
        system, space = self.system, self.setup.space
        if self.blind:
            if system.dense and (system.uniform or not (space.periodic and space.is_field)):
                return _Engine(small_equilibria(system, np.zeros((0, 1))), np.zeros(0), advance_equilibria)
            return _Engine(BorderedSolves(system), np.zeros(0), advance)
        spectrum = self.spectrum
        if space.endless:
            return _Engine(WithSidebands(spectrum), np.append(spectrum.weights, 1.0), advance)
        if spectrum.compiles:
            modes = spectrum.modes if spectrum.by_modes else None
            return _Engine(small_equilibria(system, modes), spectrum.weights, advance_equilibria)
        return _Engine(GeneralEquilibria(spectrum), spectrum.weights, advance)

    def continuation(
        self, y: Array, direction: Array, bounds: Bounds | None = None, floors: Array | None = None
    ) -> Continuation:
        """Set up the continuation from y. `floors` are the sizes of the variables and the parameter there, if known."""
        setup, system, (problem, weights, stepper) = self.setup, self.system, self._engine
        typical = np.concatenate([setup.typical, setup.parameter_floors()])
        lower, upper = bounds or (setup.lower, setup.upper)
        roomy = system.size > (1 if setup.space.is_point or not system.uniform else 2)  # for an unseen double point
        layout = Layout(
            unknowns=system.size + 1,
            typical=typical if floors is None else np.maximum(typical, floors),
            lower=lower,
            upper=upper,
            weights=weights,
            stored=2 * min(KEPT_EIGENVALUES, len(weights)),
            poles=roomy and stepper is not advance and not self.blind,
            eigenvalues=NO_SPECTRUM if self.blind else SOME_EIGENVALUES if stepper is advance else WHOLE_SPECTRUM,
            finest=FINEST,
            step_limits=system.step_limits,
            kinks=ALL_KINKS if system.dense else TROUBLESOME_KINKS,
            cost=step_cost(system.size, problem.spectrum) if isinstance(problem, SmallEquilibria) else 0.0,
        )
        if not (evolution := evolution_of(system)).is_a_flow:
            layout = layout._replace(stretch=1 if evolution.has_memory else 4)  # roots are followed at checkpoints
        y, direction = system.restrict(y), system.restrict(direction)
        if stepper is advance:
            problem.adapt(y, direction, setup.scale(y))
        continuation = Continuation(problem, layout, self.settings, y, direction, stepper)
        if floors is not None:
            continuation.work.sizes[FLOOR] = floors
        return continuation

    def has_lost_its_front(self, continuation: Continuation) -> bool:
        """Return whether the latest state of a moving frame is beyond what its interval and its cells can hold."""
        if not self.setup.space.moving:
            return False
        model = self.setup.model.with_parameters(self.setup.place(continuation.y))
        state = self.system.lift(continuation.y)[:-1].reshape(-1, self.setup.variables)
        return is_lost(model, state, continuation.step_length() < NOISY_FRONT_STEP * self.settings.max_step)

    def latest(self, continuation: Continuation) -> tuple[Array, Array]:
        return self.system.lift(continuation.y), self.system.lift(continuation.tangent)

    def samples(self, continuation: Continuation) -> Samples:
        rows, system, space = continuation.rows(), self.system, self.setup.space
        n, count = system.size, len(rows)
        unstable, spectra = rows[:, n + 1].copy(), np.ascontiguousarray(rows[:, n + 2 :]).view(complex)
        if spectra.size and space.shape != "line" and not space.endless:
            # A test function keeps its sign when its eigenvalue comes back to the axis and stays, as without friction.
            unstable[rests_on_the_axis(spectra[:, 0]) & (unstable > 0)] = 0
        states = rows[:, :n].reshape(count, system.count, system.variables)
        return Samples(states, rows[:, n : n + 1], unstable, spectra, np.full(count, np.nan), np.empty(count, object))
