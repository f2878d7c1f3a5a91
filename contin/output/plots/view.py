"""What a user chooses to see of a diagram."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from contin.bifurcations.types import POINT_TYPES
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.diagram.stability import CROWD, SLIVER, stability_changes, stable_runs
from contin.errors import InputError, brief, suggest
from contin.readers.text import as_count, as_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Choice = str | Iterable[str | int]
LOG_AXES = ("x", "y", "xy", "none")


class View(NamedTuple):
    """The options of a diagram's picture, as `Diagram.plot` documents them. None leaves the choice to contin."""

    x: str | None = None
    y: str | None = None
    branches: Iterable[int] | None = None
    markers: Choice = "stability"
    labels: Choice | None = None
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    log: str | None = None
    iterates: bool = False


def _as_list(choice: object) -> list[object]:
    return list(choice) if isinstance(choice, Iterable) and not isinstance(choice, str) else [choice]


def chosen_branches(graph: BranchGraph, view: View) -> list[BranchRecord]:
    if view.branches is None or (isinstance(view.branches, str) and view.branches == "all"):
        return list(graph.branches)
    return [graph.branch(as_count(number, "A branch's id")) for number in _as_list(view.branches)]


def chosen_points(graph: BranchGraph, choice: Choice) -> set[int]:
    """Return the ids of the special points that a choice of ids, types and keywords selects.

    "stability" selects those at which stability changes. In a crowded diagram, those that bound only a very short
    stable stretch are left out. If nothing is stable anywhere, it selects all.
    """
    chosen: set[int] = set()
    changes = stability_changes(graph)
    if len(changes) > CROWD:
        changes = {family: share for family, share in changes.items() if share > SLIVER}
    nothing_is_stable = not any(stable_runs(branch) for branch in graph.families)
    for item in _as_list(choice):
        if not isinstance(item, str):
            chosen.add(graph.point(as_count(item, "A point's id")).id)
        elif item == "stability":
            chosen |= {point.id for point in graph.points if nothing_is_stable or point.family in changes}
        elif item in POINT_TYPES or item in ("all", "none"):
            chosen |= {point.id for point in graph.points if item in (point.type, "all")}
        else:
            known = ["stability", "all", "none", *POINT_TYPES]
            raise InputError(f"There is no type of point {brief(item)}. {suggest(item, known)}")
    return chosen


def log_axes(view: View, usual: str) -> str:
    """Name the logarithmic axes, as in "xy": the user's choice, or those of `usual` whose limits are positive."""
    if view.log is None:
        return "".join(
            axis
            for axis, ends in zip("xy", (view.xlim, view.ylim))
            if axis in usual and not (ends and min(checked_limits(ends)) <= 0)
        )
    if view.log not in LOG_AXES:
        raise InputError(f"{brief(view.log)} names no axes to make logarithmic. {suggest(view.log, LOG_AXES)}")
    return view.log.replace("none", "")


def checked_limits(ends: object) -> tuple[float, float]:
    numbers = [as_number(end) for end in _as_list(ends)]
    if len(numbers) != 2 or numbers[0] == numbers[1]:
        raise InputError(f"The limits of an axis are two different numbers, not {brief(ends)}.")
    return numbers[0], numbers[1]


def set_limits(axes: Axes, view: View) -> None:
    for axis, ends in (("x", view.xlim), ("y", view.ylim)):
        if ends is None:
            continue
        if getattr(axes, f"get_{axis}scale")() == "log" and min(checked_limits(ends)) <= 0:
            raise InputError(f"The {axis} axis is logarithmic, so its limits must be positive.")
        axes.set(**{f"{axis}lim": checked_limits(ends)})
