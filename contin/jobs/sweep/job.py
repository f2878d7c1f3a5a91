"""The job `sweep`: running `critical`, or a simulation, at every point of a grid of other parameters."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from contin import limits, progress
from contin.continuation.workspace import Settings
from contin.cores import local_cores
from contin.dynamics.history import initial_state
from contin.errors import InputError
from contin.jobs import options
from contin.jobs.containment import contained
from contin.jobs.dynamics import checked_tolerance, prepared_run
from contin.jobs.options import DEFAULTS, Range
from contin.jobs.sources import ModelLike, Source, source_of
from contin.jobs.steady import made_steady
from contin.jobs.sweep.grid_points import COUNTS, at_grid_point
from contin.jobs.sweep.workers import compute, run_locally, run_on_cluster
from contin.jobs.timing import timed
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.store.journal import Journal, values_at
from contin.output.store.model import model_entry
from contin.readers.functions.fingerprint import function_fingerprint
from contin.readers.reparametrising import with_varied
from contin.readers.text import as_count, as_number, as_path
from contin.results.base import PathLike
from contin.results.sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client


class _Default(float):
    """A default that can be told from the same number given by the user."""


_OWN_TOLERANCE = _Default(DEFAULTS.tolerance)  # stands for the default of `critical`, or that of `simulate`


def _counts(model: Definition, name: str, values: list[float]) -> list[float]:
    """Check an axis that counts patches or cells, and return its values as whole numbers."""
    if model.space.shape == "none":
        raise InputError(f"{model.origin.name} has no space, so {name} cannot be swept over. Give it a [space] table.")
    for value in values:
        if not value.is_integer():
            raise InputError(
                f"{name} takes whole numbers, and {value:g} is none. Choose ends and a number of values that give "
                f"whole steps, as in --over {name}=2:8:7."
            )
    for value in {min(values), max(values)} if values else ():
        at_grid_point(model, {name: int(value)})  # raises InputError if the model does not allow it
    return [int(value) for value in values]


def _grid(model: Definition, over: Mapping[str, list[float]]) -> dict[str, list[float]]:
    """Check the argument `over`, and return the values along each axis of the grid."""
    grid = {}
    for name, values in over.items():
        if name in COUNTS:
            grid[name] = _counts(model, name, values)
        else:
            grid[options.scalar_parameter(model, name)] = values
    if not 0 < math.prod(map(len, grid.values())) <= limits.GRID_POINTS:
        raise InputError(f"The grid must have from 1 to {limits.GRID_POINTS:,} points. Change the numbers of values.")
    return grid


def _with_swept_names(
    model: Definition, parameter: object, over: Mapping[str, list[float]], through: Sequence[str]
) -> Definition:
    """Return the model in which the varied name, and each of the grid but its counts, is a scalar parameter."""
    varied = dict(parameter) if isinstance(parameter, Mapping) else {}
    if isinstance(parameter, str):
        varied = {parameter: None}
    swept = {name: sorted(values) for name, values in over.items() if name not in COUNTS}
    for name in swept:
        if name.startswith("space.") and name not in model.values:
            raise InputError(
                f"{name} cannot be swept over. Of the space, only {' and '.join(COUNTS)} can. For a length, write the "
                "name of a parameter in its place, and sweep over that."
            )
    return with_varied(model, varied | swept, through)


def _critical_task(
    model: Definition, parameter: object, grid: Mapping[str, list[float]], settings: Settings
) -> tuple[Definition, dict[str, Json]]:
    """Return the model for a sweep of `critical`, and what is to be done with it at each grid point."""
    ((name, ends),) = options.critical_range(model, parameter, {}).items()
    if name in grid:
        raise InputError(f"{name} cannot be both varied and swept over. Sweep over another parameter.")
    free = {name: ends} | {other: options.wide_range(1.0) for other in grid if other not in COUNTS}
    return made_steady(Source(model), free).model, {"parameter": {name: list(ends)}, "settings": settings._asdict()}


def _simulation_task(model: Definition, until: float | None, tolerance: float) -> tuple[Definition, dict[str, Json]]:
    """Return the model for a sweep of simulations, and what is to be done with it at each grid point."""
    if until is None and "until" not in model.tables:
        raise InputError(
            "A sweep needs --vary NAME, to find a critical value at each grid point, or --until T, to simulate there."
        )
    if model.guess is not None:  # a task holds only the model's tables
        model = model.with_state("initial", initial_state(model))
    _, end = prepared_run(Source(model), until)
    given = None if tolerance is _OWN_TOLERANCE else checked_tolerance(model, tolerance)
    return model, {"parameter": {}, "settings": {"tolerance": given}, "until": end}


@timed
def sweep(
    model: ModelLike,
    parameter: str | Mapping[str, Range] | None = None,
    /,
    over: Mapping[str, Iterable[float]] | None = None,
    *,
    until: float | None = None,
    through: Sequence[str] = (),
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    tolerance: float = _OWN_TOLERANCE,
    min_step: float = DEFAULTS.min_step,
    max_step: float = DEFAULTS.max_step,
    max_steps: int = DEFAULTS.max_steps,
    time_limit: float | None = None,
) -> Sweep:
    """Run `critical`, or a simulation, at every point of a grid of parameters.

    Parameters
    ----------
    model : Model, str or path
        A model, its file, or the name of a bundled one.
    parameter : str or dict, optional
        The parameter whose critical value is wanted, as for `critical`. Without it, each grid point is simulated.
    over : dict
        The values of each other parameter. Every combination is a point of the grid. A name may also be that of one
        patch's value, as in "r[2]", or "space.size" for the number of patches, or "space.cells".
    until : float, optional
        The time at which each simulation stops. By default, that which the model file gives.
    through : list of str, optional
        For each defined name that is varied or swept over, the parameter that is solved for.
    out : path, optional
        A folder to which results are written as they arrive. The same sweep then resumes where it stopped.
    workers : int, optional
        The number of local processes. By default, one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on instead.
    tolerance, min_step, max_step, max_steps : optional
        For experts: the tolerance of Newton's method, the shortest and the longest step as shares of each variable's
        size, and the most steps in each direction of a branch. Simulations take only `tolerance`, as `simulate` does,
        and have its default.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> contin.sweep("holling-patches", "d2", over={"d1": [0.8, 1.0]}).values.round(2)
    array([ 539.32, 1008.36])
    >>> logistic = contin.Model({"x": "r*x*(1 - x)"}, parameters={"r": 2}, initial={"x": 0.3}, time="discrete")
    >>> [point["period"] for point in contin.sweep(logistic, over={"r": [3.2, 3.5]}, until=500).points]
    [2.0, 4.0]
    """
    if not isinstance(over, Mapping) or not over:
        raise InputError("A sweep needs `over`: a mapping from parameters to their values, as in over={'d1': [1, 2]}.")
    if parameter is not None and until is not None:
        raise InputError("A sweep finds critical values or simulates, but not both. Leave out --vary or --until.")
    steps = (min_step, max_step, max_steps)
    if parameter is None and steps != (DEFAULTS.min_step, DEFAULTS.max_step, DEFAULTS.max_steps):
        raise InputError("A simulation chooses its own steps. Leave out the limits on steps, and give --tolerance.")
    cores = local_cores() if workers is None else as_count(workers, "The number of workers")
    axes = {str(name): [as_number(value) for value in np.ravel(np.asarray(values))] for name, values in over.items()}
    with contained():
        definition = _with_swept_names(source_of(model).model, parameter, axes, through)
        grid = _grid(definition, axes)
        if parameter is None:
            definition, task = _simulation_task(definition, until, tolerance)
        else:
            definition, task = _critical_task(definition, parameter, grid, options.checked_settings(tolerance, *steps))
    task["model"] = model_entry(definition)
    if definition.origin.function and definition.origin.function.rates and out is not None:
        spans = {name: tuple(ends) for name, ends in task["parameter"].items()}
        spans |= {other: (min(values), max(values)) for other, values in grid.items()}
        with contained():
            task["model"]["fingerprint"] = function_fingerprint(definition, spans)
    plan = json.loads(json.dumps(task | {"over": grid}))
    journal = Journal(None if out is None else as_path(out), plan)
    total = math.prod(map(len, grid.values()))
    finished = set(journal.records)
    to_do = ((index, values_at(grid, index)) for index in range(total) if index not in finished)
    count = total - len(finished)
    text = json.dumps(task)
    if scheduler is None:
        results = run_locally(text, to_do, count, cores)
    else:
        results = run_on_cluster(text, to_do, count, scheduler)
    if definition.origin.function:  # it cannot be sent as data
        if scheduler is not None:
            raise InputError("A function that cannot be traced cannot go to a cluster. Write its equations as text.")
        results = (compute(text, [grid_point], definition) for grid_point in to_do)
    stop = None
    try:
        with contextlib.closing(results), progress.job(options.checked_time_limit(time_limit)):
            for records in results:
                journal.add(records)
                progress.update(f"{len(journal.records):,} of {total:,} grid points", len(journal.records) / total)
    except KeyboardInterrupt as interruption:
        if len(journal.records) < total:
            return options.unfinished(Sweep(plan, journal.records), interruption)
        stop = interruption
    result = Sweep(plan, journal.records)
    if out is not None:
        result.save(out)
    return options.unfinished(result, stop) if stop else result
