"""The commands that run no job, such as those that show a stored result. Each returns the text to print."""

from argparse import Namespace
from pathlib import Path

import contin
from contin.branches.kinds import KINDS
from contin.cli import values
from contin.diagnostics import Diagnostic
from contin.diagram.solutions import likeliest_branch, rows_about, solutions_at
from contin.errors import InputError
from contin.output.store.layout import DEFAULT_NAMES
from contin.output.text.table import Table
from contin.readers.loading import bundled, read_model_file
from contin.readers.text import as_count
from contin.readers.toml import as_toml
from contin.results.diagram import graph_of

_PLOT_FLAGS = "x y graph point at branch phase view time markers labels xlim ylim log iterates sensitivity"
_STYLE_FLAGS = ("size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math")


def _target(arguments: Namespace, what: str) -> Path:
    """Return the file to write: that of --out, or else the default one for `what` in the result's folder."""
    folder = Path(arguments.folder)
    return (
        Path(arguments.out) if arguments.out else (folder if folder.is_dir() else folder.parent) / DEFAULT_NAMES[what]
    )


def _diagram(arguments: Namespace) -> contin.Diagram:
    result = contin.open(arguments.folder)
    if not isinstance(result, contin.Diagram):
        raise InputError(f"{arguments.folder}: {arguments.command} needs a result of trace, critical or curve.")
    return result


def _chosen_solution(diagram: contin.Diagram, arguments: Namespace) -> contin.Point | contin.Solution:
    """Find the special point of --point, or the solution of --at and --branch, preferring a stable one."""
    if arguments.point is not None:
        return diagram.point(arguments.point)
    name, (value,) = values.numbers("--at", arguments.at, "NAME=VALUE", ",", 1)
    graph, failures = graph_of(diagram), list[Diagnostic]()
    name = graph.model.parameter(name)
    if arguments.branch is None:
        branch = likeliest_branch(graph, name, value)
    else:
        branch = as_count(arguments.branch, "With --at, the branch")
    if not (solutions := solutions_at(graph, KINDS, name, value, failures, branch)):
        there = ", ".join(str(each.id) for each in graph.branches if rows_about(each, name, value)) or "none"
        raise InputError(f"There is no such solution at {name} = {value:g}. Branches there: {there}.")
    return max(solutions, key=lambda solution: solution.stable)


def _refuse_other_flags(arguments: Namespace, result: object, *allowed: str) -> None:
    for flag in _PLOT_FLAGS.split():
        if flag not in allowed and getattr(arguments, flag) is not None and getattr(arguments, flag) is not False:
            raise InputError(
                f"--{flag} does not apply to this picture of a {type(result).__name__.lower()}. Leave it out."
            )


def plot(arguments: Namespace) -> str:
    """Draw a stored result. Its kind and the flags choose the picture, and flags that do not apply are refused."""
    result, file = contin.open(arguments.folder), _target(arguments, "plot")
    style = {flag: getattr(arguments, flag) for flag in _STYLE_FLAGS}
    if isinstance(result, contin.Simulation):
        _refuse_other_flags(arguments, result, "y", "view", "time")
        if arguments.view == "animation":
            file = _target(arguments, "animation")
            result.animate(file, arguments.y, style=style)
        else:
            result.plot(arguments.view, arguments.y, time=arguments.time, file=file, style=style)
    elif isinstance(result, contin.Sweep):
        _refuse_other_flags(arguments, result, "y")
        result.plot(variable=arguments.y, file=file, style=style)
    elif not isinstance(result, contin.Diagram):
        _refuse_other_flags(arguments, result)
        result.plot(file=file, style=style)
    elif arguments.graph:
        _refuse_other_flags(arguments, result, "graph")
        file = _target(arguments, "graph")
        result.plot_graph(file=file, style=style)
    elif arguments.sensitivity:
        _refuse_other_flags(arguments, result, "sensitivity", "point")
        result.plot_sensitivity(arguments.point, file=file, style=style)
    elif arguments.phase:
        _refuse_other_flags(arguments, result, "phase", "at", "xlim", "ylim")
        name, (value,) = values.numbers("--at", arguments.at or "", "NAME=VALUE", ",", 1)
        xlim, ylim = values.ends("--xlim", arguments.xlim), values.ends("--ylim", arguments.ylim)
        file = _target(arguments, "phase")
        result.plot_phase({name: value}, xlim=xlim, ylim=ylim, file=file, style=style)
    elif arguments.point is not None or arguments.at:
        _refuse_other_flags(arguments, result, "y", "point", "at", "branch")
        file = _target(arguments, "solution")
        result.plot_solution(_chosen_solution(result, arguments), arguments.y, file=file, style=style)
    else:
        _refuse_other_flags(
            arguments, result, "x", "y", "branch", "markers", "labels", "xlim", "ylim", "log", "iterates"
        )
        result.plot(
            arguments.y,
            x=arguments.x,
            branches=values.choice(arguments.branch),
            markers=values.choice(arguments.markers) or "stability",
            labels=values.choice(arguments.labels),
            xlim=values.ends("--xlim", arguments.xlim),
            ylim=values.ends("--ylim", arguments.ylim),
            log=arguments.log,
            iterates=arguments.iterates,
            file=file,
            style=style,
        )
    return f"Wrote {file}"


def report(arguments: Namespace) -> str:
    _diagram(arguments).report(file := _target(arguments, "report"))
    return f"Wrote {file}"


def export(arguments: Namespace) -> str:
    format = arguments.format or "csv"
    file = _target(arguments, long if (long := f"{format} {arguments.table}") in DEFAULT_NAMES else format)
    contin.open(arguments.folder).export(file, arguments.format, add=arguments.add, table=arguments.table)
    return f"Wrote {file}"


def show(arguments: Namespace) -> str:
    result = contin.open(arguments.folder)
    return result.tables(arguments.all) if isinstance(result, contin.Diagram) else str(result)


def models(arguments: Namespace) -> str:
    if arguments.model is None:
        return Table(["name", "model"], [[name, contin.load(path).title] for name, path in bundled().items()]).text()
    model = read_model_file(arguments.model)
    return (model.origin.text if model.origin.name in bundled() else as_toml(model)).rstrip("\n")


def compile(arguments: Namespace) -> str:
    return f"The engine is compiled, in {contin.compile_engine()}"
