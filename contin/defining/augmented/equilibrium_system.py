"""Curves of folds, branch points and Hopf points: choosing the defining system that suits each."""

from dataclasses import dataclass

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.stepper import advance
from contin.continuation.test_functions import KEPT_EIGENVALUES
from contin.continuation.workspace import Layout, Settings
from contin.defining.augmented.conditions import BifurcationCondition, NeutralMode, Singular, alignment, singular
from contin.defining.augmented.equilibrium_problem import (
    CUBIC,
    LYAPUNOV,
    NO_COEFFICIENT,
    QUADRATIC,
    CriticalEigenvalues,
    CurveProblem,
    advance_curves,
)
from contin.defining.base import DefiningSystem
from contin.defining.equilibrium.dense import step_cost
from contin.linalg.vectors import generic
from contin.normal_forms.equilibrium import LEFT_VECTOR, is_pitchfork, normal_forms
from contin.solutions.samples import Bounds, Samples
from contin.stability.small_spectrum import SmallSpectrum, small_spectrum
from contin.stability.spectrum import choose_eigensolver
from contin.systems.evolution.choice import evolution_of, too_large
from contin.systems.expansion import GeneralExpansion, expansion_at, set_units
from contin.systems.system import Setup, System
from contin.systems.translation import translation_directions

ON_THE_AXIS = 1e-9  # an eigenvalue this small beside the fastest rate is critical too
MIRRORED_MODE = 1e-12  # relative, between modes that a square's symmetry exchanges
TRANSVERSAL = 1e-8  # of the fastest rate: a greater w . f_p makes a zero eigenvalue a fold's
SMALLEST_SQUARE = 1e-12  # the least scale of a squared frequency, beside the squared fastest rate
CURVE_STEP_COST = 6  # a step on a curve costs about so many on a branch of equilibria
JORDAN_ALIGNMENT = 1e-4  # of the left and right null vectors, below which a double zero has only one of each
BESIDE_JORDAN = 1e-4  # of the fastest rate: a frequency just clear of a Bogdanov-Takens point


@dataclass
class CurvePoint:
    """A point of a curve, on the whole space."""

    y: Array
    frequency: float = 0.0


class AugmentedEquilibriumSystem(DefiningSystem[CurvePoint]):
    """The defining system of the curve of folds, branch points or Hopf points through a given point.

    Which exponents are critical is read off at that point. `row` chooses their spatial mode, and `jordan` says that the
    point is a Bogdanov-Takens point, whose two zeros count as one. Without a `type`, it is found from the equations.
    """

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
        self.system = system = setup.descriptor.system(classes)
        self.spectrum, y = choose_eigensolver(system), system.restrict(point.y)
        found = self.spectrum.at(y)
        values = self.spectrum.watched(found) if found else np.full((len(self.spectrum.modes), 1), np.nan + 0j)
        rate = float(np.abs(values[0]).max() + np.abs(system.linearise(y)[0].diagonal() * system.mass).max()) or 1.0
        gaps = np.abs(
            values.real
            if type in ("torus", "period-doubling")
            else values.real + 1j * (np.abs(values.imag) - point.frequency)
        )
        row = int(np.argmin(gaps.min(axis=1))) if row is None else row
        self.rate, tolerance = rate, max(100 * gaps[row].min(), ON_THE_AXIS * rate)
        self.index, self.mode = int(np.argmin(gaps[row])), self.spectrum.modes[row].copy()
        twins = np.isclose(np.sort(self.spectrum.modes), np.sort(self.mode), MIRRORED_MODE, 0).all(axis=1)
        self.rows = np.flatnonzero(twins).tolist() if setup.space.is_square and self.spectrum.by_modes else [row]
        self.count = 1
        if not self.spectrum.by_modes and type != "fold" and not jordan:
            self.count = max(
                1, int(np.count_nonzero((gaps <= tolerance) & ((values.imag > 0) | (not point.frequency))))
            )
        on_quotient, pushed = self._on_quotient(y) if type in (None, "branch") else (False, False)
        within = not self.mode.any() if self.spectrum.by_modes else on_quotient
        self.type = type or ("fold" if within and pushed else "branch")
        self.label = (self.type, tuple(self.rows))
        self.unfolds = self.type == "branch" and within and not setup.forced
        self.travels = bool(setup.space.one_way and self.mode.any())  # then an eigenvalue's conjugate is another mode's
        self.by_growth = setup.forced or self.travels or (setup.space.shape == "line" and bool(self.mode.any()))
        self.hopf = self.type == "hopf" and not self.by_growth
        self.auxiliary = int(self.unfolds or self.hopf)
        self.form, self.form_system = self._normal_form(point.y)

    def _normal_form(self, y: Array) -> tuple[int, System]:
        """Return which coefficient of the normal form is a test function, and the system on which it is computed."""
        setup, spectrum, system = self.setup, self.spectrum, self.system
        if self.by_growth or self.count * spectrum.counts[self.rows].sum() > 1:
            return NO_COEFFICIENT, system
        if self.type == "fold":
            return QUADRATIC, system
        if self.rows != [0] or not spectrum.by_modes:
            system = system.setup.whole()
        if self.hopf:
            is_too_large = system is not self.system and too_large(system)
            return (NO_COEFFICIENT, self.system) if is_too_large else (LYAPUNOV, system)
        y = system.restrict(y)
        return (
            (CUBIC, system) if is_pitchfork(expansion_at(system, y, setup.scale(y))) else (NO_COEFFICIENT, self.system)
        )

    def _on_quotient(self, y: Array) -> tuple[bool, bool]:
        """Return whether f_x is singular on the quotient itself, and whether w^T f_p is not zero, as at a fold."""
        operator, value = GeneralExpansion(self.system), np.zeros(1)
        condition = singular(operator, y, self.setup.scale(y))
        condition.values(y, value)
        drive = operator.arrays.columns @ condition.vectors[LEFT_VECTOR, 0, 0, :-1]
        return bool(abs(value[0]) < ON_THE_AXIS * self.rate), bool(np.abs(drive).max() > TRANSVERSAL * self.rate)

    def vector(self, y: Array, auxiliary: float) -> Array:
        """Return the curve's unknowns, from a vector of the whole space and the auxiliary number.

        If only one parameter is varied, as for the sensitivity of a single point, the place of the second holds a 1.
        """
        state, parameters = np.split(self.system.restrict(y), [self.system.size])
        return np.concatenate([state, [auxiliary] * self.auxiliary, parameters, np.ones(2 - len(parameters))])

    def lift(self, vector: Array) -> Array:
        """Return the state on the whole space and the varied parameters, from the curve's unknowns."""
        parameters = vector[-2:][: len(self.setup.ranges)]
        return self.system.lift(np.concatenate([vector[: self.system.size], parameters]))

    def _expansion(self, system: System, mode: Array | None = None, oscillating: bool = False) -> GeneralExpansion:
        places = self.lift(np.arange(self.system.size + self.auxiliary + 2))
        return GeneralExpansion(system, mode, system.restrict(places), oscillating)

    def _critical_space(self) -> tuple[System, Array | None]:
        """Return the system, and the spatial mode if any, whose characteristic matrix is singular on the curve."""
        if self.spectrum.by_modes and self.mode.any():
            return self.system, self.mode
        if self.spectrum.by_modes or self.type == "fold" or self.unfolds:
            return self.system, None
        return self.system.setup.whole(), None

    def has_jordan_chain(self, condition: BifurcationCondition, y: Array) -> bool:
        """Return whether a double root 0 has a single null vector, at the point y where the condition was evaluated."""
        if not isinstance(condition, Singular):
            return False
        system, mode = self._critical_space()
        matrix = evolution_of(system).characteristic(system.restrict(self.lift(y)), mode)
        return alignment(condition, matrix) < JORDAN_ALIGNMENT

    def condition(self, y: Array, units: Array, across: Array) -> BifurcationCondition:
        """Return the equations that are added to f = 0. `across` is a direction of the parameters across the curve."""
        system, setup = self.system, self.setup
        if self.unfolds:
            return singular(self._expansion(system), y, units, across=across)
        if self.by_growth:
            return NeutralMode(system, self.mode, self.index)
        operator = self._expansion(*self._critical_space(), oscillating=self.hopf)
        may_translate = operator.system.count == setup.space.cells > 1 and not self.hopf
        translations = translation_directions(setup, self.lift(y), self.lift(units)).shape[1] if may_translate else 0
        return singular(operator, y, units, self.count + translations, self.hopf)

    def _problem(self, y: Array, units: Array, across: Array) -> CurveProblem:
        """Return the stepper's problem, in its compiled form where the system is a small flow."""
        system, spectrum, borders = self.system, self.spectrum, 2 + self.auxiliary
        condition = self.condition(y, units, across)
        quotient, expanded = (
            self._expansion(system),
            self._expansion(self.form_system, oscillating=self.form == LYAPUNOV),
        )
        set_units(quotient, units)
        set_units(expanded, units)
        by_real_part, is_pair = (
            self.travels or self.type in ("torus", "period-doubling"),
            self.type == "hopf" and not self.travels,
        )
        unfolding = np.zeros(system.size)
        if self.unfolds and isinstance(condition, Singular):
            unfolding = condition.borders[LEFT_VECTOR, 0, :-1]
        problem = CurveProblem(
            quotient,
            condition,
            spectrum,
            CriticalEigenvalues(
                np.array(self.rows), self.count, is_pair, by_real_part, self.rate, 1.0 * spectrum.counts
            ),
            normal_forms(expanded),
            self.form,
            np.zeros(1),
            unfolding,
            units,
            y.copy(),
            np.zeros((borders, system.size)),
            np.zeros((borders, len(y))),
            np.zeros((1, len(y))),
        )
        if not isinstance(condition, Singular) or not (spectrum.compiles and self.form_system.dense):
            return problem
        assert isinstance(condition.operator, GeneralExpansion)
        return problem._replace(
            quotient=quotient.dense(borders),
            condition=condition._replace(operator=condition.operator.dense(self.count)),
            spectrum=small_spectrum(system, spectrum.modes if spectrum.by_modes else None, refined=False),
            forms=problem.forms._replace(expansion=expanded.dense(1)),
        )

    def continuation(self, y: CurvePoint, direction: CurvePoint, bounds: Bounds | None = None) -> Continuation:
        """Set up the continuation from y. A direction's `frequency` is the change in the square of the frequency."""
        setup, spectrum, size = self.setup, self.spectrum, self.rate
        if self.hopf:
            size = max(
                0.3 * y.frequency**2, abs(direction.frequency) * (bounds is None), SMALLEST_SQUARE * self.rate**2
            )
        first, units = self.vector(y.y, y.frequency**2), self.vector(setup.scale(y.y), size)
        slope = direction.y[-2:] / units[-2:]
        across = np.array([slope[1], -slope[0]]) / np.linalg.norm(slope) if slope.any() else np.array([1.0, 0.0])
        with np.errstate(all="ignore"):
            problem = self._problem(first, units, across)
        lower, upper = bounds or (setup.lower, setup.upper)
        lower = np.concatenate([[0.0 if self.hopf else -np.inf] * self.auxiliary, lower])
        upper = np.concatenate([[np.inf] * self.auxiliary, upper])
        weights = np.append(spectrum.weights, 0.0)
        typical = np.concatenate([setup.typical, [size] * self.auxiliary, setup.parameter_floors()])
        stored, interpreted = 1 + 2 * min(KEPT_EIGENVALUES, len(weights) - 1), problem.spectrum is spectrum
        layout = Layout(
            len(first), typical, lower, upper, weights, stored, careful=True, step_limits=self.system.step_limits
        )
        layout = layout._replace(stretch=8) if interpreted or self.unfolds else layout
        tangent, stepper = self.vector(direction.y, direction.frequency), advance if interpreted else advance_curves
        if isinstance(problem.spectrum, SmallSpectrum):
            layout = layout._replace(cost=CURVE_STEP_COST * step_cost(len(first), problem.spectrum))
        return Continuation(problem, layout, self.settings, first, tangent, stepper)

    def samples(self, continuation: Continuation) -> Samples:
        rows, system, n = continuation.rows(), self.system, len(continuation.y)
        return Samples(
            rows[:, : system.size].reshape(len(rows), system.count, system.variables),
            rows[:, n - 2 : n],
            rows[:, n],
            np.ascontiguousarray(rows[:, n + 2 :]).view(complex),
            rows[:, n + 1],
            np.empty(len(rows), object),
        )

    def tangent(self, point: CurvePoint) -> CurvePoint | None:
        """Return the unit tangent at a point of the curve, or None. At a Bogdanov-Takens point it leads onwards."""
        scale = self.setup.scale(point.y)
        guess = CurvePoint(generic(len(scale), 1)[:, 0] * scale * 0.1)
        guess.y[-1] = scale[-1]
        if self.type == "hopf" and not point.frequency:
            guess = CurvePoint(0 * scale, self.rate**2)
        found = self.corrected(point, guess)
        if not found and self.hopf and not point.frequency:  # rounding error decides on the very point
            found = self.corrected(CurvePoint(point.y, BESIDE_JORDAN * self.rate), guess)
        if not found:
            return None
        tangent = self.lift(found.tangent)
        length = float(np.linalg.norm(tangent / scale))
        change = found.tangent[self.system.size] if self.hopf else 0.0
        return CurvePoint(tangent / length, change / length)
