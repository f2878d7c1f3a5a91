"""A simulation in a frame that moves with its front."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.dynamics.flow import Breakdown
from contin.dynamics.history import DISTURBANCE, History, Recording
from contin.dynamics.outcome import Outcome
from contin.errors import ComputationError
from contin.model.definition import Definition
from contin.stability.spectrum import choose_eigensolver
from contin.systems.fronts.first_front import solved_front
from contin.systems.fronts.kinds import is_flat
from contin.systems.fronts.tracking import Tracking, reaction_rate
from contin.systems.start.first_state import prepare

FORMED = 1e-4  # of each variable's size: how far a steady front may be from the solved one


def _first_state(model: Definition) -> Array:
    """Return a chosen solution, disturbed only where it has a slope; or else [initial], filled in from [start]."""
    if model.guess is None:
        return model.state("initial", model.state("start", 1.0))
    noise = np.random.default_rng(0).uniform(-1, 1, model.guess.shape)
    return model.guess + DISTURBANCE * noise * np.gradient(model.guess, axis=0)


class TrackedFlow:
    """The trajectory of a tracking frame, as whole states with the speed in every cell."""

    def __init__(self, tracking: Tracking, begin: float, until: float, tolerance: float) -> None:
        self.tracking = tracking
        self.solver = tracking.solver(begin, until, tolerance)
        self.on_work: Callable[[], None] = lambda: None
        self.time = begin
        self.y = tracking.state(self.solver.y).ravel()

    def state_at(self, time: float, until: float, /) -> Array:
        solver = self.solver
        while solver.t < time:
            self.tracking.step(solver)
            self.on_work()
            if solver.status == "failed":
                self.time, self.y = solver.t, self.tracking.state(solver.y).ravel()
                raise Breakdown
        z = solver.y if solver.t == time else solver.dense_output()(time)
        self.time, self.y = time, self.tracking.state(z).ravel()
        return self.y


class FrontRecorder(Recording[TrackedFlow]):
    """A simulation of a model with `moving = true`. It is steady if it ends beside a solved front that is stable."""

    def __init__(self, model: Definition, until: float, tolerance: float) -> None:
        super().__init__(model, until)
        if model.uses_time:
            raise ComputationError(
                f"{model.origin.name}: the equations use the time, so no front keeps its shape. Leave out moving."
            )
        self.setup = setup = prepare(model, {})
        state = _first_state(model)
        tracking = Tracking(setup, state, setup.values, reaction_rate(setup, state, setup.values))
        self.flow = TrackedFlow(tracking, model.first_time, until, tolerance)

    def _is_steady(self, state: Array) -> bool:
        solved = solved_front(self.setup, state)
        if solved is None or (np.abs(solved - state) > FORMED * np.maximum(self.setup.typical, np.abs(state))).any():
            return False
        spectrum = choose_eigensolver(self.setup.whole()).at(solved.ravel())
        return spectrum is not None and not (spectrum.exponents.real > spectrum.errors).any()

    def run(self) -> History:
        """Integrate to the end, and return the record with its outcome. Raises Breakdown if the end is not reached."""
        history = self._integrate()
        state = history.snapshots[-1]
        warnings = [*self.model.origin.warnings, *self._grid_warnings(history)]
        if is_flat(self.model, state):
            return replace(history, warnings=tuple(warnings))
        if self._is_steady(state):
            return replace(history, outcome=Outcome("steady"), warnings=tuple(warnings))
        warnings.append(
            "The front has not settled, so its speed is that of the moment. Try a longer run: a pulled front nears its "
            "speed only like 1/t. If it keeps changing, plot the speed against time."
        )
        return replace(history, warnings=tuple(warnings))
