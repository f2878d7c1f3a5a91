"""What an event on a branch of equilibria is. The monitors raise the suspicion, and the definitions decide.

- Where [f_x f_p] has full rank, the curve is regular. A turn of the parameter is then a fold, whatever the eigenvalues
  show, and any other zero eigenvalue breaks a symmetry, since it lies outside the branch's own quotient.
- Where it may have lost rank, `confirm.py` decides whether branches meet there.
- A complex pair on the axis is a Hopf point, or under forcing and in a map a period doubling or a torus point.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.confirmation import BranchPoint, confirmed
from contin.continuation.kinks import AT_KINK
from contin.continuation.zeros import LocatedZero
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import System, laplacian_of
from contin.systems.translation import is_translation_invariant

REAL_PAIR = 1e-3  # rounding can make a double zero a complex pair, with a frequency up to this share of its swing
REAL_TURN = 2e-3  # likewise the angle, in radians, of a multiplier
ABSENT = 1e-9  # a variable that stays under this share of its scale about a point is zero there
SMALLEST_SCALE = 1e-4  # of the walk's own scale, so that the walk's errors stay small in a point's scale
NEAREST_TWIN = 1e-5  # in a narrower bracket, an eigenvalue that seems only to touch zero is taken to do so
WIDEST_CORNER = 10 * AT_KINK  # of the bracket about a kink
LEVEL = 1e-2  # the parameter's share of a tangent that may be a fold's


class Unconfirmed(Exception):
    """What the monitors suspect is not there, as far as this bracket shows."""


class SpectrumAtZero(NamedTuple):
    """What stands behind each monitor, at the event."""

    weights: Array
    imaginary: Array
    modes: Array | None  # of a uniform state in space


def local_scale(system: System, zero: LocatedZero) -> Array:
    """The size of each unknown about an event: its value, or its change within the event's reach."""
    n, root = system.size, system.count**0.5
    own = np.maximum(np.abs(zero.y), zero.reach * np.abs(zero.tangent))
    own = np.append(own[:n].reshape(system.count, -1).max(axis=0), own[n:])
    followed = np.append(zero.scale[: system.variables] / root, zero.scale[n:])
    usual = np.append(system.setup.typical, followed[system.variables :])
    sizes = np.where(own > ABSENT * followed, np.clip(own, SMALLEST_SCALE * followed, followed), usual)
    parameter = np.maximum(sizes[system.variables :], np.abs(zero.y[n:]))  # even where the range is narrower
    return np.append(np.tile(sizes[: system.variables], system.count) * root, parameter)


def _lifted_scale(system: System, scale: Array) -> Array:
    lifted = system.lift(scale)
    lifted[:-1] *= (len(system.classes) / system.count) ** 0.5
    return lifted


def _branch_point(system: System, zero: LocatedZero, count: int, elsewhere: int) -> BranchPoint | None:
    """Where the quotient's Jacobian is singular. If the parameter turns too, one zero eigenvalue may be a fold's.
    Two that stay together may be a Jordan block, with one eigenvector.

    Of the `count` zero eigenvalues, so many lie `elsewhere`: in the patterned modes of a uniform state.
    """
    setup, y, tangent = system.setup, system.lift(zero.y), system.lift(zero.tangent)
    if setup.forced or is_translation_invariant(setup) or zero.at_end:
        return BranchPoint(y, tangent, count, np.inf)  # the grid pins a sliding pattern so weakly that all would miss
    if system.count == 1:  # the other modes of a uniform state play no part
        space, y, tangent, scale = system, zero.y, zero.tangent, zero.scale
    else:
        space, scale = setup.whole(), _lifted_scale(system, zero.scale)
    level = abs(zero.tangent[-1]) < LEVEL * zero.scale[-1]
    own = min(max(count - elsewhere, 1), space.size)
    is_a_block = own == 2 and zero.flips and zero.width < NEAREST_TWIN  # as in any system without friction
    for rank_deficiency in range(own, max(own - 1 - (level or is_a_block), 0), -1):
        with np.errstate(all="ignore"):
            found = confirmed(space, y, tangent, scale, rank_deficiency, zero.width)
        if found:
            vectors = (found.y, found.tangent) if space is system else map(system.restrict, (found.y, found.tangent))
            y, tangent = map(system.lift, vectors)
            return BranchPoint(y, tangent, count - own + rank_deficiency, found.error)
    return None


class _Classifier:
    def __init__(self, system: System, spectrum: SpectrumAtZero, zero: LocatedZero) -> None:
        self.system, self.spectrum, self.zero, self.setup = system, spectrum, zero, system.setup
        self.frequencies = np.abs(spectrum.imaginary)
        self.real = self.frequencies <= REAL_PAIR * zero.size_beside
        self.has_multipliers = self.setup.forced or self.setup.discrete
        if self.has_multipliers:  # how far each turns in a period, or in a step
            period = self.setup.forced and self.setup.model.period(dict.fromkeys(self.setup.ranges, zero.y[-1]))
            self.angles = self.frequencies * (period or 1.0)
            self.real = self.angles < REAL_TURN

    def count(self, test_values: Array, each: int = 1) -> int:
        return max(1, round(self.spectrum.weights[test_values].sum() / each))

    def special_point(
        self, name: str, test_values: Array, multiplicity: int, point: BranchPoint | None = None
    ) -> SpecialPoint:
        system, zero, modes, j = self.system, self.zero, self.spectrum.modes, int(np.argmax(test_values))
        point = point or BranchPoint(system.lift(zero.y), system.lift(zero.tangent), 0, zero.error)
        scale = local_scale(system, zero)
        return SpecialPoint(
            type=name,
            row=zero.row,
            coordinates=point.y,
            tangent=point.tangent,
            scale=_lifted_scale(system, scale),
            multiplicity=multiplicity,
            frequency=float(self.frequencies[j]) if name in ("hopf", "torus") else None,
            laplacian=None if modes is None else float(laplacian_of(self.setup, modes[j], zero.y[-1:])),
            rank_deficiency=point.rank_deficiency,
            unstable_side=np.sign(zero.tangent[-1]) * (1 if zero.rising[j] else -1),
            unstable=zero.unstable,
            error=point.error * float((zero.scale / scale).max()),
        )

    def zero_eigenvalues(self) -> SpecialPoint | None:
        """The point at which real eigenvalues are zero, if there is one.

        At a kink the eigenvalues jump, and only a turn counts. Where [f_x f_p] may lose rank, branches may meet.
        Otherwise the curve is regular, so one zero within the quotient is a fold, and any others break a symmetry.
        """
        zero = self.zero
        crossed = zero.crossed & self.real
        if not zero.smooth and zero.singular and zero.width > WIDEST_CORNER:
            raise Unconfirmed  # the step has jumped to another curve
        if not zero.smooth:
            return self.special_point("fold", zero.crossed, 1) if zero.turns else None
        if zero.singular:
            return self.branch_point()
        zeros = zero.vanishing & self.real if zero.turns and not crossed.any() else crossed
        if not zeros.any():
            return None
        folds = zero.turns or self.lies_in_the_quotient(zeros)
        if folds and self.count(crossed) == 1:
            return self.special_point("fold", zeros, 1)
        found = self.special_point("branch", zeros, self.count(zeros))
        found.rank_deficiency = self.count(zeros) - folds
        return found

    def branch_point(self) -> SpecialPoint | None:
        """Where the quotient's own equations seem to be singular."""
        zero, zeros = self.zero, self.zero.vanishing & self.real
        unchecked, hinted = (
            self.setup.forced or is_translation_invariant(self.setup),
            zeros.any() or zero.flips or zero.turns,
        )
        if not zeros.any():  # the eigenvalue may only touch zero, lost in its error
            zeros = (zero.size_beside == zero.size_beside.min()) & self.real
            if self.setup.forced or (unchecked and not zero.turns):
                return None
        # A simple branch point changes the sign of the bordered determinant, unless another one changes it back.
        twinned = self.count(zeros) == 1 and not zero.flips and not zero.at_end and zero.width > NEAREST_TWIN
        if (twinned or (zero.dipping & ~zeros).any()) and not unchecked:
            raise Unconfirmed
        modes = self.spectrum.modes
        elsewhere = 0 if modes is None else round(self.spectrum.weights[zeros & modes.any(axis=1)].sum())
        point = _branch_point(self.system, zero, self.count(zeros), elsewhere)
        if point is None and hinted:
            raise Unconfirmed
        return point and self.special_point("branch", zeros, self.count(zeros), point)

    def lies_in_the_quotient(self, zeros: Array) -> bool:
        """Whether one of these eigenvalues surely belongs to the branch's own equations, and so breaks no symmetry."""
        system, modes = self.system, self.spectrum.modes
        if self.setup.forced or self.zero.at_end:
            return False
        return system.count == len(system.classes) if modes is None else not modes[zeros].any(axis=1).all()

    def complex_pairs(self) -> list[SpecialPoint]:
        pairs = self.zero.crossed & ~self.real & self.zero.smooth
        kinds = [("hopf", pairs, 2)]
        if self.has_multipliers:
            flips, on_line = self.angles > np.pi - REAL_TURN, self.setup.space.shape == "line"
            kinds = [("period-doubling", pairs & flips, 1 + on_line), ("torus", pairs & ~flips, 2)]
        return [self.special_point(name, which, self.count(which, each)) for name, which, each in kinds if which.any()]


def special_points(system: System, spectrum: SpectrumAtZero, located: LocatedZero) -> list[SpecialPoint]:
    """The special points at an event. Raises Unconfirmed."""
    naming = _Classifier(system, spectrum, located)
    zero = naming.zero_eigenvalues()
    return ([zero] if zero else []) + naming.complex_pairs()
