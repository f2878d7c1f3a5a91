"""The job `sweep`: running `critical` at every point of a grid of other parameters."""

from __future__ import annotations

import contextlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from contin import limits, progress
from contin.cores import local_cores
from contin.errors import InputError
from contin.jobs import options
from contin.jobs.containment import contained
from contin.jobs.options import DEFAULTS, Range
from contin.jobs.sources import ModelLike, Source, source_of
from contin.jobs.steady import made_steady
from contin.jobs.timing import timed
from contin.jobs.workers import compute, run_locally, run_on_cluster
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.store.journal import Journal, values_at
from contin.output.store.model import model_entry
from contin.readers.functions.fingerprint import function_fingerprint
from contin.readers.text import as_count, as_number, as_path
from contin.results.base import PathLike
from contin.results.sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client


def _grid(model: Definition, varied: str, over: object) -> dict[str, list[float]]:
    """Check the argument `over`, and return the values along each axis of the grid."""
    if not isinstance(over, Mapping) or not over:
        raise InputError("A sweep needs `over`: a mapping from other parameters to their values.")
    grid = {
        options.scalar_parameter(model, name): [as_number(v) for v in np.ravel(values)] for name, values in over.items()
    }
    if varied in grid:
        raise InputError(f"{varied} cannot be both varied and swept over. Sweep over another parameter.")
    if not 0 < math.prod(map(len, grid.values())) <= limits.GRID_POINTS:
        raise InputError(f"The grid must have from 1 to {limits.GRID_POINTS:,} points. Change the numbers of values.")
    return grid


@timed
def sweep(
    model: ModelLike,
    parameter: str | Mapping[str, Range],
    /,
    over: Mapping[str, Iterable[float]],
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    tolerance: float = DEFAULTS.tolerance,
    min_step: float = DEFAULTS.min_step,
    max_step: float = DEFAULTS.max_step,
    max_steps: int = DEFAULTS.max_steps,
    time_limit: float | None = None,
) -> Sweep:
    """Run `critical` at every point of a grid of other parameters.

    Parameters
    ----------
    model : Model, str or path
        A model, its file, or the name of a bundled one.
    parameter : str or dict
        The parameter whose critical value is wanted, as for `critical`.
    over : dict
        The values of each other parameter. Every combination is a point of the grid.
    out : path, optional
        A folder to which results are written as they arrive. The same sweep then resumes where it stopped.
    workers : int, optional
        The number of local processes. By default, one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler to run on instead.
    tolerance, min_step, max_step, max_steps : optional
        For experts: the tolerance of Newton's method, the shortest and the longest step as shares of each variable's
        size, and the most steps in each direction of a branch.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> contin.sweep("holling-patches", "d2", over={"d1": [0.8, 1.0]}).values.round(2)
    array([ 539.32, 1008.36])
    """
    definition = source_of(model).model
    settings = options.checked_settings(tolerance, min_step, max_step, max_steps)
    ((name, ends),) = options.critical_range(definition, parameter, {}).items()
    grid = _grid(definition, name, over)
    cores = local_cores() if workers is None else as_count(workers, "The number of workers")
    free = {name: ends} | {other: options.wide_range(1.0) for other in grid}
    with contained():
        definition = made_steady(Source(definition), free).model
    task: dict[str, Json] = {
        "model": model_entry(definition),
        "parameter": {name: list(ends)},
        "settings": settings._asdict(),
    }
    if definition.origin.function and definition.origin.function.rates and out is not None:
        spans = {name: ends} | {other: (min(values), max(values)) for other, values in grid.items()}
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
