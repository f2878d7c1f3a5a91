"""The phase plane of two variables: the flow, the nullclines, the saddles' manifolds, and a diagram's solutions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.census.manifolds import Arm, Plane
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Solution, state_array
from contin.diagram.solutions import setup_of
from contin.errors import InputError
from contin.model.angles import angles_of
from contin.output.plots.canvas import Style, add_keys, finish, line_key, palette
from contin.output.plots.style.cuts import Cuts
from contin.output.plots.style.names import shown, title_of
from contin.output.plots.view import View, checked_limits
from contin.output.text.words import UNIFORM_SPREAD
from contin.systems.start.populations import populations
from contin.systems.system import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

NULLCLINE_GRID = 160  # points along each axis, for the nullclines
WINDOW_MARGIN = 0.35  # of the solutions' extent
MANIFOLD_STYLE: Style = {"color": "0.15", "linewidth": 1.1, "zorder": 1.5}  # under the cycles onto which they wind


def _states(solution: Solution) -> Array:
    """Return a solution's values in the first cell, by variable and time. An equilibrium has one time."""
    if solution.orbit is None or solution.times is None:
        return state_array(solution.state)[:1].T
    return np.array([np.reshape(values, (len(solution.times), -1))[:, 0] for values in solution.orbit.values()])


def _is_uniform(solution: Solution) -> bool:
    state = state_array(solution.state)
    return bool((np.ptp(state, axis=0) <= UNIFORM_SPREAD * np.abs(state).max(axis=0)).all())


def _window(setup: Setup, solutions: Sequence[Solution]) -> Iterator[tuple[float, float]]:
    """Yield limits for each axis that enclose all solutions. Those of a population include zero."""
    states = np.concatenate([_states(solution) for solution in solutions] or [setup.typical[:, None]], axis=1)
    angles = angles_of(setup.model, setup.ranges)
    for k, (values, size, is_population) in enumerate(zip(states, setup.typical, populations(setup))):
        if angles.periods[k] and setup.space.is_point:
            yield angles.lower[k], angles.lower[k] + angles.periods[k]
            continue
        lower, upper = 0.0 if is_population else values.min(), values.max()
        margin = WINDOW_MARGIN * (upper - lower if upper - lower > 0.1 * size else 3 * size)
        yield lower - margin * (0.1 if is_population else 1), upper + margin


def rates_on_a_grid(setup: Setup, varied: Sequence[float], x: Array, y: Array) -> Array:
    """Evaluate the rates of uniform states on a grid, by variable, y and x. They are nan where undefined."""
    system, undefined = setup.system(np.zeros(setup.space.cells, int)), np.full(2, np.nan)
    with np.errstate(all="ignore"):
        rates = [system.evaluate(np.array([a, b, *varied])) for b in y for a in x]
    return np.array([undefined if rate is None else rate for rate in rates]).T.reshape(2, len(y), len(x))


def without_poles(rate: Array) -> Array:
    """Mask a rate where it changes sign through a pole, so that no false nullcline is drawn there.

    Towards a pole its size grows from both sides, whereas towards a zero it shrinks.
    """
    hidden = ~np.isfinite(rate)
    for values, mask in ((rate, hidden), (rate.T, hidden.T)):
        sizes = np.abs(values)
        mask[1:-2] |= (values[1:-2] * values[2:-1] < 0) & (sizes[1:-2] > sizes[:-3]) & (sizes[2:-1] > sizes[3:])
    return np.ma.masked_array(rate, hidden)


def draw_nullclines(axes: Axes, setup: Setup, x: Array, y: Array, rates: Sequence[Array]) -> list[Line2D]:
    """Draw where each variable does not change, from its rates on a grid. Return the legend's keys."""
    keys = []
    for name, rate, colour in zip(setup.model.variables, rates, palette()[1:]):
        label = shown(setup.model, name)
        axes.contour(x, y, rate, [0.0], colors=colour, linewidths=1.3)
        keys.append(line_key(f"{label} unchanged" if setup.discrete or label != name else f"{name}' = 0", colour))
    return keys


def arms_of(plane: Plane, solutions: Sequence[Solution]) -> list[Arm]:
    """Return the manifolds of all saddles among some solutions."""
    equilibria = (_states(each)[:, 0] for each in solutions if each.kind == "equilibrium" and each.unstable)
    return [arm for equilibrium in equilibria for arm in plane.manifolds(equilibrium)]


def draw_manifolds(axes: Axes, arms: Sequence[Arm], cuts: Cuts) -> list[Line2D]:
    """Draw stable manifolds as solid lines, and unstable ones dashed. Return the legend's keys."""
    keys = {}
    for arm in arms:
        label, style = ("stable manifold", "-") if arm.is_stable else ("unstable manifold", "--")
        [keys[label]] = axes.plot(*cuts.broken(arm.points.T), style, label=label, **MANIFOLD_STYLE)
    return [keys[label] for label in sorted(keys)]


def draw_solution(axes: Axes, solution: Solution, is_map: bool, cuts: Cuts) -> Line2D:
    """Draw a cycle, or an equilibrium as a dot that is full if stable and half full if a saddle. Return the line."""
    stability = "stable" if solution.stable else "unstable"
    style: Style
    if solution.period and is_map:
        label = f"{stability} cycle"
        style = {"color": palette()[0], "linestyle": "", "marker": "o", "markersize": 5, "zorder": 5}
        style |= {"fillstyle": "full" if solution.stable else "none"}
    elif solution.period:
        label = f"{stability} cycle"
        style = {"color": palette()[0], "linestyle": "-" if solution.stable else "--", "linewidth": 2.0}
    else:
        label = "saddle" if solution.unstable == 1 else f"{stability} equilibrium"
        style = {"color": "black", "linestyle": "", "marker": "o", "markersize": 7, "zorder": 5}
        style |= {"fillstyle": ("full", "left", "none")[min(solution.unstable, 2)], "markerfacecoloralt": "white"}
    points = cuts.broken(_states(solution)) if style["linestyle"] else cuts.wrapped(_states(solution))
    return axes.plot(*points, label=label, **style)[0]


def draw_phase(
    graph: BranchGraph, values: Mapping[str, float], solutions: Sequence[Solution], axes: Axes, view: View
) -> None:
    """Draw a flow's streamlines, the nullclines, the given solutions and their manifolds, at one parameter value.

    For a model with a space, this is the plane of its uniform states. Solutions that are not uniform, or that have a
    negative population, are left out.
    """
    names = graph.model.variables
    setup = setup_of(graph)
    [(parameter, value)] = values.items()
    if len(names) != 2:
        raise InputError(
            f"A phase plane needs two variables, and this model has {len(names)}. Use --freeze on the others."
        )
    if graph.model.formulas.delays:
        raise InputError("A model with delays has no flow in a plane. Plot a solution or a simulation.")
    if len(graph.ranges) > 1 or setup.forced or setup.kinds.any():
        raise InputError(
            "A phase plane needs a result of trace, for equations that are the same at all times and places."
        )
    solutions = [solution for solution in solutions if _is_uniform(solution) and not solution.negative]
    windows = [
        checked_limits(own) if own else usual for own, usual in zip((view.xlim, view.ylim), _window(setup, solutions))
    ]
    x, y = (np.linspace(min(window), max(window), NULLCLINE_GRID) for window in windows)
    rates = [without_poles(rate) for rate in rates_on_a_grid(setup, [value], x, y)]
    if not setup.discrete:
        axes.streamplot(x, y, rates[0], rates[1], color="0.8", linewidth=0.6, arrowsize=0.7, density=0.9, zorder=0)
    keys = draw_nullclines(axes, setup, x, y, rates)
    cuts = Cuts(graph.model, names, graph.ranges)
    drawn = (draw_solution(axes, each, setup.discrete, cuts) for each in solutions)
    marks = {mark.get_label(): mark for mark in drawn}
    if not (graph.model.formulas.constraints or setup.equations.laws):  # with either, the motion is along a line
        lower, upper = np.sort(windows).T
        plane = Plane(setup.system(np.zeros(setup.space.cells, int)), [value], lower, upper)
        keys += draw_manifolds(axes, arms_of(plane, solutions), cuts)
    axes.set(xlim=windows[0], ylim=windows[1])
    add_keys([*keys, *marks.values()])
    finish(
        axes,
        ": ".join(filter(None, [title_of(graph.model), f"{shown(graph.model, parameter)} = {value:g}"])),
        *(shown(graph.model, name) for name in names),
    )
