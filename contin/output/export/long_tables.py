"""Long tables: a row for each special point, for each step and patch, or for each time and patch.

Each variable is one column, whatever the size of the space, and no heading needs quoting in R or pandas unless the
model's own names do.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point, Solution, closed_orbit, state_array
from contin.dynamics.record import History
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import TIME
from contin.model.definition import Definition
from contin.output.export.spreadsheets import Columns
from contin.output.quantities import Quantity
from contin.solutions.orbit import states_on_mesh

MOST_LONG_ROWS = 20_000_000  # a longer table is gigabytes of text
EXTREMES_PER_INTERVAL = 12  # times at which an orbit is looked at for each patch's extremes, which lie between nodes
POINT_KEYS = ("criticality", "multiplicity", "frequency", "period", "lyapunov", "laplacian", "grid_error", "family")
Rows = Mapping[str, object]  # each a value for every row, or one for all


def _heading(name: str, taken: Iterable[str]) -> str:
    """Return a model's name as a heading. It gains an underscore if a fixed column has it."""
    return f"{name}_" if name in taken else name


def _by_cell(
    model: Definition, states: Array, before: Rows, parameters: Rows, after: Rows, added: Sequence[Quantity]
) -> dict[str, Array]:
    """Return the columns with a row for each of some states and each cell. `states` is by row, cell and variable."""
    rows, cells, space = len(states), model.space.cells, model.space
    if rows * cells > MOST_LONG_ROWS:
        raise InputError(f"This table would have over {MOST_LONG_ROWS:,} rows. Export the format npz instead.")

    def spread(values: object) -> Array:
        return np.repeat(np.broadcast_to(np.asarray(values), rows), cells)

    places: dict[str, Array] = {}
    if space.is_field:
        places["cell"] = np.tile(np.arange(1, cells + 1), rows)
        varied = {name: np.asarray(values, float) for name, values in parameters.items()}
        for axis, length in enumerate(model.lengths(varied)):
            places["xy"[axis]] = spread(length) * np.tile(space.position(axis), rows)
    elif not space.is_point:
        places["patch"] = np.tile(np.array(space.names, object) if space.names else np.arange(1, cells + 1), rows)
    fixed = {*before, *places, *after}
    columns = {name: spread(values) for name, values in before.items()}
    columns |= {_heading(name, fixed): spread(values) for name, values in parameters.items()}
    columns |= places
    columns |= {_heading(name, fixed): states[:, :, k].ravel() for k, name in enumerate(model.variables)}
    known = {
        **parameters,
        TIME.value: before.get("time", 0.0),
        "period": after.get("period"),
        "growth": after.get("growth"),
    }
    for quantity in added:
        columns[quantity.label] = quantity.in_each_cell(states, known).ravel()
    return columns | {name: spread(values) for name, values in after.items()}


def _stacked(pieces: Iterable[Mapping[str, Array]], what: str) -> Columns:
    """Put tables with the same columns one below another. `what` is lacking if there are none."""
    columns: dict[str, list[Array]] = {}
    rows = 0
    for piece in pieces:
        rows += len(next(iter(piece.values())))
        if rows > MOST_LONG_ROWS:
            raise InputError(f"This table would have over {MOST_LONG_ROWS:,} rows. Export a smaller diagram.")
        for name, values in piece.items():
            columns.setdefault(name, []).append(values)
    if not columns:
        raise InputError(f"This result has no {what} to make that table of. Its table of states has all that it holds.")
    return {name: np.concatenate(values) for name, values in columns.items()}


def _point_row(graph: BranchGraph, point: Point, added: Sequence[Quantity]) -> dict[str, object]:
    """Return a special point's row. On a space, it has each variable's mean, least and greatest value."""
    fixed = ("point", "type", "branches", *POINT_KEYS)
    row: dict[str, object] = {"point": point.id, "type": point.type}
    row |= {_heading(name, fixed): value for name, value in point.parameters.items()}
    row |= {key: getattr(point, key) for key in POINT_KEYS}
    row["branches"] = " ".join(map(str, point.branches))
    for name, values in point.state.items():
        if graph.model.space.is_point:
            row[_heading(name, fixed)] = values
        else:
            row |= {f"{name}_mean": np.mean(values), f"{name}_min": np.min(values), f"{name}_max": np.max(values)}
    for quantity in added:
        known = {**point.parameters, "period": point.period, "growth": None}
        row[quantity.label] = quantity.in_each_cell(state_array(point.state)[None], known).max()
    for key in ("sensitivity", "elasticity"):
        row |= {f"{key}_{name}": value for name, value in (getattr(point, key) or {}).items()}
    return row


def _points(graph: BranchGraph, added: Sequence[Quantity]) -> Columns:
    rows = [_point_row(graph, point, added) for point in graph.points]
    headings = dict.fromkeys(name for row in rows for name in row) or dict.fromkeys(["point", "type", *graph.ranges])
    return {name: [row.get(name) for row in rows] for name in headings}


def _steps_of(graph: BranchGraph, branch: BranchRecord, added: Sequence[Quantity]) -> dict[str, Array]:
    """Return a branch's rows. A cycle has its state at time 0, and then each patch's extremes over its period."""
    points = np.full(branch.steps + 1, None, object)
    for row, numbers in branch.marks.items():
        points[row] = numbers[0]
    states = branch.samples.states[:, branch.classes]
    before = {"branch": branch.id, "kind": branch.type or branch.kind, "step": np.arange(branch.steps + 1)}
    after = {"period": branch.period, "growth": branch.growth, "stable": branch.stable, "unstable": branch.unstable}
    columns = _by_cell(graph.model, states, before, branch.parameters, after | {"point": points}, added)
    if any(other.samples.has_orbits for other in graph.branches):
        extremes = np.stack([states, states])
        for row, orbit in enumerate(branch.samples.orbits if branch.samples.has_orbits else ()):
            values = states_on_mesh(orbit, orbit.mesh, 1 if branch.of_a_map else EXTREMES_PER_INTERVAL)[
                :, branch.classes
            ]
            extremes[:, row] = values.min(axis=0), values.max(axis=0)
        for k, name in enumerate(branch.variables):
            columns |= {f"{name}_min": extremes[0, ..., k].ravel(), f"{name}_max": extremes[1, ..., k].ravel()}
    return columns


def _orbit_of(graph: BranchGraph, branch: BranchRecord, row: int, added: Sequence[Quantity]) -> dict[str, Array]:
    times, states = closed_orbit(branch.samples, row)
    before = {"branch": branch.id, "step": row, "time": times}
    parameters = {name: values[row] for name, values in branch.parameters.items()}
    after = {"period": branch.period[row], "stable": branch.stable[row]}
    return _by_cell(graph.model, states[:, branch.classes], before, parameters, after, added)


def _chosen(table: object, makers: Mapping[str, Callable[[], Columns]]) -> Columns:
    if not isinstance(table, str) or table not in makers:
        raise InputError(f"This result has no table {brief(table)}. {suggest(str(table), makers)}")
    return makers[table]()


def diagram_table(graph: BranchGraph, table: object, add: Sequence[str]) -> Columns:
    """Return one of a diagram's long tables, with a further column for each expression."""
    added = [Quantity(text, graph.model) for text in add]
    with_orbits = [branch for branch in graph.branches if branch.samples.has_orbits]
    orbits = (_orbit_of(graph, branch, row, added) for branch in with_orbits for row in range(branch.steps + 1))
    steps = (_steps_of(graph, branch, added) for branch in graph.branches)
    makers = {
        "points": lambda: _points(graph, added),
        "states": lambda: _stacked(steps, "branches"),
        "orbits": lambda: _stacked(orbits, "cycles"),
    }
    return _chosen(table, makers)


def simulation_table(history: History, parameters: Rows, table: object, add: Sequence[str]) -> Columns:
    """Return a run's state in each patch at each snapshot. That is its table of states and its orbit alike."""
    added = [Quantity(text, history.model) for text in add]

    def make() -> Columns:
        return _by_cell(history.model, history.snapshots, {"time": history.snapshot_times}, parameters, {}, added)

    return _chosen(table, {"states": make, "orbits": make})


def solutions_table(model: Definition, solutions: Sequence[Solution], table: object, add: Sequence[str]) -> Columns:
    """Return the states of some solutions in each patch, or their orbits."""
    added = [Quantity(text, model) for text in add]

    def rows(number: int, each: Solution, states: Array, times: Rows) -> dict[str, Array]:
        after = {"period": each.period, "stable": each.stable, "share": each.share}
        return _by_cell(model, states, {"solution": number, "kind": each.kind, **times}, {}, after, added)

    def orbit(number: int, each: Solution) -> dict[str, Array]:
        values = [np.reshape(values, (-1, model.space.cells)) for values in (each.orbit or {}).values()]
        return rows(number, each, np.stack(values, axis=-1), {"time": each.times})

    numbered = list(enumerate(solutions, 1))
    makers = {
        "states": lambda: _stacked(
            (rows(k, each, state_array(each.state)[None], {}) for k, each in numbered), "states"
        ),
        "orbits": lambda: _stacked((orbit(k, each) for k, each in numbered if each.orbit), "orbits"),
    }
    return _chosen(table, makers)
