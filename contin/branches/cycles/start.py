"""First cycles, from simulation: where a run settled on one, and where forcing moves the state."""

import numpy as np

from contin.arrays import Array
from contin.branches.cycles.kind import Cycles
from contin.continuation.workspace import Settings
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.diagram.exploring.critical import record_sides, to_first_change
from contin.diagram.exploring.explorer import Explorer
from contin.dynamics.delayed import DelayRecorder
from contin.dynamics.flow import Breakdown
from contin.dynamics.generations import Generations
from contin.dynamics.history import History, Recorder, initial_state
from contin.errors import ComputationError
from contin.following.dispatch import branch_from
from contin.model.angles import angle_periods
from contin.model.definition import Definition
from contin.solutions.connecting_orbit import open_times
from contin.solutions.cycle import Cycle, halved
from contin.solutions.mesh import FEWEST_INTERVALS, fitted_mesh
from contin.solutions.orbit import DEGREE, Orbit, closed, is_open, of_steps, on_mesh, open_steps
from contin.solutions.travelling_wave import crests_of
from contin.stability.forced_modes import stays_constant
from contin.systems.start.first_state import classes_at, first_equilibrium
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant

FirstCycle = tuple[PeriodicOrbitSystem, Cycle, Cycle]
LARGEST_MONODROMY = (
    30  # variables in a cell. With more, integrating whole monodromy matrices is slower than collocation
)
NEARBY_SHARE = 0.01  # a share of the range, at which a state that is constant only by chance has begun to move
SAMPLING_TOLERANCE = 1e-9  # of the simulation that gives a first orbit
SAMPLED_INTERVALS, RECORDED_INTERVALS = 500, 100  # of such an orbit, and of one that is read from snapshots
SETTLING_PERIODS = 60, 600  # of the forcing, that are waited for, in the order of trial
SAME_HALVES = 1e-5  # of the sizes: two halves of a cycle that differ by less differ by the mesh
SIZELESS = 1e-9  # of its size: a variable that stays below this has no size of its own
TRANSIENT = 1e-3  # a variable below this share of its size, that fails to close by this share of itself, is dying out
SYNCHRONOUS_SHARE = 1e-5  # cells that differ by less than this share are taken to move together


def forcing_moves_the_state(setup: Setup) -> bool:
    """Return whether the forced state must be followed as a cycle.

    It need not be if it is a constant uniform state of a small ordinary equation, here and at a nearby parameter value.
    """
    if not setup.forced:
        return False
    if not (setup.is_ordinary and setup.plain_modes and setup.space.has_modes) or setup.moving > LARGEST_MONODROMY:
        return True
    values = np.clip(setup.values, setup.lower, setup.upper)
    for share in (0.0, NEARBY_SHARE):
        found = first_equilibrium(setup, values + share * ((setup.lower + setup.upper) / 2 - values + 0.1 * values))
        if not found or (classes := classes_at(setup, found.y)).any() or not stays_constant(setup, found.y, classes):
            return True
    return False


def _iterated(model: Definition, state: Array, time: float, wait: float, period: float) -> Orbit:
    """Iterate a map from a state at some time until the time `wait`, and return the next period as an open orbit."""
    generations = Generations(model, state.ravel(), time)
    generations.state_at(wait)
    return open_steps(generations.following(round(period) + 1).reshape(round(period) + 1, -1, len(model.variables)))


def _sampled(model: Definition, wait: float, period: float) -> Orbit:
    """Simulate from the model's initial state until the time `wait`, and return the next period as an open orbit."""
    if model.formulas.images is not None:
        return _iterated(model, initial_state(model), model.first_time, wait, period)
    flow = (Recorder if model.is_ordinary else DelayRecorder)(model, wait + period, SAMPLING_TOLERANCE).flow
    mesh = np.linspace(0, 1, SAMPLED_INTERVALS + 1)
    states = [flow.state_at(time, time).copy() for time in wait + period * open_times(mesh)]
    return Orbit(mesh, np.reshape(states, (len(states), -1, len(model.variables))))


def _constant(setup: Setup, state: Array, period: float) -> Orbit:
    """Return the orbit that stays at one state."""
    return of_steps(np.array([state] * (round(period) if setup.discrete else FEWEST_INTERVALS)))


def orbit_through(setup: Setup, points: Array, period: float) -> Orbit:
    """Return the orbit through states at even times, the last being the first up to whole turns; or that rests."""
    states = points.reshape(len(points), setup.space.cells, setup.variables)
    if len(states) == 1:
        return _constant(setup, states[0], period)
    if setup.discrete:
        return open_steps(states)
    return Orbit(np.linspace(0, 1, (len(states) - 1) // DEGREE + 1), states)


def cycle_on(setup: Setup, settings: Settings, orbit: Orbit, period: float) -> tuple[PeriodicOrbitSystem, Cycle]:
    """Return the defining system that suits an orbit on the whole space with its true period, and it as a cycle.

    An open orbit is closed, as a rotation if its angles have gone round.
    """
    gaps = np.zeros(setup.variables)
    if is_open(orbit):
        change = orbit.values[-1] - orbit.values[0]
        orbit = closed(orbit, angle_periods(setup.model, setup.ranges))
        gaps = np.abs(change - orbit.advance).max(axis=0)
    is_dying = (orbit.sizes < TRANSIENT * setup.typical) & (gaps > TRANSIENT * orbit.sizes)
    setup.typical = np.where((orbit.sizes > SIZELESS * setup.typical) & ~is_dying, orbit.sizes, setup.typical)
    sizes = np.where(is_dying, setup.typical, orbit.sizes)
    if setup.implicit or setup.space.endless or setup.space.shape == "line" and setup.space.one_way:
        raise ComputationError(
            "contin follows no cycles with an operator in a constraint, or on the line with a flow or a wavenumber. "
            "Use simulate."
        )
    equal = not setup.kinds.any() and setup.has_synchronous_cycles
    defining = PeriodicOrbitSystem(
        setup, bool(equal and (np.ptp(orbit.states, axis=1) <= SYNCHRONOUS_SHARE * sizes).all()), settings
    )
    if defining.system.size > defining.largest:
        raise ComputationError(
            f"contin follows cycles of up to {defining.largest:,} unknowns. Use fewer cells, or simulate."
        )
    if (
        is_translation_invariant(setup)
        and setup.is_ordinary
        and not setup.forced
        and (crests := crests_of(setup.space, orbit))
    ):
        defining = TravellingWaveSystem(setup, crests, settings)
    (name,), value = setup.ranges, float(np.clip(setup.values, setup.lower, setup.upper)[0])
    if setup.forced:
        period = round(period / (setup.model.period({name: value}) or 1.0))
    return defining, Cycle(orbit.in_cells(defining.system.structure.first), period, value)


def _goes_round_twice(defining: PeriodicOrbitSystem, cycle: Cycle) -> bool:
    """Return whether a cycle is a shorter one twice, as a run gives that nears that one from alternate sides."""
    if cycle.orbit.common_turns % 2 or (defining.forced and round(cycle.period) % 2):
        return False
    times = cycle.orbit.mesh / 2
    change = on_mesh(cycle.orbit, times + 0.5) - on_mesh(cycle.orbit, times)
    moves = bool(cycle.orbit.turns) or bool(
        (np.ptp(cycle.orbit.values, axis=0) > SAME_HALVES * defining.sizes(cycle)).any()
    )
    return moves and bool((np.abs(change) < SAME_HALVES * defining.sizes(cycle)).all())


def taken_up(setup: Setup, settings: Settings, rough: Cycle) -> FirstCycle | None:
    """Solve for the cycle near a rough one on the whole space, with its true period. None if there is none."""
    defining, cycle = cycle_on(setup, settings, rough.orbit, rough.period)
    mesh = cycle.orbit.mesh if setup.discrete else fitted_mesh(cycle.orbit, setup.typical)
    cycle = cycle.moved_to(mesh)._replace(parameter=rough.parameter)
    solved = defining.corrected(cycle, cycle.along_parameter(1.0))
    if not solved:
        return None
    cycle, tangent = defining.latest(solved)
    if _goes_round_twice(defining, cycle):
        half = halved(cycle)._replace(period=defining.true_period(cycle) / 2)
        return taken_up(setup, settings, half.lifted(defining.classes))
    return defining, cycle, tangent


def chosen_cycle(setup: Setup, settings: Settings, orbit: Orbit, period: float) -> FirstCycle:
    """Solve for the cycle near an orbit that the user has chosen. Raises ComputationError if there is none."""
    (name,), value = setup.ranges, float(setup.values[0])
    if not setup.lower[0] <= value <= setup.upper[0]:
        raise ComputationError(f"The first cycle lies at {name} = {value:g}, outside the range. Widen the range.")
    if not (found := taken_up(setup, settings, Cycle(orbit, period, value))):
        raise ComputationError("No isolated cycle lies near the start. If that is a simulation, run it for longer.")
    return found


def _recorded(history: History, begin: float, period: float) -> Orbit:
    """Return one period of a simulation, interpolated between its snapshots."""
    from scipy.interpolate import CubicSpline

    times, first = np.unique(history.snapshot_times, return_index=True)
    mesh = np.linspace(0, 1, RECORDED_INTERVALS + 1)
    return Orbit(mesh, CubicSpline(times, history.snapshots[first])(begin + period * open_times(mesh)))


def simulated_cycle(setup: Setup, settings: Settings, history: History) -> FirstCycle:
    """Solve for the cycle on which a simulation ended. Under forcing, it begins at a whole number of periods.

    With delays the last state alone does not say how the simulation goes on, so the cycle is read from its record.
    """
    period, end = history.outcome.period or 0.0, float(history.snapshot_times[-1])
    forcing = setup.model.period() if setup.forced else None
    wait = np.ceil(end / forcing) * forcing if forcing else end
    if setup.discrete:
        steps = np.lcm(round(period), round(forcing or 1))
        return chosen_cycle(setup, settings, _iterated(setup.model, history.snapshots[-1], end, wait, steps), steps)
    if setup.is_ordinary:
        model = setup.model.with_state("initial", history.snapshots[-1]).beginning_at(end if forcing else 0.0)
        return chosen_cycle(setup, settings, _sampled(model, wait if forcing else 0.0, period), period)
    last = np.floor(end / forcing) * forcing if forcing else end
    return chosen_cycle(setup, settings, _recorded(history, last - period, period), period)


def forced_cycle(setup: Setup, settings: Settings) -> FirstCycle:
    """Solve for the orbit with the period of the forcing: the one that the start settles on, or else one near it."""
    (name,), value = setup.ranges, float(np.clip(setup.values, setup.lower, setup.upper)[0])
    model = setup.model.with_parameters({name: value}).beginning_at(0.0)
    start, period = model.state("start", 1.0), model.period() or 1.0
    if not model.formulas.initial:
        model = model.with_state("initial", start)
    for wait in (*SETTLING_PERIODS, None):
        try:
            orbit = _sampled(model, wait * period, period) if wait else _constant(setup, start, period)
        except Breakdown:
            continue
        if found := taken_up(setup, settings, Cycle(orbit, period, value)):
            return found
    raise ComputationError(
        f"{model.origin.name}: no orbit with the period of the forcing was found at {name} = {value:g}. "
        "Start at weaker forcing, or give a closer guess in [start]."
    )


def find_critical_cycle(setup: Setup, settings: Settings) -> Explorer:
    """Find the nearest changes of stability, on both sides, of the orbit that forcing makes."""
    explorer, (defining, cycle, tangent) = Explorer(setup, settings, [Cycles]), forced_cycle(setup, settings)
    low, high = (to_first_change(branch_from(defining, cycle, tangent.like(sign * tangent.flat()))) for sign in (-1, 1))
    record_sides(explorer, defining, low, high)
    return explorer


def follow_cycle(explorer: Explorer, defining: PeriodicOrbitSystem, cycle: Cycle, tangent: Cycle) -> None:
    """Follow the branch through a first cycle, in both directions."""
    explorer.follow_both_ways(defining, cycle, tangent, tangent.like(-tangent.flat()))
