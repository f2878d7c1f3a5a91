"""First cycles, from simulation: where a run settled on one, and where forcing moves the state."""

import numpy as np

from contin.branches.cycles.kind import Cycles
from contin.continuation.workspace import Settings
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.diagram.exploring.critical import record_sides, to_first_change
from contin.diagram.exploring.explorer import Explorer
from contin.dynamics.flow import Breakdown
from contin.dynamics.generations import Generations
from contin.dynamics.history import History, Recorder
from contin.errors import ComputationError
from contin.following.dispatch import branch_from
from contin.model.definition import Definition
from contin.solutions.cycle import Cycle
from contin.solutions.mesh import fitted_mesh
from contin.solutions.orbit import Orbit, node_times, of_steps
from contin.solutions.travelling_wave import crests_of
from contin.stability.forced_modes import stays_constant
from contin.systems.start.first_state import classes_at, first_equilibrium
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant

FirstCycle = tuple[PeriodicOrbitSystem, Cycle, Cycle]
NEARBY = 0.01  # a share of the range, at which a state that is constant only by chance has begun to move
SAMPLING_TOLERANCE = 1e-9  # of the simulation that gives a first orbit
ABSENT = 1e-9  # of its size: a variable that stays below this has no size of its own
IN_STEP = 1e-5  # cells that differ by less than this share are taken to move together


def forcing_moves_the_state(setup: Setup) -> bool:
    """Whether the start is anything but a constant uniform state, here or at a nearby value of the parameter."""
    if not setup.forced:
        return False
    if not (setup.plain_modes and setup.space.has_modes):  # a constant state is then followed as a cycle too
        return True
    values = np.clip(setup.values, setup.lower, setup.upper)
    for share in (0.0, NEARBY):
        found = first_equilibrium(setup, values + share * ((setup.lower + setup.upper) / 2 - values + 0.1 * values))
        if not found or (classes := classes_at(setup, found.y)).any() or not stays_constant(setup, found.y, classes):
            return True
    return False


def _sampled(model: Definition, wait: float, period: float) -> Orbit:
    flow, mesh = Recorder(model, wait + period, SAMPLING_TOLERANCE).flow, np.linspace(0, 1, 501)
    values = []
    for time in wait + period * node_times(mesh):
        flow.advance(time)
        values.append(flow.y.reshape(-1, len(model.variables)).copy())
    return Orbit(mesh, np.array(values))


def cycle_on(setup: Setup, settings: Settings, orbit: Orbit, period: float) -> tuple[PeriodicOrbitSystem, Cycle]:
    """An orbit on the whole space, with its true period, as a cycle of the track that suits it."""
    sizes = np.abs(orbit.values).max(axis=(0, 1))
    setup.typical = np.where(sizes > ABSENT * setup.typical, sizes, setup.typical)
    if setup.implicit or setup.space.endless or setup.space.shape == "line" and setup.space.one_way:
        raise ComputationError(
            "contin follows no cycles with an operator in a constraint, or on the line with a flow or a wavenumber. "
            "Use simulate."
        )
    equal = not setup.kinds.any() and setup.has_synchronous_cycles
    defining = PeriodicOrbitSystem(
        setup, bool(equal and (np.ptp(orbit.values, axis=1) <= IN_STEP * sizes).all()), settings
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
    return defining, Cycle(Orbit(orbit.mesh, orbit.values[:, defining.system.structure.first]), period, value)


def taken_up(setup: Setup, settings: Settings, rough: Cycle) -> FirstCycle | None:
    """From a cycle on the whole space, with its true period."""
    defining, cycle = cycle_on(setup, settings, rough.orbit, rough.period)
    mesh = cycle.orbit.mesh if setup.discrete else fitted_mesh(cycle.orbit, setup.typical)
    cycle = cycle.moved_to(mesh)._replace(parameter=rough.parameter)
    solved = defining.corrected(cycle, cycle.along_parameter(1.0))
    return (defining, *defining.latest(solved)) if solved else None


def chosen_cycle(setup: Setup, settings: Settings, orbit: Orbit, period: float) -> FirstCycle:
    (name,), value = setup.ranges, float(setup.values[0])
    if not setup.lower[0] <= value <= setup.upper[0]:
        raise ComputationError(f"The first cycle lies at {name} = {value:g}, outside the range. Widen the range.")
    if not (found := taken_up(setup, settings, Cycle(orbit, period, value))):
        raise ComputationError("No isolated cycle lies near the start. If that is a simulation, run it for longer.")
    return found


def _last_turn(model: Definition, history: History, period: float) -> Orbit:
    """Of a map, or of equations with delays, whose last state alone does not say how they go on."""
    from scipy.interpolate import CubicSpline

    if model.formulas.images is not None:
        return of_steps(
            Generations(model, history.snapshots[-1].ravel())
            .following(round(period))
            .reshape(round(period), -1, len(model.variables))
        )
    (times, first), mesh = np.unique(history.snapshot_times, return_index=True), np.linspace(0, 1, 101)
    return Orbit(mesh, CubicSpline(times, history.snapshots[first])(times[-1] + period * (node_times(mesh) - 1)))


def simulated_cycle(setup: Setup, settings: Settings, history: History) -> FirstCycle:
    """The cycle on which a simulation ended. Under forcing it is sampled from the next whole period on."""
    period, end = history.outcome.period or 0.0, float(history.snapshot_times[-1])
    if not setup.is_ordinary:
        return chosen_cycle(setup, settings, _last_turn(setup.model, history, period), period)
    forcing = setup.model.period() if setup.forced else None
    model = setup.model.with_state("initial", history.snapshots[-1]).beginning_at(end if forcing else 0.0)
    orbit = _sampled(model, np.ceil(end / forcing) * forcing if forcing else 0.0, period)
    return chosen_cycle(setup, settings, orbit, period)


def forced_cycle(setup: Setup, settings: Settings) -> FirstCycle:
    """The orbit with the period of the forcing: the one that the start settles on, or else one near the start."""
    (name,), value = setup.ranges, float(np.clip(setup.values, setup.lower, setup.upper)[0])
    model = setup.model.with_parameters({name: value}).beginning_at(0.0)
    start, period = model.state("start", 1.0), model.period() or 1.0
    if not model.formulas.initial:
        model = model.with_state("initial", start)
    for wait in (60, 600, None):
        try:
            orbit = (
                _sampled(model, wait * period, period) if wait else Orbit(np.linspace(0, 1, 21), np.array([start] * 80))
            )
        except Breakdown:
            continue
        if found := taken_up(setup, settings, Cycle(orbit, period, value)):
            return found
    raise ComputationError(
        f"{model.origin.name}: no orbit with the period of the forcing was found at {name} = {value:g}. "
        "Start at weaker forcing, or give a closer guess in [start]."
    )


def find_critical_cycle(setup: Setup, settings: Settings) -> Explorer:
    """The nearest changes of stability of the orbit that forcing makes."""
    explorer, (defining, cycle, tangent) = Explorer(setup, settings, [Cycles]), forced_cycle(setup, settings)
    low, high = (to_first_change(branch_from(defining, cycle, tangent.like(sign * tangent.flat()))) for sign in (-1, 1))
    record_sides(explorer, defining, low, high)
    return explorer


def follow_cycle(explorer: Explorer, defining: PeriodicOrbitSystem, cycle: Cycle, tangent: Cycle) -> None:
    explorer.follow_both_ways(defining, cycle, tangent, tangent.like(-tangent.flat()))
