"""The options of `trace` and `curve`, checked, and filled in from the diagram that they go on from."""

import functools
import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from contin import progress
from contin.census.bounds import Within
from contin.continuation.workspace import Settings
from contin.diagram.exploring.agenda import Limits
from contin.diagram.graph import BranchGraph
from contin.diagram.solutions import check_inside
from contin.errors import InputError
from contin.jobs import options
from contin.jobs.options import Range
from contin.jobs.sources import Source, in_own_quantities
from contin.jobs.states.request import checked_within
from contin.jobs.steady import made_steady
from contin.json_values import Json
from contin.model.definition import Definition
from contin.readers.reparametrising import with_own_period
from contin.readers.text import as_count, as_number

DEEP_UNKNOWNS = 50  # up to here, switching has no limit of depth unless one is given
MAX_BRANCHES = 200
NEWER_CHOICES = ("connected", "prove", "within", "sensitivity")  # a parameter of such a name wins
USUAL_EFFORT = 40.0  # with what one branch may add to it, this keeps a run within about a minute

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
_given_options: ContextVar[frozenset[str]] = ContextVar("given options", default=frozenset())


class Choices(NamedTuple):
    """What to explore, as a result records it. A run that goes on keeps the earlier value of any not given."""

    depth: int | None = None
    cycles: bool = False
    search: bool = False
    positive: bool = False
    max_branches: int = MAX_BRANCHES
    connected: bool = False
    prove: bool = False
    within: Within | None = None
    sensitivity: bool = False


class Request(NamedTuple):
    """Everything that a run of `trace` or `curve` is to do, checked."""

    source: Source
    varied: dict[str, Range]
    settings: Settings
    choices: Choices
    limits: Limits
    asked: list[tuple[str, float]]  # the parameter values at which solutions are to be listed
    seconds: float
    continued: BranchGraph | None  # the diagram that this run adds to


def _asked(model: Definition, ranges: dict[str, Range], at: object) -> list[tuple[str, float]]:
    """Check the argument `at`, and return its distinct pairs of a parameter and a value."""
    if not isinstance(at, Mapping | None):
        raise InputError("`at` maps a varied parameter to values, as in at={'d2': [1010, 1100]}.")
    asked = [(model.parameter(name), as_number(v)) for name, values in (at or {}).items() for v in np.ravel(values)]
    for name, value in asked:
        check_inside(ranges, name, value)
    return list(dict.fromkeys(asked))


def _asked_before(graph: BranchGraph) -> list[tuple[str, float]]:
    """Return the values that a stored diagram was asked for.

    Results of early releases do not record them, but in one parameter their solutions show them.
    """
    shown = [pair for solution in graph.solutions for pair in solution.parameters.items() if len(graph.ranges) == 1]
    return list(dict.fromkeys((name, float(value)) for name, value in graph.options.get("at", shown)))


def noting_given_options(job: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Let `request_for` know which keywords a job was called with, since one may be given at its default value."""

    @functools.wraps(job)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        token = _given_options.set(frozenset(keywords))
        try:
            return job(*arguments, **keywords)
        finally:
            _given_options.reset(token)

    return run


def _given_or_kept(values: Mapping[str, Json], kept: Mapping[str, Json]) -> dict[str, Json]:
    """Return the options, with the stored diagram's value for each that the caller has not given."""
    return {key: value if key in _given_options.get() else kept.get(key, value) for key, value in values.items()}


def _ranges(source: Source, command: str, given: object, named: Mapping[str, object]) -> dict[str, Range]:
    """Return the checked ranges of the varied parameters, filling in those of the diagram that the run begins from.

    That diagram's ranges serve if the run varies the same parameters, or if it is a `curve` that adds a second
    parameter to a `trace`. The wide range of a `critical` run is never taken over by itself.
    """
    count = 2 if command == "curve" else 1
    graph = source.graph
    if not graph or not isinstance(given, Mapping | None):
        return options.checked_ranges(source.model, given, named, count)
    ranges = {source.model.parameter(name): ends for name, ends in {**(given or {}), **named}.items()}
    varies_the_same = len(graph.ranges) == count and ranges.keys() <= graph.ranges.keys()
    adds_a_second = graph.command == "trace" and len(ranges) < count == 2 and len(graph.ranges | ranges) == 2
    if (varies_the_same and (ranges or graph.command != "critical")) or adds_a_second:
        ranges = graph.ranges | ranges
    return options.checked_ranges(source.model, ranges, {}, count)


def _covering(varied: dict[str, Range], graph: BranchGraph) -> dict[str, Range]:
    """Widen the ranges to cover the diagram's own, since a run that goes on keeps what was computed."""
    wider = {
        name: (min(low, graph.ranges[name][0]), max(high, graph.ranges[name][1]))
        for name, (low, high) in varied.items()
    }
    if wider != varied:
        progress.notice("A diagram that goes on keeps all its range. For a narrower one, begin anew with --from.")
    return wider


def _limits(model: Definition, choices: Choices, budget: object) -> Limits:
    """Turn the user's choices into limits on depth, branches and work.

    A user who sets the number of branches, and no budget, gets no limit on work. Only a budget that the user gives
    can stop the first branch, without which there is no answer at all.
    """
    depth = math.inf if model.unknowns <= DEEP_UNKNOWNS else 1
    if choices.depth is not None:
        depth = as_count(choices.depth, "The depth", 0)
    if budget is None:
        work = 1.0 if choices.max_branches == MAX_BRANCHES else math.inf
    else:
        work = math.inf if budget == math.inf else as_number(budget)
    if not work > 0:
        raise InputError(f"The budget is {work:g}. Give a positive number: 1 is the usual amount of work.")
    first_branch = math.inf if budget is None else work * USUAL_EFFORT
    return Limits(depth, as_count(choices.max_branches, "The budget of branches"), work * USUAL_EFFORT, first_branch)


def request_for(
    command: str,
    source: Source,
    ranges: object,
    named: Mapping[str, object],
    *,
    at: object,
    choices: Choices,
    steps: Settings,
    **newer: Any,
) -> Request:
    """Check the arguments of `trace` or `curve`, and gather them into a `Request`.

    A run goes on from a diagram if it has the same command and parameters, and no start of its own. It then inherits
    that diagram's ranges and options. `named` holds ranges that were given as keywords. `newer` holds `budget`,
    `time_limit` and `through`, any of which may instead be the range of a parameter of that name.
    """
    newer |= {name: getattr(choices, name) for name in NEWER_CHOICES}
    named = dict(named) | options.own_ranges(source.model, newer)
    source = in_own_quantities(source, ranges, named, newer["through"])
    if command == "trace" and isinstance(ranges, Mapping | None):
        source = source._replace(model=with_own_period(source.model, {**(ranges or {}), **named}))
    model, graph = source.model, source.graph
    varied = _ranges(source, command, ranges, named)
    choices = choices._replace(**{name: newer[name] for name in NEWER_CHOICES})
    goes_on = graph and graph.command == command and list(varied) == list(graph.ranges) and not source.start
    if graph and goes_on:
        varied = _covering(varied, graph)
        choices = Choices(**_given_or_kept(choices._asdict(), graph.options))
        if "connected" not in _given_options.get() | graph.options.keys():
            choices = choices._replace(connected=bool(graph.options.get("from_point")))
        steps = Settings(**_given_or_kept(steps._asdict(), graph.settings._asdict()))
    source = made_steady(source, varied)
    limits = _limits(source.model, choices, newer["budget"])
    return Request(
        source=source,
        varied=varied,
        settings=options.checked_settings(*steps),
        choices=Choices(
            None if choices.depth is None else int(limits.depth),
            bool(choices.cycles),
            bool(choices.search),
            bool(choices.positive),
            limits.max_branches,
            bool(choices.connected) or choices.depth is not None or source.start is not None,
            bool(choices.prove),
            checked_within(source.model, choices.within) or None,
            bool(choices.sensitivity),
        ),
        limits=limits,
        asked=_asked(model, varied, at) or (_asked_before(graph) if graph and goes_on else []),
        seconds=options.checked_time_limit(newer["time_limit"]),
        # What --positive has cut out may hold the rest together, so such a diagram is made anew.
        continued=graph if graph and goes_on and graph.branches and not graph.options.get("positive") else None,
    )
