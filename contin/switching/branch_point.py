"""The branches of equilibria that leave a branch point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.lyapunov_schmidt import RADII, ReducedEquations
from contin.bifurcations.equilibrium.singularity import LEVEL_TANGENT, Singularity
from contin.continuation.workspace import FIRST_STEP, Settings
from contin.defining.base import EXACT_RAY, BranchStart
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.linalg.eigenvalues import EPSILON
from contin.solutions.departure import Departure
from contin.solutions.special_point import SpecialPoint
from contin.solutions.symmetry import Symmetry
from contin.systems import partition
from contin.systems.system import Setup

UNBALANCED = 10.0  # a scale that is out by this factor is replaced
LARGEST_SOLVED_KERNEL = 7  # beyond this the reduced equations have too many solutions to find by trial
EQUAL_IN_THE_KERNEL = 1e-6  # relative, in a direction that comes from the kernel
LARGEST_KERNEL_ERROR = 3e-3  # the same, however much rounding error there is
POINT_WEIGHT = 1e3  # the weight that makes a symmetry keep the point itself
ODD = 1e-9  # equations whose square terms are this small beside the cubic ones have none
COARSER = 1e3  # times the tolerance: the rounding by which lines that were met before are known
RANK = 1e-4  # the least singular value that counts, among unit vectors
SAME_REDUCED_SOLUTION = 1e-3  # of the radius, between two solutions of the reduced equations
ROUGHLY_SAME_CELLS = 1e-4  # in a direction that comes from the reduced equations


class Switch(NamedTuple):
    """The starts of the branches that leave a branch point, with the point's criticality."""

    starts: list[BranchStart]
    criticality: str | None
    doubt: str  # why some branches may be missing


class BranchSwitcher:
    """Branch switching at a branch point of equilibria, up to symmetry.

    At a simple point the algebraic bifurcation equation gives the second branch (Keller, 1977). At a multiple one, the
    equivariant branching lemma gives a branch for each line of the kernel that a partition fixes, and the others are
    sought in the Lyapunov-Schmidt reduction.
    """

    def __init__(
        self, setup: Setup, symmetry: Symmetry, settings: Settings, point: SpecialPoint, classes: Array
    ) -> None:
        self.setup, self.symmetry, self.settings, self.point, self.classes = setup, symmetry, settings, point, classes
        self.singularity = Singularity(
            setup.descriptor.whole(), point.coordinates, point.tangent, point.scale, point.rank_deficiency
        )
        scale = self.singularity.balanced_scale() if point.rank_deficiency == 1 else point.scale
        if np.abs(np.log(scale / point.scale)).max() > np.log(UNBALANCED):
            point.error, point.scale = point.error * max(1.0, float((point.scale / scale).max())), scale
            self.singularity = Singularity(
                setup.descriptor.whole(), point.coordinates, point.tangent, scale, point.rank_deficiency
            )
        self.random = np.random.default_rng(0) if point.rank_deficiency > 1 else None
        self.found: list[tuple[Array, Array, Array]] = []  # classes, scaled direction and first point
        self.met = np.zeros((0, len(point.coordinates)))  # scaled solutions of the reduced equations, with their images
        self.kinds: set[str] = set()

    def _classes_of(self, direction: Array, tolerance: float = EQUAL_IN_THE_KERNEL) -> Array:
        """Return the classes of cells that stay equal along a direction from the point."""
        state = direction[:-1].reshape(-1, self.setup.variables)
        return self.setup.classes_of(state, tolerance * max(np.abs(state).max(), len(state) ** -0.5), self.classes)

    def _add(self, direction: Array, classes: Array, y: Array | None = None, apart: float = 2e-2) -> bool:
        """Keep a branch, unless a symmetry of the point maps it to one already kept."""
        coordinates, stiffness = (
            self.point.coordinates / self.point.scale,
            0.0 if self.symmetry.is_translation_invariant else POINT_WEIGHT,
        )
        apart = 0.1 if self.symmetry.is_translation_invariant else apart
        for _, other, _ in self.found:
            if (
                self.symmetry.distance(classes, [coordinates, direction], [coordinates, other], [stiffness, 1.0])
                < apart
            ):
                return False
        first = self.point.coordinates + FIRST_STEP * direction * self.point.scale if y is None else y
        self.found.append((classes, direction, first))
        return True

    def _both_ways(self, direction: Array, classes: Array) -> None:
        self._add(direction, classes)
        self._add(-direction, classes)

    def criticality(self) -> str | None:
        """Return the criticality of a simple branch point."""
        crossing = self.singularity.crossing(self.singularity.along, self.singularity.across[:, 0])
        return crossing.criticality if crossing else "degenerate"

    def switch(self) -> Switch:
        """Find the branches. The point's criticality is the most dangerous of theirs."""
        doubt = self._simple() if self.point.rank_deficiency == 1 else self._multiple()
        worst = next(
            (k for k in ("transcritical", "subcritical", "degenerate", "supercritical") if k in self.kinds), None
        )
        return Switch([self._branch_start(*branch, worst) for branch in self.found], worst, doubt)

    def _branch_start(self, classes: Array, direction: Array, first: Array, criticality: str | None) -> BranchStart:
        """Return the start of one branch, with the number of unstable eigenvalues that it may have as it leaves."""
        point, setup, multiplicity = self.point, self.setup, self.point.multiplicity
        unstable = point.unstable, point.unstable + multiplicity
        grows = self.singularity.grows_along(direction, criticality) if multiplicity == 1 and criticality else None
        if grows is not None:
            unstable = point.unstable + grows, point.unstable + grows
        floors = np.append(point.scale[: setup.variables] / len(classes) ** 0.5, UNBALANCED * point.scale[-1])
        floors[-1] = min(floors[-1], setup.parameter_floors()[0])
        tangent = direction * point.scale
        departure = Departure(point.coordinates, first, tangent, floors, unstable)
        return BranchStart(EquilibriumSystem(setup, classes, self.settings), departure, tangent, tangent)

    def _null_vector_error(self) -> float:
        """Return the error of a simple kernel. On a fine grid of high order, rounding alone can hide its symmetry."""
        if not self.setup.space.is_field:
            return EQUAL_IN_THE_KERNEL
        point = self.singularity
        rate = np.linalg.norm(point.project(point.along, point.across[:, 0]))
        return float(
            np.clip(EPSILON * np.abs(point.matrix.diagonal()).max() / rate, EQUAL_IN_THE_KERNEL, LARGEST_KERNEL_ERROR)
        )

    def _simple(self) -> str:
        """Find the second branch at a simple point. Return why it may be missing, or an empty string."""
        crossing = self.singularity.crossing(self.singularity.along, self.singularity.across[:, 0])
        if crossing is None:
            self.kinds.add("degenerate")
            return "the branches there are tangent to each other"
        self.kinds.add(crossing.criticality)
        direction = crossing.direction
        leading = direction[np.argmax(np.abs(direction) > 0.5 * np.abs(direction).max())]
        self._both_ways(direction * np.sign(leading), self._classes_of(direction, self._null_vector_error()))
        gap = min(np.linalg.norm(direction - sign * self.singularity.along) for sign in (1, -1))
        return "the branches there are too nearly tangent to be told apart" if gap < EXACT_RAY else ""

    def _multiple(self) -> str:
        """Find the branches at a multiple point. Return why some may be missing, or an empty string."""
        trunk, null_space = self.singularity.split()
        if trunk is not None and partition.first_cells(self.classes).size < len(self.classes):
            if not np.array_equal(self._classes_of(self.singularity.along), self._classes_of(trunk)):
                self._both_ways(trunk, self._classes_of(trunk))
            for line, classes in self._axes(null_space):
                if crossing := self.singularity.crossing(trunk, line):
                    self.kinds.add(crossing.criticality)
                    self._both_ways(crossing.direction, classes)
        predicted, m = bool(self.found), null_space.shape[1]
        if self.symmetry.is_translation_invariant and predicted and m == 2:
            return ""
        if m > LARGEST_SOLVED_KERNEL or (self.symmetry.is_translation_invariant and predicted):
            return f"its kernel has {m} dimensions, and only branches with much symmetry were sought"
        doubt = self._solve_reduced(m, RADII if self.singularity.system.dense or not predicted else RADII[:1])
        # In a plane, dihedral symmetry leaves only the branches that it predicts; but equations that are odd have more.
        quadratic, cubic = np.linalg.norm(self.singularity.jets(null_space[:, 0])[2:], axis=1)
        odd = quadratic < ODD * cubic
        return "" if predicted and m == 2 and not (odd and len(self.classes) % 2) else doubt

    def _axes(self, null_space: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each line that is the whole kernel within some equitable partition, with that partition.

        Requiring two cells to be equal cuts the kernel down; that is repeated until a line is left. The cells are
        neighbours, or have the same share of the kernel, as cells that a symmetry exchanges must.
        """
        assert self.random is not None
        cells, m, refiner = len(self.classes), null_space.shape[1], self.setup.refiner
        rows = null_space[:-1].reshape(cells, -1, m)
        tolerance = EQUAL_IN_THE_KERNEL * np.abs(rows).max()
        seen: set[bytes] = set()
        for _ in range(min(24 * m, 200)):
            basis = np.eye(m)
            while basis.shape[1] > 1:
                part = rows @ basis
                alike = partition.cluster(np.linalg.norm(part, axis=2), tolerance, self.classes)
                pairs = self._pairs(alike if self.random.random() < 0.7 else None, refiner.here, refiner.there)
                gaps = part[pairs[0]] - part[pairs[1]]
                useful = (np.abs(gaps).max(axis=(1, 2)) > tolerance) & np.equal(*self.classes[pairs])
                if not useful.any():
                    break
                _, lengths, axes = np.linalg.svd(gaps[self.random.choice(np.flatnonzero(useful))])
                basis = basis @ axes[np.count_nonzero(lengths > tolerance) :].T
            if basis.shape[1] != 1:
                continue
            line = null_space @ basis[:, 0]
            sizes = np.round(np.abs(line[:-1]).reshape(cells, -1).sum(axis=1) / (COARSER * tolerance))
            key = sizes[np.lexsort((sizes, self.classes))].tobytes()
            if key not in seen:
                seen.add(key)
                classes = self._classes_of(line)
                spread = (rows - rows[partition.first_cells(classes)][classes]).reshape(-1, m)
                if np.count_nonzero(np.linalg.svd(spread, compute_uv=False) > RANK) == m - 1:
                    yield line, classes

    def _pairs(self, alike: Array | None, here: Array, there: Array) -> Array:
        """Return random pairs of cells: within the classes `alike` if they are given, and else neighbours."""
        assert self.random is not None
        if alike is None and len(here):
            return np.array([here, there])[:, self.random.integers(len(here), size=64)]
        order = np.lexsort((self.random.random(len(self.classes)), self.classes if alike is None else alike))
        pairs = np.array([order[:-1], order[1:]])
        return pairs if alike is None or not np.equal(*alike[pairs]).any() else pairs[:, np.equal(*alike[pairs])]

    def _solve_reduced(self, m: int, radii: tuple[float, ...]) -> str:
        """Solve the m reduced equations from random directions, until new solutions have long stopped appearing."""
        assert self.random is not None
        equations, point = ReducedEquations(self.singularity), self.point
        patience = 6 if self.singularity.system.size > 2000 else 8 * m
        for radius in radii:
            idle = drowned = tries = solved = 0
            while idle < patience + 6 * len(self.found) and tries < 400 * m and not (drowned > 4 + tries / 2):
                y, lost = equations.solve(self.random.standard_normal(m), radius)
                tries, idle, drowned = tries + 1, idle + 1, drowned + lost
                solved += y is not None
                if y is not None and self._keep(y, radius):
                    idle = 0
            if drowned <= solved / 4 and solved > tries / (2 * m):
                if tries == 400 * m or not self.found:
                    return f"its {m} reduced equations were not solved in full"
                return ""
        return f"its kernel has {point.multiplicity} dimensions, and only high-order terms fix the branches"

    def _met_before(self, chord: Array, radius: float) -> bool:
        """Return whether a solution is an image of an earlier one, as most are. If not, remember all its images."""
        if len(self.met) and ((self.met - chord) ** 2).sum(axis=1).min() < (SAME_REDUCED_SOLUTION * radius) ** 2:
            return True
        cells = len(self.classes)
        images = self.symmetry.images(self._classes_of(chord / np.linalg.norm(chord), ROUGHLY_SAME_CELLS))
        images = (
            np.arange(cells)[None] if images is None else images[(self.classes[images] == self.classes).all(axis=1)]
        )
        states = chord[:-1].reshape(cells, -1)[images].reshape(len(images), -1)
        self.met = np.vstack([self.met, np.column_stack([states, np.full(len(states), chord[-1])])])
        return False

    def _keep(self, y: Array, radius: float) -> bool:
        """Keep the branch through a solution y of the reduced equations, and return whether it is new."""
        point = self.point
        chord = (y - point.coordinates) / point.scale
        if self._met_before(chord, radius):
            return False
        direction = self.singularity.span @ (self.singularity.span.T @ chord)  # without the branch's bend
        direction /= np.linalg.norm(direction)
        trunk, null_space = self.singularity.split()
        line = null_space @ (null_space.T @ direction)
        # Off a trunk that is itself a branch, the sphere gives the line, and the normal form its exact tilt.
        crossing = (
            trunk is not None
            and self.singularity.is_branch(trunk)
            and self.singularity.crossing(trunk, line / np.linalg.norm(line))
        )
        direction = crossing.direction if crossing else direction
        if not self._add(
            direction, self._classes_of(chord / np.linalg.norm(chord), ROUGHLY_SAME_CELLS), y, max(0.05, radius)
        ):
            return False
        tilt = direction[-1] * point.unstable_side
        if crossing and abs(direction[-1]) < LEVEL_TANGENT:
            self.kinds.add(crossing.criticality)
        elif min(np.linalg.norm(direction - sign * self.singularity.along) for sign in (1, -1)) > 0.05:
            side = chord[-1] * point.unstable_side
            self.kinds.add("transcritical" if abs(tilt) > 0.1 else "supercritical" if side > 0 else "subcritical")
        return True
