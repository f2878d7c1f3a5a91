"""The classification of a zero of the test functions on a branch of equilibria, by each type's definition.

- Where [f_x f_p] has full rank, the curve is regular. A turn of the parameter is then a fold, whatever the eigenvalues
  show, and any other zero eigenvalue breaks a symmetry, since it lies outside the branch's own quotient.
- Where it may have lost rank, `confirmation.py` decides whether branches meet there.
- A complex pair on the axis is a Hopf point, or under forcing and in a map a period doubling or a torus point.
  `hopf.py` confirms it from the characteristic matrix.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.confirmation import BranchPoint, confirmed
from contin.bifurcations.equilibrium.hopf import is_hopf_point
from contin.continuation.kinks import AT_KINK
from contin.continuation.zeros import LocatedZero
from contin.solutions.special_point import SpecialPoint
from contin.systems.evolution.choice import evolution_of
from contin.systems.system import System, laplacian_of
from contin.systems.translation import is_translation_invariant

REAL_PAIR = 1e-3  # rounding can make a double zero a complex pair, with a frequency up to this share of its change
REAL_TURN = 2e-3  # likewise the angle, in radians, of a multiplier
ABSENT_SHARE = 1e-9  # a variable that stays under this share of its scale about a point is zero there
SMALLEST_SCALE = 1e-4  # of the branch's scale, so that the branch's errors stay small in a point's scale
NEAREST_TWIN = 1e-5  # in a narrower bracket, an eigenvalue that seems only to touch zero is taken to do so
LOCATED_GROWTH = 1e-8  # of its frequency: the growth that the corrector's tolerance may leave in a pair on the axis
LOCATED_PLACE = 1e-15  # in arclength: rounding moves a point so far, which matters where a pair crosses steeply
WIDEST_CORNER = 10 * AT_KINK  # of the bracket about a kink
FOLD_SLOPE = 1e-2  # the parameter's share of a tangent that may be a fold's


class Unconfirmed(Exception):
    """What the test functions suggest is not there, as far as this bracket shows."""

    code = "close-passage"  # of the diagnostic, if no closer look confirms it either


class UnconfirmedHopf(Unconfirmed):
    """A pair of exponents seems to cross the imaginary axis, but the characteristic matrix is regular there."""

    code = "unconfirmed-hopf"


class SpectrumAtZero(NamedTuple):
    """The multiplicity, imaginary part, error and spatial mode of the exponent behind each test function, at a zero."""

    weights: Array
    imaginary: Array
    noise: Array  # the eigensolver's error in each real part
    modes: Array | None  # of a uniform state


def local_scale(system: System, zero: LocatedZero) -> Array:
    """Return the size of each unknown near a zero: its value, or its change within the zero's reach."""
    n, root = system.size, system.count**0.5
    own = np.maximum(np.abs(zero.y), zero.reach * np.abs(zero.tangent))
    own = np.append(own[:n].reshape(system.count, -1).max(axis=0), own[n:])
    followed = np.append(zero.scale[: system.variables] / root, zero.scale[n:])
    usual = np.append(system.setup.typical, followed[system.variables :])
    sizes = np.where(own > ABSENT_SHARE * followed, np.clip(own, SMALLEST_SCALE * followed, followed), usual)
    parameter = np.maximum(sizes[system.variables :], np.abs(zero.y[n:]))  # even where the range is narrower
    return np.append(np.tile(sizes[: system.variables], system.count) * root, parameter)


def _lifted_scale(system: System, scale: Array) -> Array:
    """Return a quotient's scale as one of the whole space, in which lengths are still root mean squares."""
    lifted = system.lift(scale)
    lifted[:-1] *= (len(system.classes) / system.count) ** 0.5
    return lifted


def _branch_point(system: System, zero: LocatedZero, count: int, elsewhere: int) -> BranchPoint | None:
    """Confirm a branch point where the quotient's Jacobian is singular, or return None.

    Of the `count` zero eigenvalues, so many lie `elsewhere`: in the patterned modes of a uniform state. The rank may
    drop by one less than the rest. If the parameter turns too, one zero may be a fold's, and two that stay together may
    be a Jordan block.
    """
    setup, y, tangent = system.setup, system.lift(zero.y), system.lift(zero.tangent)
    if setup.forced or is_translation_invariant(setup) or zero.at_end:
        return BranchPoint(y, tangent, count, np.inf)  # the grid pins a movable pattern so weakly that all would miss
    if system.count == 1:  # the other modes of a uniform state play no part
        space, y, tangent, scale = system, zero.y, zero.tangent, zero.scale
    else:
        space, scale = setup.whole(), _lifted_scale(system, zero.scale)
    level = abs(zero.tangent[-1]) < FOLD_SLOPE * zero.scale[-1]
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
    """The special points at one located zero, told apart by which exponents vanish there."""

    def __init__(self, system: System, spectrum: SpectrumAtZero, zero: LocatedZero) -> None:
        self.system, self.spectrum, self.zero, self.setup = system, spectrum, zero, system.setup
        self.has_space = self.setup.space.shape != "none"
        self.frequencies = np.abs(spectrum.imaginary)
        self.real = self.frequencies <= REAL_PAIR * zero.size_beside
        self.has_multipliers = self.setup.forced or evolution_of(system).has_multipliers
        if self.has_multipliers:  # how far each turns in a period, or in a step
            period = self.setup.forced and self.setup.model.period(dict.fromkeys(self.setup.ranges, zero.y[-1]))
            self.angles = self.frequencies * (period or 1.0)
            self.real = self.angles < REAL_TURN

    def count(self, test_values: Array, each: int = 1) -> int:
        """Return the multiplicity of a point at which these test functions vanish, where `each` exponents make one."""
        return max(1, round(self.spectrum.weights[test_values].sum() / each))

    def special_point(
        self, name: str, test_values: Array, multiplicity: int, point: BranchPoint | None = None
    ) -> SpecialPoint:
        """Return the record of a point at which these test functions vanish, placed at `point` if that is given."""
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
            laplacian=float(laplacian_of(self.setup, modes[j], zero.y[-1:]))
            if self.has_space and modes is not None
            else None,
            rank_deficiency=point.rank_deficiency,
            unstable_side=np.sign(zero.tangent[-1]) * (1 if zero.rising[j] else -1),
            unstable=zero.unstable,
            error=point.error * float((zero.scale / scale).max()),
        )

    def zero_eigenvalues(self) -> SpecialPoint | None:
        """Return the fold or branch point at which real eigenvalues are zero, if there is one.

        At a kink the eigenvalues jump, and only a turn counts. Where [f_x f_p] may lose rank, branches may meet.
        Otherwise the curve is regular, so one zero within the quotient is a fold, and any others break a symmetry.
        """
        zero = self.zero
        crossed = zero.crossed & self.real
        if zero.at_end and not crossed.any():
            return None  # at the end of the range, only an eigenvalue can show a singularity
        if not zero.smooth and zero.singular and zero.width > WIDEST_CORNER:
            raise Unconfirmed  # the step has jumped to another curve
        if not zero.smooth:
            return self.special_point("fold", zero.crossed, 1) if zero.turns else None
        has_a_uniform_mode = not (self.system.uniform and self.setup.space.fixed)  # else one cell is not the field
        if zero.singular and has_a_uniform_mode:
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
        """Return the branch point where [f_x f_p] seems to lose rank. Raises Unconfirmed if a hint of one fails."""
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
        """Return whether one of these eigenvalues surely belongs to the quotient, and so breaks no symmetry."""
        system, modes = self.system, self.spectrum.modes
        if self.setup.forced or self.zero.at_end:
            return False
        return system.count == len(system.classes) if modes is None else not modes[zeros].any(axis=1).all()

    def confirm_pair(self, j: int) -> None:
        """Raise UnconfirmedHopf unless the exponent behind test function j is a root of the characteristic matrix.

        The root may be off the axis by the eigensolver's error, and by what the error in the point's place leaves. The
        test function's own value is not allowed for: it may have jumped across zero.
        """
        system, zero, modes = self.system, self.zero, self.spectrum.modes
        if modes is None:
            y, units = system.lift(zero.y), system.lift(zero.scale)[:-1]
            matrix = evolution_of(self.setup.whole()).characteristic(y)
        else:
            units = zero.scale[:-1]
            matrix = evolution_of(system).characteristic(zero.y, modes[j])
        slope = zero.size_beside[j] / zero.width
        error = self.spectrum.noise[j] + LOCATED_GROWTH * self.frequencies[j] + LOCATED_PLACE * slope
        with np.errstate(all="ignore"):
            if not is_hopf_point(matrix, self.spectrum.imaginary[j], error, units):
                raise UnconfirmedHopf

    def complex_pairs(self) -> list[SpecialPoint]:
        """Return the points at which exponents with a frequency cross. Forced states have no characteristic matrix."""
        pairs = self.zero.crossed & ~self.real & self.zero.smooth
        kinds = [("hopf", pairs, 2)]
        if self.has_multipliers:
            flips, on_line = self.angles > np.pi - REAL_TURN, self.setup.space.shape == "line"
            kinds = [("period-doubling", pairs & flips, 1 + on_line), ("torus", pairs & ~flips, 2)]
        found = []
        for name, which, each in kinds:
            if which.any():
                if not self.setup.forced:
                    self.confirm_pair(int(np.argmax(which)))
                found.append(self.special_point(name, which, self.count(which, each)))
        return found


def special_points(system: System, spectrum: SpectrumAtZero, located: LocatedZero) -> list[SpecialPoint]:
    """Return the confirmed special points at a zero of the test functions. Raises Unconfirmed."""
    classifier = _Classifier(system, spectrum, located)
    zero = classifier.zero_eigenvalues()
    return ([zero] if zero else []) + classifier.complex_pairs()
