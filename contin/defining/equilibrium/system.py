"""Branches of equilibria: choosing the problem that suits a quotient, and walking along it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.stepper import advance
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import ALL_KINKS, FLOOR, TROUBLESOME_KINKS, Layout, Settings
from contin.defining.base import DefiningSystem
from contin.defining.equilibrium.dense import NEUTRAL, advance_equilibria, small_equilibria, step_cost
from contin.defining.equilibrium.maps_and_delays import UnusualEquilibria
from contin.defining.equilibrium.sidebands import WithSidebands
from contin.defining.equilibrium.sparse import BorderedSolves, LargeEquilibria
from contin.defining.equilibrium.uniform import LineEquilibria, ModalEquilibria
from contin.solutions.samples import Bounds, Samples
from contin.systems.system import DENSE_UNKNOWNS, Setup

FINEST = 1e-8  # the shortest step towards something ahead: about where a double zero drowns in rounding error
SLOW_UNKNOWNS = 1000, 200_000  # with fewer, threads wait for Python; with more, a second run takes too much memory


def is_on_the_axis(values: Array, within: float) -> Array:
    """For each eigenvalue, whether it oscillates, and grows or decays by less than this share of its frequency."""
    return np.abs(values.real) < within * np.abs(values.imag)


class _Engine(NamedTuple):
    problem: Any
    weights: Array  # the number of eigenvalues behind each monitor
    stepper: Callable[..., int]


class EquilibriumSystem(DefiningSystem[Array]):
    """Equilibria that are constant on the given classes of cells. Its vectors are those of the whole space.

    A `blind` track judges no stability, and so is quick.
    """

    kind = "equilibrium"

    def __init__(self, setup: Setup, classes: Array, settings: Settings, blind: bool = False) -> None:
        self.setup, self.classes, self.settings, self.blind = setup, classes, settings, blind
        self.system = setup.system(classes)
        self.slow = not self.system.uniform and SLOW_UNKNOWNS[0] < len(classes) * setup.variables < SLOW_UNKNOWNS[1]

    @cached_property
    def _engine(self) -> _Engine:
        system, space, n = self.system, self.setup.space, self.setup.moving
        compiles = system.dense and (system.uniform or not (space.periodic and space.is_field))
        if self.blind and compiles:
            return _Engine(small_equilibria(system, np.zeros((0, 1))), np.zeros(0), advance_equilibria)
        if self.blind:
            return _Engine(BorderedSolves(system), np.zeros(0), advance)
        if space.endless:
            problem = ModalEquilibria(system, space.modes.values) if system.uniform else LargeEquilibria(system)
            weights = np.repeat(space.modes.counts, n) if system.uniform else np.ones(len(problem.imaginary))
            return _Engine(WithSidebands(problem, system), np.append(weights, 1.0), advance)
        if space.shape == "line":
            return _Engine(LineEquilibria(system), np.append(np.ones(self.setup.exponents_of(1)), [1.0, 2.0]), advance)
        if not self.setup.is_ordinary:
            own = (self.setup.modes or space.modes) if system.uniform and system.dense else None
            unusual = UnusualEquilibria(system, own and own.values)
            return _Engine(unusual, np.repeat(own.counts if own else 1.0, unusual.spectrum.width), advance)
        if system.uniform and system.dense:
            modes = self.setup.modes or space.modes
            if self.setup.forced or not self.setup.plain_modes:
                return _Engine(ModalEquilibria(system, modes.values), np.repeat(modes.counts, n), advance)
            return _Engine(small_equilibria(system, modes.values), np.repeat(modes.counts, n), advance_equilibria)
        if compiles and space.cells * n <= DENSE_UNKNOWNS and not self.setup.implicit:
            return _Engine(small_equilibria(system, None), np.ones(space.cells * n), advance_equilibria)
        large = LargeEquilibria(system)
        return _Engine(large, np.ones(len(large.imaginary)), advance)

    def continuation(
        self, y: Array, direction: Array, bounds: Bounds | None = None, floors: Array | None = None
    ) -> Continuation:
        """`floors` are the sizes of the variables and the parameter about y, where those are known."""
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
            eigenvalues=stepper is not advance and not self.blind,
            finest=FINEST,
            step_limits=system.step_limits,
            kinks=ALL_KINKS if system.dense else TROUBLESOME_KINKS,
            cost=0.0 if stepper is advance else step_cost(system.size, problem.spectrum),
        )
        layout = layout if setup.is_ordinary else layout._replace(stretch=4)
        y, direction = system.restrict(y), system.restrict(direction)
        if stepper is advance:
            problem.adapt(y, direction, setup.scale(y))
        continuation = Continuation(problem, layout, self.settings, y, direction, stepper)
        if floors is not None:
            continuation.work.sizes[FLOOR] = floors
        return continuation

    def latest(self, continuation: Continuation) -> tuple[Array, Array]:
        return self.system.lift(continuation.y), self.system.lift(continuation.tangent)

    def samples(self, continuation: Continuation) -> Samples:
        rows, system, space = continuation.rows(), self.system, self.setup.space
        n, count = system.size, len(rows)
        unstable, spectra = rows[:, n + 1].copy(), np.ascontiguousarray(rows[:, n + 2 :]).view(complex)
        if spectra.size and space.shape != "line" and not space.endless:
            # A test function keeps its sign when its eigenvalue comes back to the axis and stays, as without friction.
            unstable[is_on_the_axis(spectra[:, 0], NEUTRAL) & (unstable > 0)] = 0
        states = rows[:, :n].reshape(count, system.count, system.variables)
        return Samples(states, rows[:, n : n + 1], unstable, spectra, np.full(count, np.nan), np.empty(count, object))
