"""Points and patterns in words that a user can check."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.branches.regions import Verdict
from contin.diagram.default_axes import pattern_strength, telling_variable
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point
from contin.model.space import Space
from contin.solutions.travelling_wave import crests_of
from contin.systems.partition import cluster

_ONSET = {"supercritical": " gently", "subcritical": " with a jump"}
SAME_LEVEL = 1e-6  # of a pattern's height: cells that differ by less are described as equal
ABSENT = 1e-11  # of its size: a variable that stays below this is zero
EVEN = 1e-8  # of its size: a variable whose cells differ by less is uniform
TELLING = 0.01  # of the strongest pattern: a variable with less of one is not described
LONGEST_NAME = 40


def listing(items: Iterable[object], most: int = 8) -> str:
    texts = [str(item) for item in items]
    return (
        ", ".join(texts) if len(texts) <= most else f"{', '.join(texts[: most - 1])} and {len(texts) - most + 1} more"
    )


def _is_wild(eigenvalues: Array) -> bool:
    """Shilnikov's condition: the eigenvalues nearest to the axis are a complex pair."""
    return bool(eigenvalues[np.argmin(np.abs(eigenvalues.real))].imag)


def _what_happens(point: Point) -> str:
    onset = _ONSET.get(point.criticality or "", "")
    if point.type == "hopf" and point.frequency:
        kind = "oscillating patterns" if point.laplacian else "oscillations"
        return f"{kind} of period {2 * np.pi / point.frequency:.5g} set in{onset}"
    if point.type == "branch" and point.laplacian:
        return f"patterns set in{onset}"
    if point.type == "branch" and point.criticality == "transcritical":
        return "two branches cross"
    if point.type == "homoclinic" and point.eigenvalues and _is_wild(np.array(point.eigenvalues)):
        return "the cycle runs into a saddle-focus, with chaos nearby"
    return POINT_TYPES[point.type].happens


def event(point: Point) -> str:
    """A point's name, and what happens there."""
    if point.type == "cusp" and point.criticality:
        return "cusp: a branch point changes between supercritical and subcritical"
    name, qualities = POINT_TYPES[point.type].noun, [point.criticality] if point.criticality else []
    if point.order:
        name = f"1:{point.order} {name}"
    if point.multiplicity > 1:
        qualities.append(f"{point.multiplicity}-fold")
    if qualities:
        name += f" ({', '.join(qualities)})"
    return f"{name}: {happens}" if (happens := _what_happens(point)) else name


def _on_patches(space: Space, name: str, values: Array) -> str:
    levels = cluster(values[:, None], SAME_LEVEL * np.ptp(values))
    top = int(levels.max())
    words = {top: "high", 1: "middle", 0: "low"} if top == 2 else {top: "high", 0: "low"}
    words = {top: "highest", 0: "lowest"} if top > 2 else words
    groups = [[space.name(int(cell)) for cell in np.flatnonzero(levels == level)] for level in words]
    text = "; ".join(f"{word} in {listing(group, 5)}" for group, word in zip(groups, words.values()))
    return f"{name} " + text.replace(" in ", " in patches " if len(groups[0]) > 1 else " in patch ", 1)


def _on_field(space: Space, name: str, values: Array) -> str:
    from scipy import ndimage

    if values.max() <= 0 and space.shape == "rectangle":  # a hump that points down
        return _on_field(space, name, -values).replace(" high ", " low ")
    high = (values > (values.min() + values.max()) / 2).reshape(space.grid[::-1])
    if space.shape == "rectangle":
        flat = [np.ptp(values.reshape(high.shape), axis=axis).max() < SAME_LEVEL * np.ptp(values) for axis in (0, 1)]
        count = ndimage.label(high)[1]
        return f"{count} high {'stripe' if any(flat) else 'region'}{'s' * (count > 1)} of {name}"
    if space.periodic:
        count = int(np.count_nonzero(high != np.roll(high, 1))) // 2
        return f"{count} peak{'s' * (count > 1)} of {name}"
    if name in space.fixed:  # its waves are sines about the value at the edges
        change = values - (3 * values[0] - values[1]) / 2
        high = change[np.abs(change) >= TELLING * np.abs(change).max()] > 0
        count = 1 + int(np.count_nonzero(high[1:] != high[:-1]))
        return f"{count} half wave{'s' * (count > 1)}, {name} {'rising' if high[0] else 'falling'} from x = 0"
    count = int(np.count_nonzero(high[1:] != high[:-1]))
    return f"{count} half wave{'s' * (count > 1)}, {name} {'high' if high[0] else 'low'} at x = 0"


def _vanished(graph: BranchGraph, branch: BranchRecord) -> str:
    """A variable that is nowhere negative on the diagram's meaningful branches is called absent, and any other zero."""
    names, least, most = graph.model.variables, branch.minimum, branch.maximum
    limits = dict(zip(names, ABSENT * graph.typical))
    zero = [name for name in names if max(-least[name].min(), most[name].max()) < limits[name]]
    meaningful = [other for other in graph.families if not other.negative]
    signed = any(other.minimum[name].min() < -limits[name] for name in zero for other in meaningful)
    return (
        f"{'all' if len(zero) == len(names) > 1 else listing(zero, 4)} {'zero' if signed else 'absent'}" if zero else ""
    )


def _pattern(graph: BranchGraph, branch: BranchRecord, telling: int) -> str:
    """Taken where the branch is most patterned, and if it is stable anywhere, there."""
    space, states = graph.model.space, branch.samples.states
    spread = pattern_strength(graph, branch)
    if spread.max() < EVEN:
        return "uniform" * (space.shape != "none")
    k = telling if spread[:, telling].max() > TELLING * spread.max() else int(np.argmax(spread.max(axis=0)))
    preferred = branch.stable & (spread[:, k] > TELLING * spread[:, k].max())
    values = states[int(np.argmax(spread[:, k] * (preferred if preferred.any() else 1))), branch.classes, k]
    return (_on_field if space.is_field else _on_patches)(space, graph.model.variables[k], values)


def copies_of(graph: BranchGraph, branch: BranchRecord) -> int:
    return branch.copies * sum(other.family == branch.family for other in graph.branches)


def _branch_words(graph: BranchGraph, branch: BranchRecord, telling: int) -> str:
    if branch.type:
        return POINT_TYPES[branch.type].plural
    space = graph.model.space
    if branch.kind == "cycle" and (crests := crests_of(space, branch.samples.orbits[(branch.steps + 1) // 2])):
        shape = f"waves with {abs(crests)} crest{'s' * (abs(crests) > 1)}, going {'right' if crests > 0 else 'left'}"
    elif space.moving:
        shape = "travelling states"
    elif branch.kind == "cycle":
        shape = "cycles" + ("" if branch.is_point else ", in step" if branch.uniform else ", out of step")
    else:
        shape = _pattern(graph, branch, telling)
    return ", ".join(filter(None, [shape, _vanished(graph, branch)])) or "equilibria"


def _landmark(graph: BranchGraph, branch: BranchRecord, telling: int, digits: int) -> str:
    """A place that the branch passes, to tell it from others with the same words."""

    def short(value: float) -> str:
        return f"{float(f'{value:.{digits}g}'):.10g}"

    rows = np.flatnonzero(branch.stable) if branch.stable.sum() > 2 else np.arange(branch.steps + 1)
    row, name = rows[len(rows) // 2], graph.model.variables[telling]
    where = ", ".join(f"{parameter} = {short(values[row])}" for parameter, values in branch.parameters.items())
    if branch.type:
        return f"through {where}"
    if branch.kind == "cycle":
        return f"period {short(branch.period[row])} at {where}"
    return f"{name} {'=' if branch.uniform else 'up to'} {short(branch.maximum[name][row])} at {where}"


def descriptions(graph: BranchGraph) -> dict[int, str]:
    """Words for each family of branches, and other words for each."""
    telling = telling_variable(graph)
    words = texts = {branch.id: _branch_words(graph, branch, telling) for branch in graph.families}
    for digits in (3, 6, 10):
        counts = Counter(texts.values())
        texts = {
            number: f"{words[number]} ({_landmark(graph, graph.branch(number), telling, digits)})"
            if counts[text] > 1
            else text
            for number, text in texts.items()
        }
    return texts


def family_ids(items: Sequence[BranchRecord | Point], family: int) -> str:
    ids = [item.id for item in items if item.family == family]
    return f"{ids[0]}-{ids[-1]}" if len(ids) > 2 and ids[-1] - ids[0] == len(ids) - 1 else listing(ids, 4)


def branch_names(graph: BranchGraph) -> dict[int, str]:
    """Short enough for a legend."""
    short = {
        number: words if len(words) < LONGEST_NAME else words.partition(" (")[0]
        for number, words in descriptions(graph).items()
    }
    return {
        number: f"{family_ids(graph.branches, number)}: {textwrap.shorten(words, LONGEST_NAME, placeholder='...')}"
        for number, words in short.items()
    }


def verdict_words(graph: BranchGraph, verdict: Verdict) -> str:
    """What is stable in a region of a map."""
    still = ("equilibrium", "equilibria") if graph.model.space.is_point else ("uniform state", "uniform states")
    parts = []
    for least, most, (one, several) in zip(*verdict, (still, ("", "patterns"), ("cycle", "cycles"))):
        count = f"{most}" if least in (0, most) else f"{least} to {most}"
        words = f"{count} {one if most == 1 else several}" if one else several
        parts += [words + " in part" * (not least)] * bool(most)
    if not parts:
        return "nothing stable was found" if graph.options.get("cycles") else "no stable equilibrium"
    return "stable: " + ", ".join(parts)
