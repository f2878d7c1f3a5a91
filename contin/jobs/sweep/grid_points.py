"""The work at one grid point of a sweep, and the record that is kept of it."""

from collections.abc import Mapping

import numpy as np

from contin import progress
from contin.continuation.workspace import Settings
from contin.diagram.exploring.numbering import write_out
from contin.diagram.graph import BranchGraph
from contin.diagram.records import entry_of
from contin.dynamics.flow import Breakdown
from contin.dynamics.orbit_samples import orbit_after, sampling_of, shown_values, track
from contin.dynamics.record import History
from contin.errors import Interrupted
from contin.jobs import options
from contin.jobs.diagrams import critical_explorer
from contin.jobs.dynamics import checked_tolerance, simulate
from contin.jobs.sources import Source
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.store.journal import Record
from contin.output.text.sentences import sentences
from contin.readers.changes import changed
from contin.results.simulation import Simulation, history_of

COUNTS = ("space.size", "space.cells")  # the entries of the space that can be axes of a grid
LARGEST_RECORDED_STATE = 50  # unknowns: larger states would swamp the result
KEPT_SAMPLES = 128  # of each variable at a grid point, for the orbit diagram
SAMPLED_SHARE = 0.25  # of its duration: a run that has not settled is followed so much further for those samples
SAMPLED_PERIODS = 1.25  # and a periodic one for so many periods, which hold each maximum away from their ends


def at_grid_point(model: Definition, values: Mapping[str, float]) -> Definition:
    """Return the model with a grid point's values."""
    if counts := {name: value for name, value in values.items() if name in COUNTS}:
        model = changed(model, counts)
    return changed(model, {name: value for name, value in values.items() if name not in COUNTS})


def _unchanged(graph: BranchGraph) -> Record:
    """Return the entry that says whether a branch is always stable or always unstable, and over what range.

    It is empty if the branch is neither.
    """
    if graph.points or not graph.branches:
        return {}
    stable, values = graph.branches[0].stable, graph.branches[0].samples.parameters[:, 0]
    if stable.any() != stable.all():
        return {}
    return {"unchanged": {"stable": bool(stable.all()), "range": [float(values.min()), float(values.max())]}}


def critical_record(model: Definition, task: Mapping[str, Json]) -> Record:
    """Run `critical`, and return its changes of stability and its warnings."""
    with options.engine_running(model):
        varied = options.critical_range(model, task["parameter"], {})
        explorer = critical_explorer(model, varied, Settings(**task["settings"]), False)
    graph = write_out(explorer, "critical", with_images=False)
    left_out = ["id", "branches", "family"]
    if model.unknowns > LARGEST_RECORDED_STATE:
        left_out.append("state")
    points = [{k: v for k, v in entry_of(point).items() if k not in left_out} for point in graph.points]
    return {"points": points, "warnings": sentences(graph.diagnostics)} | _unchanged(graph)


def _whole_run(model: Definition, until: float, tolerance: float | None) -> Simulation:
    """Simulate to the end. Ctrl-C and the time limit stop the sweep, which must not record a part of a run."""
    try:
        run = simulate(Source(model), until, tolerance=tolerance)
    except Interrupted:
        raise KeyboardInterrupt from None
    if not run.complete:
        raise progress.OutOfTime
    return run


def _orbit_samples(history: History, tolerance: float, warnings: list[str]) -> dict[str, list[float]]:
    """Return what an orbit diagram shows of each variable's greatest value over space, and add to `warnings`.

    Raises Breakdown.
    """
    model, period = history.model, history.outcome.period
    if history.outcome.name == "steady":
        return {name: [float(value)] for name, value in zip(model.variables, history.snapshots[-1].max(axis=0))}
    span = SAMPLED_PERIODS * period if period else SAMPLED_SHARE * (history.end - model.first_time)
    count = min(KEPT_SAMPLES, round(period)) if period and sampling_of(model) == "iterates" else KEPT_SAMPLES
    orbit = orbit_after(history, history.end + span + (model.period() or 0.0), tolerance)
    times, states = track(model, orbit, span, count)
    if period and sampling_of(model) == "maxima" and times[-1] < history.end + period:
        warnings.append("The cycle takes too many steps for the orbit diagram, which leaves it out. See its maximum.")
        return {}
    greatest = states.reshape(len(times), model.space.cells, -1).max(axis=1)
    return {
        name: shown_values(model, times, values)[1][-KEPT_SAMPLES:].tolist()
        for name, values in zip(model.variables, greatest.T)
    }


def _outcome_entry(run: Simulation) -> dict[str, Json]:
    """Describe what a run settles on. If it is neither steady nor periodic, its extremes are of its second half."""
    entry, history = run.to_dict(), history_of(run)
    point: dict[str, Json] = {"parameters": {}}
    point |= {key: entry.get(key) for key in ("outcome", "period", "minimum", "maximum", "average")}
    if run.outcome not in ("steady", "periodic"):
        late = history.series[len(history.series) // 2 :]
        point["minimum"] = dict(zip(history.model.variables, np.min(late[:, 1], axis=0).tolist()))
        point["maximum"] = dict(zip(history.model.variables, np.max(late[:, 2], axis=0).tolist()))
    return point | {key: entry[key] for key in ("lyapunov_exponent", "front", "speed") if key in entry}


def simulation_record(model: Definition, task: Mapping[str, Json]) -> Record:
    """Simulate, and return the outcome, the warnings, and the samples for an orbit diagram."""
    tolerance = task["settings"]["tolerance"]
    with progress.diverted(lambda _: None):  # the status line is the sweep's
        run = _whole_run(model, task["until"], tolerance)
        record: Record = {"points": [_outcome_entry(run)], "warnings": run.warnings}
        try:
            with options.engine_running(model):
                step_tolerance = checked_tolerance(model, tolerance)
                record["samples"] = _orbit_samples(history_of(run), step_tolerance, record["warnings"])
        except Breakdown:
            record["warnings"].append("The run breaks down soon after its end, so the orbit diagram leaves it out.")
    return record
