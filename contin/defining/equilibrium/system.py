"""Branches of equilibria: choosing the problem that suits a quotient, and walking along it."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.bifurcations.equilibrium.always_zero import ALWAYS_ZERO, is_zero_throughout, least_is_negligible
from contin.bifurcations.equilibrium.classification import SpectrumAtZero, Unconfirmed, special_points
from contin.bifurcations.equilibrium.invariant_planes import passes_an_absence
from contin.continuation.driver import Continuation, Memento
from contin.continuation.stepper import advance
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import ALL_KINKS, FLOOR, LEAP, LEFT, TROUBLESOME_KINKS, Layout, Settings
from contin.continuation.zeros import LocatedZero
from contin.defining.equilibrium.dense import NEUTRAL, advance_equilibria, small_equilibria, step_cost
from contin.defining.equilibrium.maps_and_delays import UnusualEquilibria
from contin.defining.equilibrium.sidebands import WithSidebands, without_last_test_function
from contin.defining.equilibrium.sparse import BorderedSolves, LargeEquilibria
from contin.defining.equilibrium.uniform import LineEquilibria, ModalEquilibria
from contin.following.first_step import Departure, depart
from contin.recovery.kink import MOST_CORNERS, beyond_corner
from contin.recovery.sharp_fold import is_doubled, sharp_fold
from contin.solutions.samples import Bounds, DefiningSystem, Samples, SpecialPoint, fill_special_rows
from contin.systems.faults import pole_between
from contin.systems.rounding import is_solution
from contin.systems.system import DENSE_UNKNOWNS, Setup

FINEST = 1e-8  # the shortest step towards something ahead: about where a double zero drowns in rounding error
CENTRE = 1e-6  # of its frequency: a pair with less growth or decay may be neutral
MOST_CLOSE_LOOKS = 300  # on one walk
SLOW_UNKNOWNS = 1000, 200_000  # with fewer, threads wait for Python; with more, a second run takes too much memory


def _is_on_the_axis(values: Array, within: float) -> Array:
    """For each eigenvalue, whether it oscillates, and grows or decays by less than this share of its frequency."""
    return np.abs(values.real) < within * np.abs(values.imag)


class _Engine(NamedTuple):
    problem: Any
    weights: Array  # the number of eigenvalues behind each monitor
    stepper: Callable[..., int]


class EquilibriumSystem(DefiningSystem):
    """Equilibria that are constant on the given classes of cells. Its vectors are those of the whole space.

    A `blind` track judges no stability, and so is quick.
    """

    kind = "equilibrium"

    def __init__(self, setup: Setup, classes: Array, settings: Settings, blind: bool = False) -> None:
        self.setup, self.classes, self.settings, self.blind = setup, classes, settings, blind
        self.system = setup.system(classes)
        self.slow = not self.system.uniform and SLOW_UNKNOWNS[0] < len(classes) * setup.variables < SLOW_UNKNOWNS[1]

    @cached_property
    def _engine(self) -> _Engine:
        system, space, n = self.system, self.setup.space, self.setup.moving
        compiles = system.dense and (system.uniform or not (space.periodic and space.is_field))
        if self.blind and compiles:
            return _Engine(small_equilibria(system, np.zeros((0, 1))), np.zeros(0), advance_equilibria)
        if self.blind:
            return _Engine(BorderedSolves(system), np.zeros(0), advance)
        if space.endless:
            problem = ModalEquilibria(system, space.modes.values) if system.uniform else LargeEquilibria(system)
            weights = np.repeat(space.modes.counts, n) if system.uniform else np.ones(len(problem.imaginary))
            return _Engine(WithSidebands(problem, system), np.append(weights, 1.0), advance)
        if space.shape == "line":
            return _Engine(LineEquilibria(system), np.append(np.ones(self.setup.exponents_of(1)), [1.0, 2.0]), advance)
        if not self.setup.is_ordinary:
            own = (self.setup.modes or space.modes) if system.uniform and system.dense else None
            unusual = UnusualEquilibria(system, own and own.values)
            return _Engine(unusual, np.repeat(own.counts if own else 1.0, unusual.spectrum.width), advance)
        if system.uniform and system.dense:
            modes = self.setup.modes or space.modes
            if self.setup.forced or not self.setup.plain_modes:
                return _Engine(ModalEquilibria(system, modes.values), np.repeat(modes.counts, n), advance)
            return _Engine(small_equilibria(system, modes.values), np.repeat(modes.counts, n), advance_equilibria)
        if compiles and space.cells * n <= DENSE_UNKNOWNS and not self.setup.implicit:
            return _Engine(small_equilibria(system, None), np.ones(space.cells * n), advance_equilibria)
        large = LargeEquilibria(system)
        return _Engine(large, np.ones(len(large.imaginary)), advance)

    def continuation(
        self, y: Array, direction: Array, bounds: Bounds | None = None, floors: Array | None = None
    ) -> Continuation:
        """`floors` are the sizes of the variables and the parameter about y, where those are known."""
        setup, system, (problem, weights, stepper) = self.setup, self.system, self._engine
        typical = np.concatenate([setup.typical, setup.parameter_floors()])
        lower, upper = bounds or (setup.lower, setup.upper)
        roomy = system.size > (1 if setup.space.is_point or not system.uniform else 2)  # for an unseen double point
        layout = Layout(
            unknowns=system.size + 1,
            typical=typical if floors is None else np.maximum(typical, floors),
            lower=lower,
            upper=upper,
            weights=weights,
            stored=2 * min(KEPT_EIGENVALUES, len(weights)),
            poles=roomy and stepper is not advance and not self.blind,
            eigenvalues=stepper is not advance and not self.blind,
            finest=FINEST,
            step_limits=system.step_limits,
            kinks=ALL_KINKS if system.dense else TROUBLESOME_KINKS,
            cost=0.0 if stepper is advance else step_cost(system.size, problem.spectrum),
        )
        layout = layout if setup.is_ordinary else layout._replace(stretch=4)
        y, direction = system.restrict(y), system.restrict(direction)
        if stepper is advance:
            problem.adapt(y, direction, setup.scale(y))
        continuation = Continuation(problem, layout, self.settings, y, direction, stepper)
        continuation.allowance = self.allowance
        if isinstance(problem, UnusualEquilibria):
            continuation.on_checkpoint = lambda: problem.spectrum.stop_if_unsettled(continuation)
        if floors is not None:
            continuation.work.sizes[FLOOR] = floors
        return continuation

    def run(
        self, y: Array | Departure, direction: Array, bounds: Bounds | None = None, floors: Array | None = None
    ) -> "EquilibriumIterator":
        if isinstance(y, Departure):
            return EquilibriumIterator(
                self, *depart(y, lambda first: self.continuation(first, direction, bounds, y.floors))
            )
        return EquilibriumIterator(self, self.continuation(y, direction, bounds, floors))

    def special_points(self, zero: LocatedZero) -> list[SpecialPoint]:
        (problem, weights, _), system, modes = self._engine, self.system, None
        sidebands = []
        if isinstance(problem, WithSidebands):
            if zero.crossed[-1] and zero.smooth and not zero.unstable and not zero.crossed[:-1].any():
                coordinates, tangent = system.lift(zero.y), system.lift(zero.tangent)
                sidebands.append(
                    SpecialPoint("sideband", zero.row, coordinates, tangent, self.setup.scale(coordinates))
                )
            problem, weights, zero = problem.problem, weights[:-1], without_last_test_function(zero)
        if system.uniform and system.dense and self.setup.space.shape != "none":
            modes = (
                problem.modes
                if isinstance(problem, LineEquilibria | ModalEquilibria)
                else (self.setup.modes or self.setup.space.modes)[0]
            )
            modes = np.repeat(modes, len(weights) // len(modes), axis=0)
        return special_points(system, SpectrumAtZero(weights, problem.imaginary, modes), zero) + sidebands


class EquilibriumIterator:
    def __init__(self, defining: EquilibriumSystem, continuation: Continuation, doubt: str = "") -> None:
        self.defining, self.continuation = defining, continuation
        self.hidden = 0
        self.name = next(iter(defining.setup.ranges))
        self._notes = [(0, doubt)] if doubt else []  # each with the row that it belongs to
        self._looks = 0
        self._bold: tuple[Memento, LocatedZero] | None = (
            None  # the first passage of a place that is having a close look
        )
        continuation.on_stretch = lambda: progress.update(
            f"{self.name} = {self.continuation.y[-1]:.6g}, step {self.continuation.count}"
        )

    @property
    def end(self) -> str:
        return self.continuation.end

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for _, text in self._notes))

    def __iter__(self) -> Iterator[SpecialPoint]:
        if not self.continuation.count and (self.continuation.end or not self.continuation.begin()):
            return
        self.hidden = self._too_small_for_a_sign()
        for _ in range(MOST_CORNERS):
            for zero in self.continuation:
                yield from self._judge(zero)
            if self.continuation.end != "stalled":
                break
            if fold := self._round_sharp_fold():
                yield fold
            elif self._bold and self.continuation.work.control["leap"][0] < LEAP:
                self._pass_in_doubt()
            elif beyond := beyond_corner(self.defining.system, self.continuation, self._continuation_here):
                yield from self._turn_corner(beyond)
            else:
                break
        if self.defining.blind:
            return
        self._check_spectra()
        if not (self._notes or self.defining.setup.forced):
            self._check_absences()

    def _too_small_for_a_sign(self) -> int:
        """How many eigenvalues are, at the start. Those of a centre are on the axis, and may stay there."""
        if not (count := int(np.count_nonzero(self.continuation.undecided()))):
            return 0
        return max(count - int(_is_on_the_axis(self.samples().spectra[-1], CENTRE).sum()), 0)

    def _judge(self, zero: LocatedZero) -> list[SpecialPoint]:
        """The points at an event. One that cannot be confirmed gets a closer look, and at last a warning."""
        continuation = self.continuation
        if self.defining.blind:
            return []
        is_suspect = not zero.smooth or (zero.singular and bool(self.defining.setup.model.formulas.determinants))
        if zero.pole or is_suspect and self._spans_a_pole():
            self._end_at_pole(zero)
            return []
        if not is_solution(self.defining.system, continuation.y, zero.scale, continuation.settings.tolerance):
            return self._return_to_the_curve(zero)
        try:
            found = [] if self._lies_on_a_double_curve(zero) else self.defining.special_points(zero)
        except Unconfirmed:
            if not self._bold or continuation.work.control["leap"][0] == LEAP:
                self._bold = continuation.memento(), zero
            if not self._look_closer(zero):
                self._pass_in_doubt()
            return []
        self._bold = None
        if found:
            continuation.rows()[zero.row, : len(zero.y)] = self.defining.system.restrict(found[0].coordinates)
            if found[0].type == "fold" and not zero.at_end:
                continuation.complete_fold(zero)
        elif not zero.at_end:
            continuation.drop_zero(zero)
        return found

    def _lies_on_a_double_curve(self, zero: LocatedZero) -> bool:
        """There every point is singular, and only rounding error makes an eigenvalue cross."""
        continuation = self.continuation
        if not zero.singular or zero.width < LEAP / 10 or not least_is_negligible(zero.size_beside):
            return False
        system, ends = self.defining.system, (continuation.work.y[LEFT], continuation.y)
        doubled = all(is_doubled(system, y, zero.scale, continuation.settings.tolerance) for y in ends)
        if doubled:
            self._notes.append((zero.row, ALWAYS_ZERO))
        return doubled

    def _look_closer(self, zero: LocatedZero) -> bool:
        self._looks += 1
        return self._looks <= MOST_CLOSE_LOOKS and self.continuation.look_closer(zero)

    def _return_to_the_curve(self, zero: LocatedZero) -> list[SpecialPoint]:
        """The bracket has joined two curves, or Newton's method has only hovered beyond the tip of a hairpin."""
        if not self._look_closer(zero):
            self.continuation.go_back(zero)
            self.continuation.end = "stalled"
        return [fold] if (fold := self._round_sharp_fold()) else []

    def _round_sharp_fold(self) -> SpecialPoint | None:
        """The fold, if that is what has stalled the walk. It then goes on from the other side."""
        continuation, system, n = self.continuation, self.defining.system, len(self.continuation.y)
        rows, scale = continuation.rows(), continuation.work.scale.copy()
        last_zero = int(np.flatnonzero(rows[:, n] < 0).max(initial=0))
        turn = sharp_fold(system, rows[:, :n], last_zero, scale, continuation.settings.tolerance)
        if not turn or not continuation.layout.lower[0] <= turn.fold[-1] <= continuation.layout.upper[0]:
            return None
        if not continuation.jump(turn.row, turn.fold, turn.opposite, turn.onwards):
            return None
        self._bold, self._notes = None, [note for note in self._notes if note[0] <= turn.row]
        return self._fold(turn.row + 1, turn.fold, turn.null_vector)

    def _fold(self, row: int, y: Array, tangent: Array) -> SpecialPoint:
        coordinates, direction = self.defining.system.lift(y), self.defining.system.lift(tangent)
        return SpecialPoint("fold", row, coordinates, direction, self.defining.setup.scale(coordinates))

    def _spans_a_pole(self) -> bool:
        """Whether a denominator changes its sign within the latest bracket."""
        return pole_between(self.defining.system, self.continuation.work.y[LEFT], self.continuation.y) is not None

    def _end_at_pole(self, zero: LocatedZero) -> None:
        self.continuation.go_back(zero)
        self.continuation.end = "undefined"

    def _pass_in_doubt(self) -> None:
        """Go on as the first passage did, with a warning."""
        assert self._bold
        (memento, zero), self._bold = self._bold, None
        self.continuation.restore(memento)
        if self._spans_a_pole():
            self._end_at_pole(zero)
            return
        self.continuation.drop_zero(zero)
        self.continuation.work.control["leap"] = LEAP
        self._notes.append(
            (
                zero.row,
                f"passes closer to another branch near {self.name} = {zero.y[-1]:.8g} than rounding error lets contin "
                "tell, and may go on along that one. No point is listed there. Look for parameters that are nearly "
                "equal or nearly zero, and use --search for the branches nearby.",
            )
        )

    def _check_spectra(self) -> None:
        continuation = self.continuation
        if is_zero_throughout(self.samples().spectra):
            self._notes.append((continuation.count, ALWAYS_ZERO))
        if isinstance(continuation.problem, LargeEquilibria) and not continuation.problem.spectrum.complete:
            text = (
                "has more eigenvalues near the imaginary axis than contin can follow, so its unstable count may be too "
                "low. Use a shorter domain or fewer cells to check it."
            )
            self._notes.append((continuation.count, text))

    def _check_absences(self) -> None:
        points = self.continuation.rows()[:, : len(self.continuation.y)]
        if (row := passes_an_absence(self.defining.system, points)) is not None:
            text = (
                f"has a variable that passes through zero between {self.name} = {points[row, -1]:.8g} and "
                f"{points[row + 1, -1]:.8g}, and no branch point was located there. Try a narrow range."
            )
            self._notes.append((row, text))

    def _continuation_here(self, y: Array, direction: Array) -> Continuation:
        """A new walker with the range and the floors of the present one."""
        layout, floors, lift = self.continuation.layout, self.continuation.work.sizes[FLOOR], self.defining.system.lift
        return self.defining.continuation(lift(y), lift(direction), (layout.lower, layout.upper), floors)

    def _turn_corner(self, beyond: Continuation) -> Iterator[SpecialPoint]:
        before = self.continuation
        beyond.stretches, beyond.count = [before.rows(), *beyond.stretches], before.count + beyond.count
        self.continuation, beyond.on_stretch, beyond.on_checkpoint = beyond, before.on_stretch, before.on_checkpoint
        if before.tangent[-1] * beyond.tangent[-1] < 0:
            before.rows()[-1, len(before.y)] = -1
            yield self._fold(before.count - 1, before.y, before.tangent)

    def stop_at(self, row: int) -> None:
        """Forget all that came after the sighting in this row."""
        self._notes = [note for note in self._notes if note[0] <= row]
        self.continuation.stop_at(row)

    def samples(self) -> Samples:
        rows, system, space = self.continuation.rows(), self.defining.system, self.defining.setup.space
        n, count = system.size, len(rows)
        unstable, spectra = rows[:, n + 1].copy(), np.ascontiguousarray(rows[:, n + 2 :]).view(complex)
        if spectra.size and space.shape != "line" and not space.endless:
            # A monitor keeps its sign when its eigenvalue comes back to the axis and stays, as without friction.
            unstable[_is_on_the_axis(spectra[:, 0], NEUTRAL) & (unstable > 0)] = 0
        states = rows[:, :n].reshape(count, system.count, system.variables)
        return Samples(
            states,
            rows[:, n : n + 1],
            fill_special_rows(unstable),
            spectra,
            np.full(count, np.nan),
            np.empty(count, object),
        )
