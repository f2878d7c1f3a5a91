"""The commands that run a job. Every one is a thin call of the Python interface."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import contin
from contin.branches.kinds import KINDS
from contin.cli import values
from contin.diagnostics import Diagnostic
from contin.diagram.records import Point, Solution
from contin.diagram.solutions import solutions_at
from contin.errors import InputError
from contin.jobs.options import Range
from contin.jobs.sources import Source, is_stored, source_of, with_changes
from contin.output.report.places import computed_solution
from contin.output.store.folder import check_target
from contin.output.store.layout import holds
from contin.output.text.sentences import sentence
from contin.output.text.summary import solution_words
from contin.output.text.table import Table
from contin.readers.loading import read_changed
from contin.readers.text import as_count
from contin.results.opening import AnyResult

_OPTIONS = "depth cycles search positive max_branches budget time_limit tolerance min_step max_step max_steps"
_OPTIONS += " samples seed connected prove sensitivity through"
STORED_AS = {
    "trace": "diagram",
    "critical": "diagram",
    "dispersion": "dispersion",
    "simulate": "simulation",
    "curve": "diagram",
    "sweep": "sweep",
    "states": "states",
}


def _options(arguments: Namespace) -> dict[str, Any]:
    """Return the job's options that were given on the command line, as keyword arguments."""
    found = {name: getattr(arguments, name, None) for name in _OPTIONS.split()}
    if getattr(arguments, "within", None):
        found["within"] = values.ranges(arguments.within, "--within", "variable")
    return {name: value for name, value in found.items() if value is not None and value is not False}


def _critical_parameter(texts: list[str]) -> str | dict[str, Range]:
    """Read --vary for `critical` and `sweep`, where a bare name, without a range, is allowed."""
    return texts[0].strip() if len(texts) == 1 and "=" not in texts[0] else values.ranges(texts)


def _chosen_start(source: Source, text: str) -> Point | Solution:
    """Find the special point or solution of a stored diagram that --from names.

    If the branch passes the value several times and no number is given, the error lists the solutions to choose from.
    """
    if not (graph := source.graph):
        raise InputError("--from needs a stored diagram in place of the model. Make one with --out.")
    parts = values.place(text)
    if "point" in parts and len(parts) == 1:
        return graph.point(as_count(parts["point"], "A point's id"))
    branch = as_count(parts.pop("branch"), "A branch's id")
    number = parts.pop("number", None)
    ((name, value),) = parts.items()
    name = graph.model.parameter(name)
    if computed := computed_solution(graph, branch, name, value, number):
        return computed
    failures: list[Diagnostic] = []
    if not (solutions := solutions_at(graph, KINDS, name, value, failures, branch)):
        along = graph.branch(branch).parameters[name]
        reach = f"It runs from {along.min():.8g} to {along.max():.8g}."
        raise InputError(
            sentence(failures[0]) if failures else f"Branch {branch} does not reach {name} = {value:g}. {reach}"
        )
    if number in range(1, len(solutions) + 1) or (number is None and len(solutions) == 1):
        return solutions[int(number or 1) - 1]
    rows = [[str(k), *solution_words(solution, graph.typical)] for k, solution in enumerate(solutions, 1)]
    raise InputError(
        f"Branch {branch} has {len(solutions)} solution(s) at {name} = {value:g}. Choose one by its number, as in "
        f"--from branch={branch},{name}={value:.10g},number=1\n{Table(['number', '', 'solution'], rows).text()}"
    )


def _chosen_state(states: "contin.States", text: str) -> Solution:
    """Find the solution of stored states that --from names by its number in the table."""
    name, (number,) = values.numbers("--from", text, "solution=NUMBER", ",", 1)
    if name != "solution" or number not in range(1, len(states.solutions) + 1):
        raise InputError(f"These states have {len(states.solutions)} solution(s). Choose one, as in --from solution=1.")
    return states.solutions[int(number) - 1]


def _source(arguments: Namespace) -> Source:
    """Load the model or stored result that the job begins from, with --from, --set and --freeze applied."""
    changes = values.changes(arguments.set)
    if not is_stored(arguments.model) and arguments.start is None:
        return Source(read_changed(arguments.model, changes, arguments.freeze))
    source = source_of(arguments.model)
    if arguments.start is not None and holds(Path(arguments.model), "states"):
        source = source_of(source, _chosen_state(contin.open(arguments.model), arguments.start))
    elif arguments.start is not None:
        source = source_of(source, _chosen_start(source, arguments.start))
    return with_changes(source, changes, arguments.freeze)


def run_job(arguments: Namespace) -> AnyResult:
    """Run the command's job, and return its result. The folder of --out is checked first, so that no work is lost."""
    source, options = _source(arguments), _options(arguments)
    if arguments.out is not None:
        check_target(Path(arguments.out), STORED_AS[arguments.command])
    if arguments.command == "dispersion":
        return contin.dispersion(source)
    if arguments.command == "states":
        return contin.states(source, **options)
    if arguments.command == "simulate":
        ramp = arguments.ramp and dict([values.numbers("--ramp", arguments.ramp, "NAME=V1:V2", ":")])
        return contin.simulate(source, arguments.until, ramp=ramp, **options)
    if arguments.command == "sweep":
        where = {"out": arguments.out, "workers": arguments.workers, "scheduler": arguments.scheduler}
        parameter = _critical_parameter(arguments.vary) if arguments.vary else None
        return contin.sweep(source, parameter, values.grid(arguments.over), until=arguments.until, **where, **options)
    if not arguments.vary and (arguments.command == "critical" or not source.graph):
        raise InputError(f"{arguments.command} needs --vary, with a parameter and its range. See its --help.")
    if arguments.command == "critical":
        return contin.critical(source, _critical_parameter(arguments.vary), **options)
    job = contin.trace if arguments.command == "trace" else contin.curve
    return job(source, values.ranges(arguments.vary), at=values.asked(arguments.at), **options)
