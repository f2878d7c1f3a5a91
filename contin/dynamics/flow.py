"""Integration of ordinary differential equations: explicit until the problem proves stiff, and then implicit.

The explicit method is in `explicit`; the implicit ones are SciPy's. A "density" here is a variable that cannot become
negative. Its error is controlled relative to its own value even when that is tiny, because a population that falls to
1e-30 and recovers must do so at the right time.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from contin import effort
from contin.arrays import Array, aligned_zeros
from contin.dynamics.constrained import consistent
from contin.dynamics.explicit import (
    BUSY,
    CLOCK,
    CROSSED,
    FAILED,
    REMEMBERED_ERROR,
    TIME_REACHED,
    RightHandSide,
    Stepper,
    integrate,
)
from contin.dynamics.vector_field import Dynamics
from contin.expressions.graph import TIME, names_in
from contin.jit import compiled, reference
from contin.linalg.sparse import WIDEST_BAND
from contin.model.definition import Definition

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver
    from scipy.sparse import csc_matrix

TINY_DENSITY = 1e-45  # a density is controlled relative to itself down to this share of its usual size
DIP_TOLERANCES = 10  # a density that falls below zero by fewer than this many absolute tolerances is zero
IMPLICIT_DIPS = 100  # scipy's methods bound the mean error, so one unknown may dip this much further
NOISE_MARGIN = 10  # by which a measured rounding error may fall short of the largest
LARGEST_NOISE = 1e-11  # as a share of the largest variable; a greater response to a nudge is a switch, not rounding
HOP = 1e-12  # the Euler step across a discontinuity, as a share of the time: 100 of the shortest steps
NEGLIGIBLE_CHANGE = 1e-9  # a change by this share of an unknown's size is below the default tolerance
STEADY_RATE = 1e-3  # over one hop, a bounded rate changes by far less than this share, and one near a pole by far more
FIRST_TIME_STEP = 1e-7  # as a share of the run. It grows fivefold with each step
UNNOTICED_EVALUATIONS = 2000  # of the rates, after which LSODA should have noticed any stiffness
PLAINLY_STIFF = 1e4  # the fastest mode's rate over that at which the state moves
EXPLICIT_STAGES = 6  # evaluations of the rates in a step
NEXT_SWITCH = 1e-6  # as a share of the time: switches that come sooner are chatter, and end the run


class Breakdown(Exception):
    """The integrator cannot go on. Its text, if it has one, is the cause."""


def implicit_step_effort(solver: "OdeSolver") -> float:
    """Return the effort of one of SciPy's steps. LSODA's linear algebra is compiled, and that of the others is not."""
    if type(solver).__name__ == "LSODA":
        return effort.CALL + 10 * solver.n * effort.MEMORY
    return 10 * effort.CALL + 100 * solver.n * effort.MEMORY


@compiled
def _explicit_steps(field: RightHandSide, state: Stepper, wanted: float, until: float, most: int) -> int:
    return integrate(reference(field), reference(state), wanted, until, most)


class Flow:
    """A trajectory being integrated, whose present state is `y` at `time`.

    `tolerance` is relative, and `floors` holds each unknown's absolute tolerance. An unknown that falls below zero by
    less than its entry of `dips` is set to zero. `horizon` is the time at which the run is expected to end: it sets the
    first step, and decides whether an implicit method would repay its cost.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        time: float,
        y: Array,
        floors: Array,
        tolerance: float,
        horizon: float,
        dips: Array | None = None,
    ) -> None:
        dips = DIP_TOLERANCES * floors if dips is None else dips
        self.dynamics = dynamics
        self.floors = floors
        self.tolerance = tolerance
        self.horizon = horizon
        clock = np.zeros(1, CLOCK)
        clock["time"] = clock["before"] = time
        clock["step"] = FIRST_TIME_STEP * (horizon - time)
        clock["error"] = REMEMBERED_ERROR
        clock["tolerance"] = tolerance
        rows = aligned_zeros(5, len(y))
        self.state = Stepper(
            states=rows[:2],
            rates=rows[2:4],
            sample=rows[4],
            weights=np.zeros(7),
            floors=floors,
            dips=dips,
            clock=clock,
            normal=np.zeros(0),
            anchor=np.zeros(0),
        )
        self.clock = clock[0]
        self.implicit: OdeSolver | None = None
        self.on_work: Callable[[], None] = lambda: None  # called between batches of steps, to report progress
        self.sizes: Array | float = 0.0  # the usual size of each unknown, where that is known
        self._next_check = 300.0  # the number of steps after which noise and stiffness are next looked at
        self._trusts_lsoda = True  # until it has overlooked stiffness
        self._last_switch = -np.inf  # the time of the last hop over a discontinuity
        self.restart(y)

    @property
    def time(self) -> float:
        return float(self.clock["time"])

    @property
    def y(self) -> Array:
        return self.state.states[self.clock["now"]]

    @property
    def previous(self) -> Array:
        """The state at the start of the last step, valid just after the Poincaré section has been crossed."""
        return self.state.states[1 - self.clock["now"]]

    def fork(
        self, time: float, y: Array, horizon: float, tolerance: float | None = None, floors: Array | None = None
    ) -> "Flow":
        """Start an independent trajectory from y, with this one's method, step size and default tolerances."""
        floors = self.floors if floors is None else floors
        other = type(self)(self.dynamics, time, y, floors, tolerance or self.tolerance, horizon, self.state.dips)
        other.on_work, other.sizes = self.on_work, self.sizes
        if self.implicit:
            other.go_implicit()
        else:
            other.clock["step"] = self.clock["step"]
        return other

    def restart(self, y: Array) -> None:
        """Replace the present state, and discard what the method remembers of earlier steps."""
        self.y[:] = y
        self.state.rates[self.clock["now"]] = self.dynamics.rates(self.time, self.y)
        if self.implicit:
            self.go_implicit()

    def sides(self, time: float, y: Array) -> Array:
        """Return the sign of each event's condition. See `EventFlow`."""
        return np.zeros(0)

    def remembered_in(self, model: Definition) -> Definition:
        """Return the model with all but the state that a run needs to go on from here. See `EventFlow`."""
        return model

    def watch(self, anchor: Array, normal: Array) -> None:
        """Set a Poincaré section: `advance` stops after each step that crosses it along its normal."""
        self.state = self.state._replace(anchor=anchor.copy(), normal=normal)

    def state_at(self, time: float, until: float) -> Array:
        """Advance to `time` and return the state there, interpolated if a step ran on towards `until`."""
        self.advance(time, until)
        return self.state.sample if self.time > time and self.state.weights.any() else self.y

    def advance(self, time: float, until: float | None = None) -> bool:
        """Integrate to `time`; the last step may run on as far as `until`.

        Returns False if it stopped early because the last step crossed the Poincaré section. At each known jump of a
        stimulus, the integrator stops just before the jump and restarts just after it, with a short step.
        """
        switches = self.dynamics.switches
        for switch in switches[np.searchsorted(switches, self.time, "right") :] if len(switches) else ():
            if switch > time:
                return self._advance_smoothly(time, until and min(until, switch))
            if not self._advance_smoothly(max(self.time, switch - HOP * abs(switch))):
                return False
            self.clock["time"] = switch
            self.clock["step"] = min(self.clock["step"], FIRST_TIME_STEP * abs(switch)) or HOP
            self._after_a_switch()
        return self._advance_smoothly(time, until)

    def _after_a_switch(self) -> None:
        """Restart just after a stimulus has jumped. The algebraic variables jump with their constraints."""
        model = self.dynamics.setup.model
        if TIME.value in names_in(model.formulas.constraints.values()):
            self.restart(consistent(model.beginning_at(self.time), self.y))
        else:
            self.restart(self.y.copy())

    def _advance_smoothly(self, time: float, until: float | None = None) -> bool:
        """Do the work of `advance` over an interval in which no stimulus is known to jump.

        Steps are taken in batches, between which Python can report progress and see Ctrl-C. The tests for noise and
        stiffness cost several steps, so they run at geometrically growing intervals.
        """
        dynamics = self.dynamics
        batch = max(1, 400_000 // (len(self.y) + 40))
        while True:
            if self.implicit:
                status = self._implicit_steps(self.implicit, time)
            else:
                before = int(self.clock["steps"])
                status = _explicit_steps(dynamics.field, self.state, time, time if until is None else until, batch)
                steps = int(self.clock["steps"]) - before
                effort.spend(effort.CALL / 4 + steps * EXPLICIT_STAGES * (len(self.y) + 2) * effort.RATE)
            if status == FAILED:
                if not self._relax_tiny_densities():
                    self._hop_over_discontinuity(time)
                continue
            if not self.implicit and self.clock["steps"] > self._next_check:
                self._next_check = 1.5 * self.clock["steps"]
                self._allow_for_noise()
                if self._is_stiff():
                    self.go_implicit()
            if status == BUSY and self._overlooks_stiffness():
                self._trusts_lsoda = False
                self.go_implicit()
            if status != BUSY:
                return status == TIME_REACHED
            self.on_work()

    def _relax_tiny_densities(self) -> bool:
        """Raise the absolute tolerance of tiny densities after a failed step, and say whether there were any.

        A density that a discontinuity has just switched on may have a rate that is all rounding error, so that no step
        meets a relative tolerance. Before the first hop over a discontinuity, nothing is relaxed.
        """
        if self._last_switch == -np.inf:
            return False
        level = NEGLIGIBLE_CHANGE * self.tolerance * self.sizes
        is_tiny = (self.floors < level) & (np.abs(self.y) < level / self.tolerance)
        if not is_tiny.any():
            return False
        np.copyto(self.floors, level, where=is_tiny)
        self.clock["step"] = HOP * abs(self.time)
        self.restart(self.y.copy())
        return True

    def _hop_over_discontinuity(self, until: float) -> None:
        """Cross a jump of the right-hand side by one very short Euler step without error control, or raise Breakdown.

        Where the rate of a tiny density jumps, no step is short enough to meet a relative tolerance. A pole makes steps
        fail too, and must not be crossed. So each unknown must either hardly change in the hop, or have a rate that is
        nearly constant on each side of it.
        """
        rates = self.dynamics.rates
        if not (hop := HOP * abs(self.time)):  # not even a first step can be taken
            raise Breakdown
        span = min(hop, until - self.time)
        before = rates(self.time, self.y)
        y = self.y + span * before
        after = rates(self.time + span, y)
        earlier = rates(self.time - hop, self.y - hop * before)
        later = rates(self.time + span + hop, y + hop * after)
        fastest = np.maximum(np.abs(before), np.abs(after))
        hardly_changes = span * fastest <= NEGLIGIBLE_CHANGE * np.maximum(self.sizes, np.abs(y))
        is_bounded = np.maximum(np.abs(before - earlier), np.abs(later - after)) < STEADY_RATE * fastest
        is_isolated = self.time - self._last_switch > NEXT_SWITCH * abs(self.time)
        if not (is_isolated and (hardly_changes | is_bounded).all()):
            raise Breakdown
        self._last_switch = self.time
        self.clock["time"] = self.time + span
        self.clock["step"] = hop
        self.y[:] = y
        self._after_a_switch()

    def noise_level(self) -> Array:
        """Estimate how large each unknown could have become by now through the rounding of its rate alone."""
        elapsed = self.time - self.dynamics.setup.model.first_time
        gathered = NOISE_MARGIN * elapsed * self.dynamics.noise(self.time, self.y)
        return np.where(gathered < LARGEST_NOISE * np.abs(self.y).max(), gathered, 0.0)

    def _allow_for_noise(self) -> None:
        """Raise the absolute tolerance of variables that are only rounding noise, lest they limit the step."""
        level = self.noise_level()
        np.maximum(self.floors, level, out=self.floors, where=self.dynamics.by_variable(self.y) < level)

    def _is_stiff(self) -> bool:
        """Say whether stability limits the step, and so many steps remain that an implicit method is cheaper.

        The explicit method is stable for h |lambda| up to about 3.3. An accurate step on the fastest mode would be well
        below 1, so h |lambda| > 1 shows that stability sets the step.
        """
        step, size = self.clock["step"], len(self.y)
        # The number of explicit steps that cost roughly as much as finishing the run with an implicit method.
        break_even_steps = 100_000 if self.dynamics.on_grid and size > 5000 else max(20_000, 4_000_000 // (size + 10))
        if (self.horizon - self.time) / step < break_even_steps:
            return False
        scale = np.maximum(self.dynamics.by_variable(self.y), self.floors / self.tolerance)
        return step * self.dynamics.spectral_radius(self.time, self.y, scale) > 1.0

    def _overlooks_stiffness(self) -> bool:
        """Say whether LSODA keeps to its explicit method, with steps that a far faster mode than the motion limits.

        It tells stiffness from its error estimates, and on a slow manifold those can be all rounding error.
        """
        solver = self.implicit
        if not (solver and self._trusts_lsoda) or solver.njev or solver.nfev < UNNOTICED_EVALUATIONS:
            return False
        if self.horizon - self.time < UNNOTICED_EVALUATIONS * (solver.step_size or np.inf):
            return False
        scale = np.maximum(self.dynamics.by_variable(self.y), self.floors / self.tolerance)
        speed = np.abs(self.dynamics.rates(self.time, self.y) / scale).max()
        radius = self.dynamics.spectral_radius(self.time, self.y, scale)
        return bool(radius > PLAINLY_STIFF * speed and radius * solver.step_size > 0.1)

    def go_implicit(self) -> None:
        """Start one of SciPy's implicit methods from the present state, with the exact Jacobian.

        LSODA has the least overhead, but takes only dense and banded matrices. Other sparse problems get BDF, or Radau
        if they have advection. Entries of the Jacobian that are not finite, as that of sqrt(u) at 0, are set to zero:
        the matrix only steers Newton's method.
        """
        from scipy.integrate import BDF, LSODA, Radau

        dynamics, least = self.dynamics, -IMPLICIT_DIPS * self.state.dips

        def rates(time: float, y: Array) -> Array:
            return dynamics.rates(time, np.where((y < 0) & (y > least), 0.0, y))

        def finite_jacobian(time: float, y: Array) -> "Array | csc_matrix":
            matrix = dynamics.jacobian(time, np.ascontiguousarray(y))
            entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
            np.nan_to_num(entries, copy=False, nan=0.0, posinf=0.0, neginf=0.0)
            return matrix

        method = LSODA
        options: dict[str, object] = {"jac": finite_jacobian}
        pattern = finite_jacobian(self.time, self.y)
        if not self._trusts_lsoda:
            method = Radau
        elif not isinstance(pattern, np.ndarray):
            columns = np.repeat(np.arange(len(self.y)), np.diff(pattern.indptr))
            offsets = pattern.indices - columns
            if dynamics.setup.space.one_way:  # a flow has eigenvalues near the imaginary axis, where BDF is unstable
                method = Radau
            elif (width := int(np.abs(offsets).max())) > WIDEST_BAND:
                method = BDF
            else:

                def banded(time: float, y: Array) -> Array:
                    band = np.zeros((2 * width + 1, len(y)))
                    band[width + offsets, columns] = finite_jacobian(time, y).data
                    return band

                options = {"jac": banded, "lband": width, "uband": width}
        self.implicit = method(
            rates,
            self.time,
            self.y.copy(),
            np.inf,
            rtol=self.tolerance,
            atol=self.floors,
            first_step=float(self.clock["step"]),
            **options,
        )

    def _jump(self) -> bool:
        """Apply any event within the last implicit step, and say whether there was one. See `EventFlow`."""
        return False

    def _implicit_steps(self, solver: "OdeSolver", until: float) -> int:
        """Take a batch of implicit steps towards `until`, and return a status as `explicit.integrate` does.

        The solver's steps are never cut short. It may run ahead of `self.time`, and the state is then interpolated. An
        event ends the batch, because it replaces the solver.
        """
        state, clock = self.state, self.clock
        for _ in range(max(1, 20_000 // (len(self.y) + 200))):
            if self.time >= until:
                return TIME_REACHED
            if solver.t <= self.time:
                with warnings.catch_warnings(action="ignore"):  # its failure is dealt with below
                    solver.step()
                effort.spend(implicit_step_effort(solver))
                if solver.status == "failed" or solver.t <= self.time or not np.isfinite(solver.y).all():
                    return FAILED
            self.previous[:] = self.y
            clock["before"], clock["time"] = self.time, min(solver.t, until)
            y = solver.y if solver.t <= until else solver.dense_output()(until)
            self.y[:] = np.where((y < 0) & (y > -IMPLICIT_DIPS * state.dips), 0.0, y)
            jumped = self._jump()
            if len(state.normal):
                before = float(clock["side"])
                clock["side"] = state.normal @ (self.y - state.anchor)
                if before < 0 <= clock["side"] and not jumped:
                    return CROSSED
            if jumped:
                break
        return BUSY
