"""The explorer's rules for equilibria, which switch at branch points."""

import numpy as np

from contin.arrays import Array
from contin.bifurcations.arms import EQUILIBRIUM_ARMS
from contin.bifurcations.equilibrium.always_zero import is_zero_on_both_sides
from contin.branches.equilibria.criticality import add_normal_form, local_system, residual_at
from contin.continuation.scales import FAINTEST
from contin.continuation.workspace import FIRST_STEP
from contin.defining.base import EXACT_RAY, ROUGH_RAY, BranchStart, DefiningSystem
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.diagram.exploring.explorer import Explorer, KindRules
from contin.diagram.exploring.point_classes import PointClass
from contin.diagram.exploring.remedies import going_on, simulating_beyond
from contin.diagram.records import BranchRecord
from contin.following.equilibria import EquilibriumIterator
from contin.following.first_step import SHARES
from contin.following.iterator import BranchIterator
from contin.solutions.samples import Bounds, Samples, take
from contin.solutions.special_point import SpecialPoint
from contin.switching.branch_point import BranchSwitcher
from contin.systems.evolution.choice import too_large
from contin.systems.start.first_state import classes_at
from contin.systems.system import DENSE_UNKNOWNS

EQUAL_AT_A_POINT = 1e-5  # relative: a branch that comes into a more symmetric point has cells this nearly equal there
SMALLEST_SIZE = 1e-7  # of its scale, so that what is zero but for rounding error is not compared with itself
NORMAL_FORM_WORK = 2_000_000  # unknowns times point classes, beyond which further points get no criticality


class Equilibria(KindRules):
    """Branches of equilibria in one parameter."""

    name = "equilibrium"
    least_turn = 1e-8

    def admits(self, explorer: Explorer, point: SpecialPoint, defining: DefiningSystem) -> bool:
        """Return whether a new point is to be listed, which any is but a false branch point.

        Where an eigenvalue is zero all along a branch, its changes of sign are rounding error. So a simple branch point
        is dropped, with a warning, if the eigenvalue is zero on both sides and the normal form is degenerate.
        """
        if (
            point.type != "branch"
            or len(point.coordinates) > DENSE_UNKNOWNS
            or point.rank_deficiency > 1
            or self.setup.space.is_field
        ):
            return True
        if not is_zero_on_both_sides(self.setup.whole(), point.coordinates, point.tangent):
            return True
        with np.errstate(all="ignore"):
            switcher = BranchSwitcher(self.setup, explorer.symmetry, self.settings, point, defining.classes)
            if switcher.criticality() != "degenerate":
                return True
        explorer.note("always-zero")
        return False

    def classes_of(self, point: SpecialPoint, defining: DefiningSystem) -> Array:
        """Return the classes of equal cells at a point, which at a branch point may be fewer than on its branch.

        The point is then made exactly so symmetric, in place, by averaging its state over each class.
        """
        if point.type != "branch" or not defining.classes.any():
            return defining.classes
        classes = classes_at(self.setup, point.coordinates, EQUAL_AT_A_POINT)
        state = point.coordinates[:-1].reshape(len(classes), -1)
        if len(set(zip(defining.classes.tolist(), classes.tolist()))) > defining.classes.max() + 1:
            return defining.classes
        sums = np.zeros((classes.max() + 1, state.shape[1]))
        np.add.at(sums, classes, state)
        state[:] = (sums / np.bincount(classes)[:, None])[classes]
        return classes

    def examine(self, explorer: Explorer, point_class: PointClass) -> None:
        """Give a special equilibrium its residual and normal form, and at a branch point offer the other branches.

        Where something is born that cannot be followed, as a torus under forcing or a pattern on the infinite line, a
        warning says so.
        """
        if point_class.defining.kind != self.name:
            return
        point = point_class.point
        point.residual = residual_at(self.setup, point, point_class.classes)
        if point.type == "branch" and local_system(self.setup, point):
            if point.laplacian and (reason := too_large(self.setup.whole())):
                explorer.note_at(point_class, "patterns-too-large", cause=reason)
            elif explorer.may_leave(point_class):
                self._switch(explorer, point_class)
                return
        elif self.setup.forced and point.type != "fold":
            if point.type != "period-doubling" or self.setup.space.shape == "line":
                explorer.note_at(point_class, "forced-oscillation", simulating_beyond(self.setup, point))
            elif "cycle" not in explorer.kinds:
                explorer.note_at(point_class, "forced-doubling", going_on(self.setup, cycles=True))
        elif point.type == "branch" and point.laplacian:
            wavenumber = point.laplacian**0.5
            explorer.note_at(
                point_class, "patterns-on-the-line", half_wavelength=np.pi / wavenumber, wavenumber=wavenumber
            )
        if len(point.coordinates) * len(explorer.point_classes) < NORMAL_FORM_WORK:
            add_normal_form(explorer, point_class)

    def _switch(self, explorer: Explorer, point_class: PointClass) -> None:
        """Offer the starts of the branches that leave a branch point, and warn if some may be missing."""
        point = point_class.point
        with np.errstate(all="ignore"):
            switch = BranchSwitcher(self.setup, explorer.symmetry, self.settings, point, point_class.classes).switch()
        point.criticality = switch.criticality
        within = EXACT_RAY if point.rank_deficiency == 1 else ROUGH_RAY
        for start in switch.starts:
            explorer.offer(point_class, start, point_class.depth + 1, within)
        if switch.doubt:
            explorer.note_at(point_class, "multiple-point", going_on(self.setup, search=True), cause=switch.doubt)

    def first_row(self, point_class: PointClass, start: BranchStart, beside: Samples) -> Samples:
        return super().first_row(point_class, start, beside)._replace(spectra=np.full_like(beside.spectra, np.nan))

    def shortest_departure(self, point: SpecialPoint) -> float:
        return FIRST_STEP * SHARES[-1]

    def defining_system_of(self, branch: BranchRecord, origin: DefiningSystem | None) -> EquilibriumSystem:
        return EquilibriumSystem(self.setup, branch.classes, self.settings)

    def arms_at(self, point_class: PointClass) -> int:
        point = point_class.point
        return EQUILIBRIUM_ARMS["branch"] if point.type == "branch" and local_system(self.setup, point) else 0

    def has_more_at(self, point_class: PointClass, arms: int) -> bool:
        """Return whether branches may be missing at a stored point. At a multiple one, they always may."""
        return super().has_more_at(point_class, arms if point_class.point.multiplicity == 1 else 0)

    def _floors(self, pair: Samples) -> tuple[Array, Array]:
        """Return two sets of least scales for the variables and the parameter: a stored step's own, and the usual.

        The step's own are no larger than the usual ones. A variable that is faint there may be nothing but rounding
        error, which is no scale to step in, and so keeps its usual one.
        """
        usual, own = np.append(self.setup.typical, self.setup.parameter_floors()), self._sizes_of_step(pair)
        return np.where(own <= FAINTEST * usual, usual, np.minimum(own, usual)), usual

    def iterator_from(
        self, branch: BranchRecord, pair: Samples, sign: int = 1, bounds: Bounds | None = None
    ) -> tuple[DefiningSystem, BranchIterator]:
        defining = self.defining_system_of(branch, None)
        near = pair.coordinates(0, branch.classes)
        far = pair.coordinates(1, branch.classes)
        floors, usual = self._floors(pair)
        continuation = defining.continuation(near, sign * (far - near), bounds, np.append(floors[:-1], usual[-1]))
        return defining, EquilibriumIterator(defining, continuation, bounds)

    def solve(self, branch: BranchRecord, pair: Samples, bounds: Bounds) -> Samples | None:
        """Return the equilibrium at which the step between two stored points meets the bounds, or None on failure.

        The step is taken again in its own scales, and failing that in the usual ones. A large system's stability is not
        computed again if it is the same at both stored points.
        """
        blind = branch.classes.size * self.setup.variables > DENSE_UNKNOWNS and pair.unstable[0] == pair.unstable[1]
        defining = EquilibriumSystem(self.setup, branch.classes, self.settings, blind)
        near = pair.coordinates(0, branch.classes)
        far = pair.coordinates(1, branch.classes)
        own, usual = self._floors(pair)
        for floors in (own, usual):
            iterator = EquilibriumIterator(defining, defining.continuation(near, far - near, bounds, floors), bounds)
            if iterator.run_to_the_end() == "range":
                break
        else:
            return None
        sizes = self._sizes_of_step(pair)
        if sizes[sizes <= FAINTEST * usual].any():  # one more step of Newton's method gives a faint variable its digits
            y = defining.system.lift(iterator.continuation.y)
            polish = EquilibriumIterator(defining, defining.continuation(y, np.append(0 * y[:-1], 1.0), None, usual))
            if polish.begin():
                iterator = polish
        found = take(iterator.samples(), [-1])
        return found._replace(unstable=pair.unstable[:1]) if blind else found

    def _sizes_of_step(self, pair: Samples) -> Array:
        """Return for each variable and the parameter its size, or if more, the scale in which the step is a longest."""
        points = np.concatenate([pair.states, np.repeat(pair.parameters[:, None], pair.states.shape[1], 1)], axis=2)
        changes = np.abs(points[1] - points[0]).max(axis=0)
        return np.maximum(np.abs(points).max(axis=(0, 1)), changes / self.settings.max_step)

    def identity(self, found: Samples, classes: Array) -> tuple[Array, Array]:
        """Return an equilibrium's coordinates, with their own sizes as scales, so that small ones are told apart."""
        y, scale = super().identity(found, classes)
        return y, np.maximum(np.abs(y), SMALLEST_SIZE * scale)
