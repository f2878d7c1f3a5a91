"""Curves of folds, branch points and Hopf points, and the points of codimension two along them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.continuation.walker import Event, Walker
from contin.continuation.workspace import Layout, Settings
from contin.model.space import Modes
from contin.problems.curve_systems import (
    Augmented,
    Condition,
    ImaginaryPair,
    Intersection,
    NeutralMode,
    Operator,
    ZeroEigenvalue,
)
from contin.problems.equilibrium import KEPT_EIGENVALUES, NEUTRAL
from contin.problems.forcing import dispersion_at
from contin.problems.large import LargeEquilibria
from contin.problems.normal_forms import bilinear, generic, lyapunov_terms, pitchfork_terms
from contin.problems.steady import Bounds, fill_events, laplacian_of
from contin.problems.system import Setup, System
from contin.problems.track import Samples, Sighting
from contin.problems.waves import peaks, spectra

UNFOLDED = 1e-7  # a branch point is gone once the unfolding that it needs is this large


class Spectrum:
    """The eigenvalues at a point, as a row for each mode. A state that is not uniform has one row."""

    def __init__(self, system: System) -> None:
        space = system.setup.space
        self.system, self.line = system, space.shape == "line"
        self.by_modes = system.uniform and system.dense
        self.modes, self.counts = space.modes if self.by_modes else Modes(np.zeros((1, 1)), np.ones(1))
        self.large = None if self.by_modes else LargeEquilibria(system)
        self.width = len(self.large.imaginary) if self.large else system.variables
        if self.line:
            self.modes, self.counts = np.zeros((3, 1)), np.ones(3)

    def at(self, y: Array) -> Array:
        if self.large:
            found = self.large.eigenvalues(self.system.lift(y))
            values = found[0][: self.width] if found else np.full(1, np.nan + 0j)
            return np.pad(values, (0, self.width - len(values)), constant_values=-2 * np.abs(values).max())[None]
        if len(self.modes) == 1 and not self.system.setup.forced:
            return spectra(self.system.linearise(y)[0][None])
        dispersion = dispersion_at(self.system, y)
        if not self.line:
            return dispersion.exponents(self.modes)
        values = np.full((3, self.width), -np.abs(dispersion.jacobian.diagonal()).max() + 0j)
        values[0] = dispersion.exponents(self.modes[:1])[0]
        for peak in sorted(peaks(dispersion), key=lambda peak: peak.exponent.real):
            row = 1 + bool(peak.exponent.imag)
            self.modes[row], values[row, 0] = peak.mode, peak.exponent
        return values


class CurveProblem(Augmented):
    """The monitors are the real parts of all eigenvalues but the critical ones, then one normal-form coefficient."""

    def __init__(self, track: "CurveTrack", condition: Condition) -> None:
        super().__init__(track.system, condition)
        self.track, self.coefficient = track, 0.0
        self.others = np.zeros((len(track.spectrum.counts), track.spectrum.width), complex)

    def frequency(self) -> float:
        condition = self.condition
        return (
            abs(condition.exponent.imag) if isinstance(condition, NeutralMode) else getattr(condition, "frequency", 0.0)
        )

    def _without_critical(self, values: Array) -> Array:
        """Near a Jordan block two eigenvalues have half their digits, and their sum has all. So the rest gets it."""
        track, frequency = self.track, self.frequency()
        far = -2 * np.abs(values).max() - track.rate
        for row in track.rows:
            for target in (
                [1j * frequency, -1j * frequency] * track.count if track.type == "hopf" else [0.0] * track.count
            ):
                k = int(
                    np.argmin(
                        np.abs(values[row].real if track.type in ("torus", "period-doubling") else values[row] - target)
                    )
                )
                removed, values[row, k] = values[row, k], far
                if track.type in ("fold", "branch") and track.count == 1:
                    values[row, np.argmin(np.abs(values[row]))] += removed
            values[row] = values[row, np.argsort(-values[row].real, kind="stable")]
        return values

    def _normal_form(self, y: Array) -> float:
        """A multiple of the coefficient that vanishes at a cusp or a Bautin point.

        It has poles where another real eigenvalue is zero; a factor for each of those cancels them.
        """
        track, condition, system = self.track, self.condition, self.system
        if track.type == "fold" and isinstance(condition, ZeroEigenvalue):
            right = condition.right[:, 0]
            return float(condition.left[:, 0] @ bilinear(system, y, self.scale, right, right))
        if not track.has_criticality or (track.type == "hopf" and self.frequency() < 1e-20):
            return self.coefficient
        if track.rows != [0] or not track.spectrum.by_modes:
            system, y, scale = track.whole, system.lift(y), system.lift(self.scale)
        else:
            scale = self.scale
        if track.type == "hopf":
            terms = lyapunov_terms(system, y, scale, self.frequency()) * self.frequency() ** 3
        else:
            terms = pitchfork_terms(system, y, scale)
        real = self.others.real[(self.others.imag == 0) & (track.spectrum.counts[:, None] % 2 == 1)]
        factor = np.prod(np.sign(real)) * np.abs(real).min() if len(real) else 1.0
        return 0.0 if abs(terms.sum().real) < 1e-13 * np.abs(terms).sum() else float(terms.sum().real * factor)

    def measure(self, y: Array, monitors: Array, noise: Array, notes: Array) -> bool:
        y = self.plain(y)
        values = self.track.spectrum.at(y)
        leading = values.ravel()[np.argsort(-values.real, axis=None)[: len(notes) // 2]]
        notes[0], notes[1:] = self.frequency() or np.nan, leading.view(float)
        size = np.abs(values).max()
        self.others = self._without_critical(values)
        monitors[:-1], noise[:-1] = values.real.ravel(), np.maximum(1e-12 * size, NEUTRAL * np.abs(values.imag).ravel())
        monitors[-1] = self.coefficient = self._normal_form(y)
        return bool(np.isfinite(monitors).all())


@dataclass
class CurvePoint:
    """A point of a curve, on the whole space."""

    y: Array
    frequency: float = 0.0


class CurveTrack:
    """The curve of one type through a given point. Which eigenvalues are critical is read off there."""

    kind = "curve"

    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        type: str | None,
        classes: Array,
        point: CurvePoint,
        row: int | None = None,
        jordan: bool = False,
    ) -> None:
        self.setup, self.settings, self.classes = setup, settings, classes
        self.system = system = setup.system(classes)
        self.spectrum, y = Spectrum(system), system.restrict(point.y)
        values = self.spectrum.at(y)
        rate = float(np.abs(values[0]).max() + np.abs(system.linearise(y)[0].diagonal()).max()) or 1.0
        gaps = np.abs(values.real if type in ("torus", "period-doubling") else values - 1j * point.frequency)
        row = int(np.argmin(gaps.min(axis=1))) if row is None else row
        self.rate, tolerance = rate, max(100 * gaps[row].min(), 1e-9 * rate)
        self.index, self.mode = int(np.argmin(gaps[row])), self.spectrum.modes[row].copy()
        twins = np.isclose(np.sort(self.spectrum.modes), np.sort(self.mode), 1e-12, 0).all(axis=1)
        self.rows = np.flatnonzero(twins).tolist() if setup.space.is_square and self.spectrum.by_modes else [row]
        self.count = 1
        if not self.spectrum.by_modes and type != "fold" and not jordan:
            self.count = int(np.count_nonzero(gaps <= tolerance))
        self.multiplicity = self.count * int(self.spectrum.counts[self.rows].sum())
        singular, pushed = self._on_quotient(y) if type in (None, "branch") else (False, False)
        self.within = not self.mode.any() if self.spectrum.by_modes else singular
        self.type = type or ("fold" if self.within and pushed else "branch")
        self.label = (self.type, tuple(self.rows))
        simple = self.multiplicity == 1 and not setup.forced and not (self.spectrum.line and row)
        self.whole = setup.whole() if simple and self.type != "fold" else system
        self.has_criticality = simple and self.type == "hopf"
        if simple and self.type == "branch":
            self.has_criticality = bool(pitchfork_terms(self.whole, point.y, setup.scale(point.y), checked=True).any())

    def _on_quotient(self, y: Array) -> tuple[bool, bool]:
        """Whether the Jacobian is singular on the quotient itself, and whether the parameters then push off it."""
        scale = self.setup.scale(y)
        condition = ZeroEigenvalue(Operator(self.system, None, False), y, scale, 1)
        singular = bool(abs(condition.values(y, 0.0)[0]) < 1e-9 * self.rate)
        drive = condition.left[:, 0] @ self.system.jacobian()[1] * scale[-2:]
        return singular, bool(np.abs(drive).max() > 1e-8 * self.rate)

    def _condition(self, y: Array, frequency: float, across: Array) -> Condition:
        system, scale, setup = self.system, self.setup.scale(y), self.setup
        if self.type == "branch" and self.within and not setup.forced:
            return Intersection(Operator(system, None, False), y, scale, across)
        if setup.forced or (self.spectrum.line and self.mode.any()):
            return NeutralMode(system, self.mode, self.index)
        mode = self.mode if self.spectrum.by_modes and self.mode.any() else None
        operator = Operator(system, mode, not self.spectrum.by_modes and self.type != "fold")
        if self.type != "hopf":
            return ZeroEigenvalue(operator, y, scale, self.count)
        return ImaginaryPair(operator, y, scale, self.count, 1j * frequency if frequency else 0.0)

    def vector(self, y: Array, auxiliary: float, condition: Condition) -> Array:
        small = self.system.restrict(y)
        return np.concatenate([small[:-2], [auxiliary] * condition.auxiliary, small[-2:]])

    def run(self, y: CurvePoint, direction: CurvePoint, bounds: Bounds | None = None) -> "CurveRun":
        """A direction's `frequency` is the change in the square of the frequency."""
        setup, slope = self.setup, direction.y[-2:] / self.setup.scale(y.y)[-2:]
        across = np.array([slope[1], -slope[0]]) / np.linalg.norm(slope) if slope.any() else np.array([1.0, 0.0])
        with np.errstate(all="ignore"):
            condition = self._condition(self.system.restrict(y.y), y.frequency, across)
        problem, hopf = CurveProblem(self, condition), isinstance(condition, ImaginaryPair)
        size = (
            max(0.3 * y.frequency**2, abs(direction.frequency) * (bounds is None), 1e-12 * self.rate**2)
            if hopf
            else self.rate
        )
        if isinstance(condition, ImaginaryPair):
            condition.typical = size
        lower, upper = bounds or (setup.lower, setup.upper)
        ends = [
            np.append([end] * condition.auxiliary, rest)
            for end, rest in ((0.0 if hopf else -np.inf, lower), (np.inf, upper))
        ]
        weights = np.append(np.repeat(self.spectrum.counts, self.spectrum.width), 0.0)
        typical = np.concatenate([setup.typical, [size] * condition.auxiliary, setup.parameter_floors()])
        first = self.vector(y.y, y.frequency**2, condition)
        layout = Layout(
            len(first), typical, ends[0], ends[1], weights, 1 + 2 * min(KEPT_EIGENVALUES, len(weights) - 1), stretch=8
        )
        walker = Walker(
            problem,
            layout._replace(careful=True),
            self.settings,
            first,
            self.vector(direction.y, direction.frequency, condition),
        )
        return CurveRun(self, problem, walker)

    def tangent(self, point: CurvePoint) -> CurvePoint | None:
        """The unit tangent at a point of the curve, in whichever orientation; from a Bogdanov-Takens point, onwards."""
        scale = self.setup.scale(point.y)
        guess = CurvePoint(generic(len(scale), 1)[:, 0] * scale * 0.1)
        guess.y[-1] = scale[-1]
        if self.type == "hopf" and not point.frequency:
            guess = CurvePoint(0 * scale, self.rate**2)
        run = self.run(point, guess)
        if not run.walker.begin():
            return None
        tangent = self.system.lift(run.problem.plain(run.walker.tangent))
        length = float(np.linalg.norm(tangent / scale))
        change = run.walker.tangent[self.system.size] if isinstance(run.problem.condition, ImaginaryPair) else 0.0
        return CurvePoint(tangent / length, change / length)


class CurveRun:
    def __init__(self, track: CurveTrack, problem: CurveProblem, walker: Walker) -> None:
        self.track, self.problem, self.walker = track, problem, walker
        self.hidden = 0
        self.warnings: list[str] = []
        walker.on_stretch = self._watch

    @property
    def end(self) -> str:
        return self.walker.end

    def _unfolded(self, beta: Array) -> Array:
        return isinstance(self.problem.condition, Intersection) & (np.abs(beta) > UNFOLDED * self.track.rate)

    def _watch(self) -> None:
        walker = self.walker
        progress.update(f"curve of {self.track.type} points at {walker.y[-2]:.6g}, {walker.y[-1]:.6g}")
        if self._unfolded(walker.y[self.track.system.size]):
            walker.end = "destroyed"

    def _sighting(self, name: str, row: int, y: Array, tangent: Array, **facts: object) -> Sighting:
        track = self.track
        place, heading = (track.system.lift(self.problem.plain(vector)) for vector in (y, tangent))
        if track.spectrum.by_modes and track.setup.space.shape != "none":
            mode = getattr(self.problem.condition, "latest", track.mode)
            facts["laplacian"] = float(laplacian_of(track.setup, mode, y[-2:]))
        return Sighting(name, row, place, heading, track.setup.scale(place), {"multiplicity": 1} | facts)

    def _sightings(self, event: Event) -> Iterator[Sighting]:
        track, problem, condition = self.track, self.problem, self.problem.condition
        crossed, own = event.crossed[:-1].reshape(problem.others.shape), problem.frequency() or None
        if not event.smooth or self.end == "destroyed":
            return
        if crossed.any():
            row, k = np.argwhere(crossed)[0].tolist()
            other = abs(problem.others[row, k].imag)
            other = other if other > 1e-6 * track.rate else 0.0
            name = "double-hopf" if own and other else "zero-hopf" if own or other else "double-branch"
            if name == "double-branch" and row in track.rows and isinstance(condition, ZeroEigenvalue):
                name = "bogdanov-takens" if condition.alignment() < 1e-4 else name
            sighting = self._sighting(name, event.row, event.y, event.tangent, frequency=own or other or None)
            sighting.detail = (row, other)
            yield sighting
        elif event.crossed[-1] and not (
            own and own < 1e-3 * track.rate and own**2 < 1e-5 * self.walker.layout.typical[-3]
        ):
            facts = {"criticality": "degenerate"} if track.type == "branch" else {"frequency": own}
            yield self._sighting(
                "bautin" if track.type == "hopf" else "cusp", event.row, event.y, event.tangent, **facts
            )

    def __iter__(self) -> Iterator[Sighting]:
        walker = self.walker
        if not walker.begin():
            return
        for event in walker:
            yield from self._sightings(event)
        if isinstance(self.problem.condition, ImaginaryPair) and walker.y[self.track.system.size] <= 0:
            sighting = self._sighting("bogdanov-takens", walker.count - 1, walker.y, walker.tangent)
            sighting.final, sighting.detail = True, (self.track.rows[0], 0.0)
            yield sighting

    def samples(self) -> Samples:
        rows, system, n = self.walker.rows(), self.track.system, self.walker.layout.unknowns
        if self.end == "destroyed":
            rows = rows[: max(1, int(np.argmax(np.abs(rows[:, system.size]) > 1e-4 * UNFOLDED * self.track.rate)))]
        return Samples(
            rows[:, : system.size].reshape(len(rows), system.count, system.variables),
            rows[:, n - 2 : n],
            fill_events(rows[:, n].copy()),
            np.ascontiguousarray(rows[:, n + 2 :]).view(complex),
            rows[:, n + 1],
            np.empty(len(rows), object),
        )
