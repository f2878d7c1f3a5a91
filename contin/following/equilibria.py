"""Following a branch of equilibria: confirming its special points, and getting round sharp folds and kinks."""

from collections.abc import Iterable

import numpy as np

from contin.arrays import Array
from contin.bifurcations.equilibrium.always_zero import is_zero_throughout, least_is_negligible
from contin.bifurcations.equilibrium.classification import SpectrumAtZero, Unconfirmed, special_points
from contin.bifurcations.equilibrium.invariant_planes import passes_an_absence
from contin.continuation.driver import Continuation, Memento
from contin.continuation.workspace import FLOOR, HERE, LEAP, LEFT, OWN_TEST_FUNCTIONS, ROOT
from contin.continuation.zeros import LocatedZero, reaches_zero
from contin.defining.equilibrium.sidebands import WithSidebands, without_last_test_function
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.diagnostics import Diagnostic
from contin.following.iterator import BranchIterator
from contin.following.root_paths import RootPaths
from contin.recovery.kink import MOST_CORNERS, beyond_corner
from contin.recovery.sharp_fold import SharpFold, fold_at_the_end, is_doubled, sharp_fold
from contin.solutions.samples import Bounds
from contin.solutions.special_point import SpecialPoint
from contin.systems.evolution.spectrum import rests_on_the_axis
from contin.systems.faults import pole_between
from contin.systems.rounding import is_solution

FOLD_ON_THE_END = 1e-10  # of the parameter's scale: a fold this near the end of the range has that value, to ten digits
UNRESOLVED_PARAMETER = 1e-14  # of its scale: a step's rounding error in the parameter
RUN_OFF = 2.0  # times its usual size, beyond which a variable may be running off
MOST_CLOSE_LOOKS = 300  # on one branch


class EquilibriumIterator(BranchIterator[EquilibriumSystem]):
    """The rules for equilibria. There is no mesh, so one continuation holds all rows."""

    def __init__(
        self,
        defining: EquilibriumSystem,
        continuation: Continuation,
        bounds: Bounds | None = None,
        doubt: Diagnostic | None = None,
    ) -> None:
        super().__init__(defining, continuation, bounds)
        if doubt:
            self.note(0, doubt)
        self._doubt = Unconfirmed.code  # the diagnostic of the last zero that was not confirmed
        self._close_looks = self._recoveries = 0
        self._roots = RootPaths()
        self._first_passage: tuple[Memento, LocatedZero] | None = None  # of a zero that is having a close look

    def _count_undecided_eigenvalues(self) -> int:
        """Count the eigenvalues at the first point whose real part is within rounding error of zero.

        A branch that leaves a branch point starts with such an eigenvalue, and its sign is known only a step later.
        Imaginary pairs are left out, because at a centre they stay on the axis along the whole branch.
        """
        if not (count := super()._count_undecided_eigenvalues()):
            return 0
        return max(count - int(rests_on_the_axis(self.samples().spectra[-1]).sum()), 0)

    def _at_checkpoint(self) -> None:
        if not self.defining.blind and self.defining.spectrum.must_stop():
            self.end = "unsettled"
        if self.defining.has_lost_its_front(self.continuation):
            self.end = "front-lost"
        if self.defining.setup.model.formulas.delays and not self.defining.blind and self.defining.spectrum.latest:
            self.continuation.limit_step(
                self._roots.longest_step(*self.defining.spectrum.latest, self.continuation.work.scale)
            )

    def _classify(self, zero: LocatedZero, row: int) -> list[SpecialPoint]:
        """Confirm the special points at a zero. One that cannot be confirmed gets a closer look, and at last a warning.

        A test function also changes its sign at a pole of the equations, and where a step has jumped to another curve.
        """
        continuation = self.continuation
        if self.defining.blind:
            return []
        if all(map(self._is_on_an_asymptote, (zero.y, continuation.rows()[max(zero.row - 1, 0), : len(zero.y)]))):
            self._end_before_the_asymptote(zero)
            return []
        if zero.at_end and (folds := self._round_fold_at_the_end(continuation.rows()[:-1])):
            return folds
        is_suspect = not zero.smooth or (zero.singular and bool(self.defining.setup.model.formulas.determinants))
        if zero.pole or (is_suspect and self._spans_a_pole()):
            self._end_at_pole(zero)
            return []
        if not is_solution(self.defining.system, continuation.y, zero.scale, continuation.settings.tolerance):
            return self._return_to_the_curve(zero)
        try:
            found = [] if self._lies_on_a_double_curve(zero) else self._special_points(zero)
        except Unconfirmed as failure:
            if self._is_beside_a_singular_constraint(zero):
                self._end_at_pole(zero)
                return []
            self._doubt = failure.code
            if not self._first_passage or continuation.work.control["leap"][0] == LEAP:
                self._first_passage = continuation.memento(), zero
            if not self._look_closer(zero):
                self._pass_in_doubt()
            return []
        self._first_passage = None
        if found:
            continuation.rows()[zero.row, : len(zero.y)] = self.defining.system.restrict(found[0].coordinates)
            if found[0].type == "fold" and not zero.at_end:
                continuation.complete_fold(zero)
        elif not zero.at_end:
            continuation.drop_zero(zero)
        return found

    def _special_points(self, zero: LocatedZero) -> list[SpecialPoint]:
        """Name the points at a zero, from the eigenvalues that have crossed and their spatial modes."""
        system, spectrum = self.defining.system, self.defining.spectrum
        problem, weights = self.continuation.problem, self.continuation.layout.weights
        sidebands = []
        if isinstance(problem, WithSidebands):
            if zero.crossed[-1] and zero.smooth and not zero.unstable and not zero.crossed[:-1].any():
                sidebands.append(self._point("sideband", zero.row, zero.y, zero.tangent))
            elif zero.crossed[-1] and not zero.at_end and not zero.smooth:
                # Long sidebands begin to grow right beside any eigenvalue that crosses, but not at the same place.
                others = np.flatnonzero(zero.crossed[:-1]).tolist()
                zero = zero._replace(
                    smooth=bool(others) and all(reaches_zero(self.continuation.work, j) for j in others)
                )
            weights, zero = weights[:-1], without_last_test_function(zero)
        modes = np.repeat(spectrum.modes, spectrum.width, axis=0) if spectrum.by_modes else None
        noise = self.continuation.work.noise[HERE if zero.at_end else ROOT, OWN_TEST_FUNCTIONS:]
        return special_points(system, SpectrumAtZero(weights, problem.imaginary, noise, modes), zero) + sidebands

    def _point(self, type: str, row: int, y: Array, tangent: Array) -> SpecialPoint:
        coordinates, direction = self.defining.system.lift(y), self.defining.system.lift(tangent)
        return SpecialPoint(type, row, coordinates, direction, self.defining.setup.scale(coordinates))

    def _lies_on_a_double_curve(self, zero: LocatedZero) -> bool:
        """Return whether the equations have a double root all along, so that only rounding error made the zero."""
        continuation = self.continuation
        if not zero.singular or zero.width < LEAP / 10 or not least_is_negligible(zero.size_beside):
            return False
        system, ends = self.defining.system, (continuation.work.y[LEFT], continuation.y)
        doubled = all(is_doubled(system, y, zero.scale, continuation.settings.tolerance) for y in ends)
        if doubled:
            self.note(zero.row, self._diagnostic("always-zero"))
        return doubled

    def _look_closer(self, zero: LocatedZero) -> bool:
        self._close_looks += 1
        return self._close_looks <= MOST_CLOSE_LOOKS and self.continuation.look_closer(zero)

    def _return_to_the_curve(self, zero: LocatedZero) -> list[SpecialPoint]:
        """Go back from a point that is no solution: the bracket joined two curves, or overshot a sharp fold."""
        if not self._look_closer(zero):
            self.continuation.go_back(zero)
            self.end = "stalled"
        return self._round_sharp_fold()

    def _spans_a_pole(self) -> bool:
        """Return whether a denominator changes its sign within the latest bracket."""
        return pole_between(self.defining.system, self.continuation.work.y[LEFT], self.continuation.y) is not None

    def _is_beside_a_singular_constraint(self, zero: LocatedZero) -> bool:
        """Return whether det g_z changes its sign within a usual bracket. Eigenvalues lose all their digits there."""
        if not self.defining.setup.model.formulas.determinants:
            return False
        return pole_between(self.defining.system, zero.y, zero.y + LEAP * zero.tangent) is not None

    def _is_on_an_asymptote(self, y: Array) -> bool:
        """Return whether the parameter has sunk into its rounding error, and that would move the state by its size.

        So it is where the state runs off as the logarithm of a parameter that tends to zero. Any point there is noise.
        A fold at zero looks the same, but only at that one point, and within the state's usual size.
        """
        scale = self.continuation.work.scale
        if abs(y[-1]) > UNRESOLVED_PARAMETER * scale[-1]:
            return False
        system = self.defining.system
        if (np.abs(y[:-1]).reshape(system.count, -1) < RUN_OFF * system.setup.typical).all():
            return False
        by_state, by_parameter = system.linearise(y)
        return bool((UNRESOLVED_PARAMETER * scale[-1] * np.abs(by_parameter[:, -1]) > abs(by_state) @ scale[:-1]).any())

    def _end_before_the_asymptote(self, zero: LocatedZero) -> None:
        continuation = self.continuation
        continuation.go_back(zero)
        points = continuation.rows()[:, : len(zero.y)]
        kept = len(points)
        while kept > 2 and self._is_on_an_asymptote(points[kept - 1]):
            kept -= 1
        continuation.keep_rows(kept)
        self.end = "divergence"

    def _end_at_pole(self, zero: LocatedZero) -> None:
        self.continuation.go_back(zero)
        self.end = "undefined"

    def _pass_in_doubt(self) -> None:
        """Give up the close looks at a zero, and go on as the first passage did, with a warning."""
        assert self._first_passage
        memento, zero = self._first_passage
        self._first_passage = None
        self.continuation.restore(memento)
        if self._spans_a_pole():
            self._end_at_pole(zero)
            return
        self.continuation.drop_zero(zero)
        self.continuation.work.control["leap"] = LEAP
        self.note(zero.row, self._diagnostic(self._doubt, zero.y))

    def _recover(self) -> list[SpecialPoint]:
        """Go round a fold at the range's end; or try the causes of a stall: a sharp fold, a close look, a kink."""
        if self.end == "range":
            return self._round_fold_at_the_end(self.continuation.rows())
        self._recoveries += 1
        if self._recoveries > MOST_CORNERS:
            return []
        if folds := self._round_sharp_fold():
            return folds
        if self._first_passage and self.continuation.work.control["leap"][0] < LEAP:
            self._pass_in_doubt()
            return []
        beyond = beyond_corner(self.defining.system, self.continuation, self._continuation_here)
        return self._turn_corner(beyond) if beyond else []

    def _round_sharp_fold(self) -> list[SpecialPoint]:
        """Return the fold, if one too sharp for any step is in the way, and go on from its other side."""
        continuation, size = self.continuation, len(self.continuation.y)
        rows, scale = continuation.rows(), continuation.work.scale.copy()
        last_zero = int(np.flatnonzero(rows[:, size] < 0).max(initial=0))
        turn = sharp_fold(self.defining.system, rows[:, :size], last_zero, scale, continuation.settings.tolerance)
        if not turn or not continuation.layout.lower[0] <= turn.fold[-1] <= continuation.layout.upper[0]:
            return []
        return self._jump_round(turn)

    def _round_fold_at_the_end(self, passed: Array) -> list[SpecialPoint]:
        """Return the fold, if the branch has met the end of its range in one, and go on along its other arm.

        `passed` are the rows whose special points have been reported.
        """
        continuation, size = self.continuation, len(self.continuation.y)
        if self.bounds or self.defining.blind or continuation.count < 3:
            return []
        last_zero, scale = int(np.flatnonzero(passed[:, size] < 0).max(initial=0)), continuation.work.scale.copy()
        if not (turn := fold_at_the_end(self.defining.system, continuation.rows()[:, :size], last_zero, scale)):
            return []
        inside = np.clip(turn.fold[-1], continuation.layout.lower[0], continuation.layout.upper[0])
        if abs(inside - turn.fold[-1]) > FOLD_ON_THE_END * scale[-1]:
            return []
        turn.fold[-1] = inside
        return self._jump_round(turn)

    def _jump_round(self, turn: SharpFold) -> list[SpecialPoint]:
        if not self.continuation.jump(turn.row, turn.fold, turn.opposite, turn.onwards):
            return []
        self._first_passage = None
        self._forget_diagnostics_after(turn.row)
        return [self._point("fold", turn.row + 1, turn.fold, turn.null_vector)]

    def _continuation_here(self, y: Array, direction: Array) -> Continuation:
        """Return a new continuation with the range and the scales of the present one."""
        layout, floors, lift = self.continuation.layout, self.continuation.work.sizes[FLOOR], self.defining.system.lift
        return self.defining.continuation(lift(y), lift(direction), (layout.lower, layout.upper), floors)

    def _turn_corner(self, beyond: Continuation) -> list[SpecialPoint]:
        """Go on with a continuation that has begun beyond a kink. If the parameter turns back there, it is a fold."""
        before = self.continuation
        turns = before.tangent[-1] * beyond.tangent[-1] < 0
        if turns:
            before.rows()[-1, len(before.y)] = -1
        beyond.prepend(before)
        self._go_on_with(beyond)
        self.continuations.remove(before)
        return [self._point("fold", before.count - 1, before.y, before.tangent)] if turns else []

    def _finish(self) -> Iterable[SpecialPoint]:
        """Note what only the whole branch shows: a lasting zero eigenvalue, a crowded spectrum, a missed invasion."""
        if self.defining.blind:
            return ()
        if is_zero_throughout(self.samples().spectra):
            self.note(self.count, self._diagnostic("always-zero"))
        if self.defining.spectrum.may_go_on_incomplete and not self.defining.spectrum.is_complete:
            self.note(self.count, self._diagnostic("crowded-spectrum"))
        if not (self._diagnostics or self.defining.setup.forced):
            points = self.continuation.rows()[:, : len(self.continuation.y)]
            if (row := passes_an_absence(self.defining.system, points)) is not None:
                self.note(row, self._diagnostic("passes-zero", points[row], beyond=float(points[row + 1, -1])))
        return ()
