"""Describing special points, branches and patterns in words that a user can check against a picture."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.branches.regions import SORTS, Verdict
from contin.diagram.census import StateName
from contin.diagram.default_axes import pattern_strength, telling_variable
from contin.diagram.graph import BranchGraph
from contin.diagram.naming import invasion_at, timing
from contin.diagram.records import BranchRecord, Point
from contin.model.space import Space
from contin.output.text.lists import listing as listing
from contin.output.text.presence import (
    absent_words,
    called,
    invasion_words,
    presence_words,
    present_words,
    vanished_words,
)
from contin.output.text.rounding import cleaned, parameter_text
from contin.solutions.travelling_wave import crests_of
from contin.systems.fronts.kinds import front_of
from contin.systems.partition import cluster

_ONSET = {"supercritical": " gently", "subcritical": " with a jump"}
SAME_LEVEL = 1e-6  # of a pattern's height: cells that differ by less are described as equal
UNIFORM_SPREAD = 1e-8  # of its size: a variable whose cells differ by less is uniform
NOTABLE_SHARE = 0.01  # of the strongest pattern: a variable with less of one is not described
LONGEST_NAME = 40  # characters in a legend's entry
NAMED_FRONTS = 15  # points of a branch at which the kind of front is named


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def _is_saddle_focus(eigenvalues: Array) -> bool:
    """Test Shilnikov's condition for chaos: the eigenvalues nearest the imaginary axis are a complex pair."""
    return bool(eigenvalues[np.argmin(np.abs(eigenvalues.real))].imag)


def _what_happens(point: Point, graph: BranchGraph | None) -> str:
    if graph and (invasion := invasion_at(graph, point)):
        return invasion_words(graph.model, invasion)
    onset = _ONSET.get(point.criticality or "", "")
    if point.type == "hopf" and point.frequency:
        kind = "oscillating patterns" if point.laplacian else "oscillations"
        return f"{kind} of period {2 * np.pi / point.frequency:.5g} set in{onset}"
    if point.type == "branch" and point.laplacian:
        return f"patterns set in{onset}"
    if point.type == "branch" and point.criticality == "transcritical":
        return "two branches cross"
    if point.type == "homoclinic" and point.eigenvalues and _is_saddle_focus(np.array(point.eigenvalues)):
        return "the cycle runs into a saddle-focus, with chaos nearby"
    return POINT_TYPES[point.type].happens


def point_words(point: Point, graph: BranchGraph | None = None) -> str:
    """Name a special point and say what happens there, as in "fold: ...". Its diagram shows who invades."""
    if point.type == "cusp" and point.criticality:
        return "cusp: a branch point changes between supercritical and subcritical"
    name, qualities = POINT_TYPES[point.type].noun, [point.criticality] if point.criticality else []
    if point.order:
        name = f"1:{point.order} {name}"
    if point.multiplicity > 1:
        qualities.append(f"{point.multiplicity}-fold")
    if qualities:
        name += f" ({', '.join(qualities)})"
    return f"{name}: {happens}" if (happens := _what_happens(point, graph)) else name


def _pattern_on_patches(space: Space, name: str, values: Array) -> str:
    """Say in which patches a variable is high and low. Of over three levels, the extremes are named."""
    levels = cluster(values[:, None], SAME_LEVEL * np.ptp(values))
    top = int(levels.max())
    if top > 2:
        words = {top: "highest", 0: "lowest"}
    elif top == 2:
        words = {top: "high", 1: "middle", 0: "low"}
    else:
        words = {top: "high", 0: "low"}
    groups = [[space.name(int(cell)) for cell in np.flatnonzero(levels == level)] for level in words]
    text = "; ".join(f"{word} in {listing(group, 5)}" for group, word in zip(groups, words.values()))
    return f"{name} " + text.replace(" in ", " in patches " if len(groups[0]) > 1 else " in patch ", 1)


def _pattern_on_field(space: Space, name: str, values: Array, is_fixed: bool = False) -> str:
    """Describe a variable's pattern by counting its stripes, regions, peaks or half waves.

    A cell is high if it lies above the middle of the variable's range. Between fixed ends, the waves are counted about
    the boundary value instead, which is extrapolated from the first two cells.
    """
    from scipy import ndimage

    if values.max() <= 0 and space.shape == "rectangle":  # a hump that points down
        return _pattern_on_field(space, name, -values).replace(" high ", " low ")
    high = (values > (values.min() + values.max()) / 2).reshape(space.grid[::-1])
    if space.shape == "rectangle":
        flat = [np.ptp(values.reshape(high.shape), axis=axis).max() < SAME_LEVEL * np.ptp(values) for axis in (0, 1)]
        count = ndimage.label(high)[1]
        return f"{_counted(count, 'high stripe' if any(flat) else 'high region')} of {name}"
    if space.periodic:
        count = int(np.count_nonzero(high != np.roll(high, 1))) // 2
        return f"{_counted(count, 'peak')} of {name}"
    if is_fixed:  # its waves are sines about the value at the edges
        change = values - (3 * values[0] - values[1]) / 2
        high = change[np.abs(change) >= NOTABLE_SHARE * np.abs(change).max()] > 0
        count = 1 + int(np.count_nonzero(high[1:] != high[:-1]))
        return f"{_counted(count, 'half wave')}, {name} {'rising' if high[0] else 'falling'} from x = 0"
    count = int(np.count_nonzero(high[1:] != high[:-1]))
    return f"{_counted(count, 'half wave')}, {name} {'high' if high[0] else 'low'} at x = 0"


def _pattern(graph: BranchGraph, branch: BranchRecord, variable: int) -> str:
    """Describe a branch's pattern where it is strongest, at a stable point if it has a patterned one.

    The variable with the index `variable` is described, unless it has hardly any pattern on this branch.
    """
    space, states = graph.model.space, branch.samples.states
    spread = pattern_strength(graph, branch)
    if spread.max() < UNIFORM_SPREAD:
        return "" if space.shape == "none" else "uniform"
    k = variable if spread[:, variable].max() > NOTABLE_SHARE * spread.max() else int(np.argmax(spread.max(axis=0)))
    preferred = branch.stable & (spread[:, k] > NOTABLE_SHARE * spread[:, k].max())
    values = states[int(np.argmax(spread[:, k] * (preferred if preferred.any() else 1))), branch.classes, k]
    name = called(graph.model, [graph.model.variables[k]])
    if space.is_field and graph.model.variables[k] in space.fixed:
        return _pattern_on_field(space, name, values, is_fixed=True)
    return (_pattern_on_field if space.is_field else _pattern_on_patches)(space, name, values)


def copies_of(graph: BranchGraph, branch: BranchRecord) -> int:
    """Count the symmetric copies of a branch, whether they are listed in the diagram or not."""
    return branch.copies * sum(other.family == branch.family for other in graph.branches)


def front_words(kinds: Iterable[str]) -> str:
    """Name one kind of front, or several in their order, as in "pulled front, then pushed front"."""
    return ", then ".join(kind if kind == "pulse" else f"{kind} front" for kind, _ in groupby(kinds))


def _fronts_along(graph: BranchGraph, branch: BranchRecord) -> str:
    """Name the kinds of front that a branch passes through."""
    kinds = []
    for row in np.unique(np.linspace(0, branch.steps, NAMED_FRONTS).round().astype(int)):
        model = graph.model.with_parameters(dict(zip(branch.varied, branch.samples.parameters[row])))
        kinds.append(front_of(model, branch.samples.states[row][branch.classes]).kind)
    return front_words(filter(None, kinds)) or "travelling states"


def _branch_words(graph: BranchGraph, branch: BranchRecord, variable: int, presence: str) -> str:
    """Say what kind of solutions a branch holds, as in "cycles, in phase" or "2 peaks of u"."""
    if branch.type:
        return POINT_TYPES[branch.type].plural
    space = graph.model.space
    if branch.kind == "cycle" and (crests := crests_of(space, branch.samples.orbits[(branch.steps + 1) // 2])):
        shape = f"waves with {_counted(abs(crests), 'crest')}, going {'right' if crests > 0 else 'left'}"
    elif space.moving:
        shape = "travelling states" if branch.kind == "cycle" else _fronts_along(graph, branch)
    elif branch.kind == "cycle":
        shape = ", ".join(filter(None, ["cycles", timing(branch)]))
    else:
        shape = _pattern(graph, branch, variable)
    if branch.negative:
        presence = vanished_words(graph, branch)
    return ", ".join(filter(None, [shape, presence])) or "equilibria"


def _landmark(graph: BranchGraph, branch: BranchRecord, variable: int, digits: int) -> str:
    """Name a place that the branch passes, to tell it from others with the same description."""

    def short(value: float) -> str:
        return f"{float(f'{value:.{digits}g}'):.10g}"

    rows = np.flatnonzero(branch.stable) if branch.stable.sum() > 2 else np.arange(branch.steps + 1)
    row, name = rows[len(rows) // 2], graph.model.variables[variable]
    place = {key: float(parameter_text(graph, values[row], 17, key)) for key, values in branch.parameters.items()}
    where = ", ".join(f"{parameter} = {short(value)}" for parameter, value in place.items())
    if branch.type:
        return f"through {where}"
    if branch.kind == "cycle":
        return f"period {short(branch.period[row])} at {where}"
    greatest = float(cleaned(branch.maximum[name][row], graph.typical[variable]))
    return f"{name} {'=' if branch.uniform else 'up to'} {short(greatest)} at {where}"


def descriptions(graph: BranchGraph) -> dict[int, str]:
    """Describe each family of branches, by its id.

    Families with the same words get a landmark each, with more digits if that is needed to tell them apart.
    """
    variable = telling_variable(graph)
    presence = presence_words(graph) if len(graph.ranges) == 1 else {}
    words = texts = {
        branch.id: _branch_words(graph, branch, variable, presence.get(branch.id, "")) for branch in graph.families
    }
    for digits in (3, 6, 10):
        counts = Counter(texts.values())
        texts = {
            number: f"{words[number]} ({_landmark(graph, graph.branch(number), variable, digits)})"
            if counts[text] > 1
            else text
            for number, text in texts.items()
        }
    return texts


def family_ids(items: Sequence[BranchRecord | Point], family: int) -> str:
    """List the ids of a family's members, as a range such as "2-5" if they are consecutive."""
    ids = [item.id for item in items if item.family == family]
    return f"{ids[0]}-{ids[-1]}" if len(ids) > 2 and ids[-1] - ids[0] == len(ids) - 1 else listing(ids, 4)


def branch_names(graph: BranchGraph) -> dict[int, str]:
    """Name each family by its ids and its description, cut short enough for a legend."""
    short = {
        number: words if len(words) < LONGEST_NAME else words.partition(" (")[0]
        for number, words in descriptions(graph).items()
    }
    return {
        number: f"{family_ids(graph.branches, number)}: {textwrap.shorten(words, LONGEST_NAME, placeholder='...')}"
        for number, words in short.items()
    }


def _state_words(graph: BranchGraph, name: StateName, contrasted: bool) -> str:
    """Say how a stable state of a map oscillates, and who is present in it."""
    presence = present_words(graph.model) if contrasted else ""
    if name.absent:
        presence = absent_words(graph.model, name.absent)
    return ", ".join(filter(None, [name.timing, presence]))


def coexistence_word(least: int, most: int) -> str:
    """Return "bistable" or "multistable" if at least two states are stable together throughout, and otherwise ""."""
    if least < 2:
        return ""
    return "bistable" if most == 2 else "multistable"


def verdict_words(graph: BranchGraph, verdict: Verdict) -> str:
    """Say what is stable in a region of a two-parameter map, as in "stable: 1 equilibrium (I absent)"."""
    still = ("equilibrium", "equilibria") if graph.model.space.is_point else ("uniform state", "uniform states")
    nouns = (still, ("", "patterns"), ("cycle", "cycles"))
    parts = []
    for least, most, (one, several), sorts in zip(verdict.least, verdict.most, nouns, SORTS):
        count = f"{most}" if least in (0, most) else f"{least} to {most}"
        words = f"{count} {one if most == 1 else several}" if one else several
        names = [_state_words(graph, name, verdict.contrasted) for name in verdict.names if name.sort in sorts]
        if any(names):
            words += f" ({'; '.join(filter(None, names))})"
        if most:
            parts.append(words if least else f"{words} in part")
    if not parts:
        return "nothing stable was found" if graph.options.get("cycles") else "no stable equilibrium"
    # Patterns are not counted, nor are the symmetric images of a cycle that is not in phase.
    has_images = any(name.sort == "pattern" or name.timing not in ("", "in phase") for name in verdict.names)
    together = "" if has_images else coexistence_word(sum(verdict.least), sum(verdict.most))
    return f"{together or 'stable'}: " + ", ".join(parts)
