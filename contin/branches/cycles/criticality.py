"""Whether the cycles or tori that are born at a period doubling or a torus point are stable."""

from contin.defining.periodic_orbit import LARGEST_DELAYED_LU, PeriodicOrbitSystem
from contin.diagram.exploring.point_classes import PointClass
from contin.normal_forms.cycle import Coefficient
from contin.solutions.cycle import Cycle, SpecialCycle
from contin.solutions.mesh import fitted_mesh
from contin.switching.hopf import at_rest
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant

LARGEST_COEFFICIENT = 400  # unknowns at one time, up to which a point gets its criticality
SECOND_MESH_DENSITY = 2.0  # of the mesh on which a small coefficient is computed again
MESH_ERROR_MARGIN = 3.0  # a coefficient has a sign if it is so many times the difference between two meshes
PLACE_ERROR_SHARE = 0.01  # of the bound on its error: so much is left on any mesh, since the point is not exact


def _coefficient(defining: PeriodicOrbitSystem, cycle: Cycle, multiplier: complex, patterned: bool) -> Coefficient:
    """Return the cubic coefficient. If it is below the usual bound on its error, measure that error on a finer mesh.

    The bound is far too high where large terms cancel along the orbit, as they do where a density dips deeply.
    """
    rough = defining.coefficient(cycle, multiplier, patterned)
    if rough.criticality != "degenerate" or defining.setup.discrete:
        return rough
    guess = cycle.moved_to(fitted_mesh(cycle.orbit, defining.sizes(cycle), SECOND_MESH_DENSITY, len(cycle.orbit.mesh)))
    if not (solved := defining.corrected(guess, guess.along_parameter(1.0))):
        return rough
    fine = defining.coefficient(defining.cycle_in_row(solved, 0)[0], multiplier, patterned)
    return Coefficient(fine.value, MESH_ERROR_MARGIN * abs(fine.value - rough.value) + PLACE_ERROR_SHARE * fine.error)


def add_criticality(setup: Setup, point_class: PointClass) -> None:
    """Give a simple period doubling or torus point the criticality that its cubic coefficient says.

    A state that is at rest under forcing counts as a cycle of one period. A cycle that crosses a kink has no such
    coefficient.
    """
    point, defining = point_class.point, point_class.defining
    if point.multiplicity > 1 or is_translation_invariant(setup):
        return
    if isinstance(point, SpecialCycle) and isinstance(defining, PeriodicOrbitSystem):
        cycle, multiplier = point.cycle, point.multiplier
    elif setup.forced and point.type == "period-doubling" and not point.final and setup.space.shape != "line":
        synchronous = not point_class.classes.any() and setup.has_synchronous_cycles
        defining = PeriodicOrbitSystem(setup, synchronous, defining.settings)
        cycle, multiplier = at_rest(point.coordinates, defining, 1.0), -1.0
    else:
        return
    size = len(defining.classes) * setup.variables if point.laplacian else defining.system.size
    largest = 2 * LARGEST_DELAYED_LU if setup.model.formulas.delays else LARGEST_COEFFICIENT
    if multiplier != 1 and size <= largest and not defining.crosses_a_kink(cycle):
        point.criticality = _coefficient(defining, cycle, multiplier, bool(point.laplacian)).criticality
