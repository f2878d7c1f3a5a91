"""The parts of a result: branches, special points and solutions. They are values, and never change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.json_values import Json
from contin.solutions.orbit import is_of_steps, is_open, states_on_mesh, timed
from contin.solutions.samples import Samples

State = Mapping[str, Any]  # each variable's value: a number, or an array with one for each patch or cell
EVEN = 1e-9  # cells that differ by less than this share are equal but for rounding error


def named_state(variables: tuple[str, ...], values: Array, is_point: bool) -> dict[str, Any]:
    """Return each variable's values by name, from an array whose last two axes are cells and variables.

    For a model without space, which `is_point`, the axis of cells is dropped.
    """
    if is_point:
        values = values[..., 0, :]
        return {name: values[..., k] if values.ndim > 1 else float(values[k]) for k, name in enumerate(variables)}
    return {name: values[..., k] for k, name in enumerate(variables)}


def state_array(state: State) -> Array:
    """Return a state that is given by name as an array, by cell and variable."""
    return np.column_stack([np.atleast_1d(value) for value in state.values()])


def extremes(samples: Samples) -> Array:
    """Return the least and then the greatest values over space and time, by point and variable.

    An orbit's extremes lie between its nodes, so it is sampled more finely, most of all where it is the only one.
    An angle that goes round has no extremes, and gets the ends of the turn about zero.
    """
    if samples.has_orbits:
        detail = 128 if len(samples.orbits) == 1 else 12
        detail = 1 if is_of_steps(samples.orbits[len(samples.orbits) // 2]) else detail
        orbits = (states_on_mesh(orbit, orbit.mesh, detail) for orbit in samples.orbits)
        found = np.array([(orbit.min(axis=(0, 1)), orbit.max(axis=(0, 1))) for orbit in orbits]).swapaxes(0, 1)
        if turns := samples.orbits[0].turns:
            whole_turn = np.multiply.outer([[-0.5], [0.5]], turns.periods)
            return np.where(turns.counts.any(axis=0), whole_turn, found)
        return found
    return np.array([samples.states.min(axis=1), samples.states.max(axis=1)])


def closed_orbit(samples: Samples, row: int) -> tuple[Array, Array]:
    """Return the times and states of one orbit, with a cycle's first point repeated at the end."""
    return timed(samples.orbits[row], samples.periods[row])


def plain(value: object) -> Json:
    """Return a value as JSON holds it: arrays as lists, and a complex number as its two parts."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _where(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.10g}" for name, value in parameters.items())


def entry_of(record: "Point | Solution") -> dict[str, Json]:
    """Return a point or a solution as JSON holds it, without the keys that do not apply."""
    return _applying({item.name: getattr(record, item.name) for item in fields(record)})


def _applying(keys: Mapping[str, Json]) -> dict[str, Json]:
    """Return the entries that apply, as JSON: none whose value is None, and `copies` only if there are several."""
    return {key: plain(value) for key, value in keys.items() if value is not None and (key != "copies" or value > 1)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Point:
    """A special point of a diagram. Attributes that do not apply to its type are None.

    Attributes
    ----------
    id : int
        Its number in the diagram, from 1.
    type : str
        Such as "fold", "branch" or "hopf".
    parameters : dict
        The value of each varied parameter.
    branches : tuple of int
        The ids of the branches through it.
    state : dict
        Each variable's value: a number, or an array with one for each patch or cell.
    multiplicity : int
        How many eigenvalues, or pairs of them, cross together.
    criticality : str or None
        "supercritical", "subcritical", "transcritical" or "degenerate".
    frequency, lyapunov : float or None
        Of a Hopf point: the angular frequency, and the first Lyapunov coefficient.
    laplacian : float or None
        On a uniform state: the eigenvalue of minus the Laplacian whose mode crosses.
    period : float or None
        Of a point on a branch of cycles.
    residual : float or None
        The largest rate there, as a share of its variable's size.
    grid_error : float or None
        On a field, at a change of stability: an estimate of the parameter's value less that without a grid.
    order : int or None
        Of a resonance: 1 to 4.
    eigenvalues, times, orbit
        Of a connecting orbit: the eigenvalues of the equilibrium that it leaves, which is `state`, rightmost first; and
        each variable at `times`. JSON holds an eigenvalue as its real and imaginary part.
    sensitivity, elasticity : dict or None
        If asked for: the derivative of the point's value by each other parameter, and the same in relative terms.
    family : int
        The id of the first of its symmetric images.
    copies : int
        How many images it stands for, where there are too many to list.

    Examples
    --------
    >>> (point,) = contin.critical("holling-patches", "d2").points
    >>> point.type, point.criticality, round(point.parameters["d2"], 6)
    ('branch', 'supercritical', 1008.357143)
    """

    id: int
    type: str
    parameters: Mapping[str, float]
    branches: tuple[int, ...]
    state: State
    multiplicity: int = 1
    criticality: str | None = None
    frequency: float | None = None
    lyapunov: float | None = None
    laplacian: float | None = None
    period: float | None = None
    residual: float | None = None
    grid_error: float | None = None
    order: int | None = None
    eigenvalues: tuple[complex, ...] | None = None
    times: Array | None = None
    orbit: State | None = None
    sensitivity: Mapping[str, float] | None = None
    elasticity: Mapping[str, float] | None = None
    family: int = 0
    copies: int = 1

    def __repr__(self) -> str:
        return (
            f"<Point {self.id}: {' '.join(filter(None, [self.criticality, self.type]))} at {_where(self.parameters)}>"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """An equilibrium, a cycle or a point of a curve, at a value that was asked for.

    Attributes
    ----------
    parameters : dict
        The value of each varied parameter.
    branch : int
        The id of its branch, or 0 in a result of `states`.
    kind, type : str
        Those of its branch. In a result of `states`, the kind may also be "quasi-periodic" or "chaotic".
    stable : bool
    unstable : int
        The number of unstable directions.
    negative : bool
        Whether a population is negative.
    state : dict
        Each variable's value: a number, or an array with one for each patch or cell. Of a cycle, at time 0.
    minimum, maximum : dict
        Each variable's extremes over space and time. Of a map's orbit, those over time in each patch or cell.
    period, multipliers, times, orbit
        Of a cycle. `multipliers` are moduli, largest first, and `orbit` has each variable at `times`. A connecting
        orbit has the last two, and its `state` is the equilibrium that it leaves.
    frequency : float or None
        On a curve of Hopf points.
    speed : float or None
        Of a travelling wave, front or pulse; positive towards larger x. That of a pulled front is `spreading_speed`.
    front : str or None
        In a moving frame: "bistable", "pulled", "pushed", "sharp" or "pulse".
    spreading_speed : float or None
        The linear spreading speed of the state ahead of a front, if that state is unstable.
    copies : int
        How many symmetric images it stands for, where there are too many to list.
    share : float or None
        In a result of `states`: the part of the starts that ends on it.
    average : dict or None
        Of a cycle: each variable's mean over space and time.
    phase_lag : tuple of float, or None
        Of a cycle on a network: the share of the period by which each patch follows the first.
    turns : dict or None
        Of a rotation: how often each angle goes round in one period, as a number or one for each patch or cell.

    Examples
    --------
    >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
    >>> [solution.state["u"].round(3).tolist() for solution in diagram.at(d2=1100) if solution.stable]
    [[1.314, 0.782], [0.782, 1.314]]
    """

    parameters: Mapping[str, float]
    branch: int
    kind: str
    type: str | None = None
    stable: bool
    unstable: int
    negative: bool = False  # whether a population is
    state: State
    minimum: State
    maximum: State
    period: float | None = None
    frequency: float | None = None
    speed: float | None = None
    front: str | None = None
    spreading_speed: float | None = None
    multipliers: tuple[float, ...] | None = None
    times: Array | None = None  # over one period of a cycle
    orbit: State | None = None  # each variable, with a row for each of `times`
    copies: int = 1
    share: float | None = None
    average: Mapping[str, float] | None = None
    phase_lag: tuple[float, ...] | None = None
    turns: State | None = None

    def __repr__(self) -> str:
        what = self.type or f"{'stable' if self.stable else 'unstable'} {self.kind}"
        if self.share is not None:
            what = what if self.stable or self.unstable else f"undecided {self.kind}"
            return f"<Solution: {what} with the share {self.share:.3g}>"
        return f"<Solution: {what} on branch {self.branch} at {_where(self.parameters)}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class BranchRecord:
    """A branch as the engine and the stored format hold it. Users see it through a `Branch`."""

    id: int
    kind: str
    type: str | None = None
    ends: tuple[str, str]
    depth: int
    family: int
    copies: int = 1
    negative: bool = False  # whether a population is negative on any part of it
    samples: Samples  # which all images of a family share
    classes: Array  # for each cell, its row in the samples' states
    marks: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # the special points in each row that has any
    variables: tuple[str, ...]
    varied: tuple[str, ...]
    is_point: bool
    of_a_map: bool = False

    @property
    def steps(self) -> int:
        return len(self.samples.unstable) - 1

    @cached_property
    def uniform(self) -> bool:
        states = self.samples.states
        return states.shape[1] == 1 or bool((np.ptp(states, axis=1) <= EVEN * np.abs(states).max(axis=(0, 1))).all())

    @property
    def parameters(self) -> dict[str, Array]:
        return dict(zip(self.varied, self.samples.parameters.T))

    @property
    def state(self) -> dict[str, Array]:
        return named_state(self.variables, self.samples.states[:, self.classes], self.is_point)

    @cached_property
    def _extremes(self) -> Array:
        return extremes(self.samples)

    @property
    def minimum(self) -> dict[str, Array]:
        return dict(zip(self.variables, self._extremes[0].T))

    @property
    def maximum(self) -> dict[str, Array]:
        return dict(zip(self.variables, self._extremes[1].T))

    @property
    def period(self) -> Array:
        is_periodic = self.samples.has_orbits and not is_open(self.samples.orbits[0])
        return self.samples.periods if is_periodic else np.full(self.steps + 1, np.nan)

    @property
    def eigenvalues(self) -> Array:
        """The leading eigenvalues or multipliers at each point. Those of a map's fixed points are held as
        logarithms.
        """
        return np.exp(self.samples.spectra) if self.of_a_map and self.kind == "equilibrium" else self.samples.spectra

    @property
    def growth(self) -> Array:
        """The leading growth rate at each point: of a cycle its Floquet exponent, and of a map that for one step."""
        spectra = self.samples.spectra
        with np.errstate(all="ignore"):
            if np.isfinite(self.period).any():
                return np.log(np.fmax.reduce(np.abs(spectra), axis=1, initial=np.nan)) / self.period
            return np.fmax.reduce(spectra.real, axis=1, initial=np.nan)

    @property
    def unstable(self) -> Array:
        return self.samples.unstable

    @property
    def stable(self) -> Array:
        return self.samples.unstable == 0

    def entry(self) -> dict[str, Json]:
        """Return the branch's description as JSON holds it, without its computed points."""
        keys = ("id", "kind", "type", "ends", "depth", "family", "copies", "negative", "uniform", "steps")
        return _applying({key: getattr(self, key) for key in keys})
