"""The rules by which each defining system is followed."""

from collections.abc import Callable

from contin.continuation.driver import Continuation
from contin.defining.augmented.cycle_system import AugmentedOrbitSystem
from contin.defining.augmented.equilibrium_system import AugmentedEquilibriumSystem
from contin.defining.augmented.sideband_system import SidebandSystem
from contin.defining.base import DefiningSystem
from contin.defining.connecting_orbit.system import ConnectingOrbitSystem
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.defining.travelling_wave import TravellingWaveSystem
from contin.following.connecting_orbits import ConnectionIterator
from contin.following.cycle_curves import CycleCurveIterator
from contin.following.cycles import CycleIterator
from contin.following.equilibria import EquilibriumIterator
from contin.following.equilibrium_curves import EquilibriumCurveIterator, SidebandIterator
from contin.following.first_step import depart
from contin.following.iterator import BranchIterator
from contin.following.waves import WaveIterator
from contin.solutions.departure import Departure
from contin.solutions.samples import Bounds

_ITERATORS: dict[type, Callable[..., BranchIterator]] = {
    EquilibriumSystem: EquilibriumIterator,
    PeriodicOrbitSystem: CycleIterator,
    TravellingWaveSystem: WaveIterator,
    AugmentedEquilibriumSystem: EquilibriumCurveIterator,
    SidebandSystem: SidebandIterator,
    AugmentedOrbitSystem: CycleCurveIterator,
    ConnectingOrbitSystem: ConnectionIterator,
}


def iterator_of(defining: DefiningSystem, continuation: Continuation, bounds: Bounds | None = None) -> BranchIterator:
    """Return the iterator that follows a continuation of this defining system."""
    return _ITERATORS[type(defining)](defining, continuation, bounds)


def branch_from(defining: DefiningSystem, y: object, direction: object, bounds: Bounds | None = None) -> BranchIterator:
    """Return an iterator along the branch through the guess y, in a direction. Both are unknowns of `defining`."""
    if isinstance(y, Departure):
        assert isinstance(defining, EquilibriumSystem)
        continuation, doubt = depart(y, lambda first: defining.continuation(first, y.tangent, bounds, y.floors))
        return EquilibriumIterator(defining, continuation, bounds, doubt)
    return iterator_of(defining, defining.continuation(y, direction, bounds), bounds)
