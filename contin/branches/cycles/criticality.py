"""Whether the cycles or tori that are born at a special point are stable."""

from contin.defining.periodic_orbit import LARGEST_COEFFICIENT, PeriodicOrbitSystem
from contin.diagram.exploring.point_classes import PointClass
from contin.solutions.cycle import SpecialCycle
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant


def add_criticality(setup: Setup, point_class: PointClass) -> None:
    """Give a simple period doubling or torus point the criticality that its cubic coefficient says."""
    point, defining = point_class.point, point_class.defining
    if not (isinstance(point, SpecialCycle) and isinstance(defining, PeriodicOrbitSystem)):
        return
    size = len(defining.classes) * setup.variables if point.laplacian else defining.system.size
    if point.multiplier == 1 or point.multiplicity > 1 or size > LARGEST_COEFFICIENT or is_translation_invariant(setup):
        return
    point.criticality = defining.coefficient(point.cycle, point.multiplier, bool(point.laplacian)).criticality
