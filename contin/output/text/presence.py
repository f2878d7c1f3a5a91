"""The words for who is present in a state, and for who invades."""

from collections.abc import Sequence

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.naming import Invasion, populations_of, vanishing
from contin.diagram.records import BranchRecord
from contin.model.definition import Definition
from contin.output.text.lists import listing
from contin.systems.start.turning import turning_phases

LONGEST_LABEL = 30  # characters: a longer label is a description, and the variable's own name is used


def called(model: Definition, names: Sequence[str]) -> str:
    """List some variables by their [labels], where they have short ones in plain text."""
    labels = model.tables.get("labels", {})
    plain = {name: label for name, label in labels.items() if 0 < len(label) <= LONGEST_LABEL and "$" not in label}
    return listing((plain.get(name, name) for name in names), 4)


def _chosen(model: Definition, mask: Array) -> list[str]:
    return [name for name, is_chosen in zip(model.variables, mask) if is_chosen]


def absent_words(model: Definition, names: Sequence[str], word: str = "absent") -> str:
    """Say that some variables are absent, as in "predator absent" or "all absent"."""
    return f"{'all' if len(names) == len(model.variables) > 1 else called(model, names)} {word}"


def present_words(model: Definition) -> str:
    """Say that no population is absent."""
    return absent_words(model, model.variables, "present")


def vanished_words(graph: BranchGraph, branch: BranchRecord) -> str:
    """Name what is zero all along a branch, or return "". Only a population is "absent", also from single patches."""
    model, zero = graph.model, vanishing(branch, graph.typical)
    zero = zero & ~np.isin(np.arange(len(model.variables)), turning_phases(model, graph.ranges))  # 0 is arbitrary
    if not zero.any():
        return ""
    is_population, everywhere = populations_of(graph), zero.all(axis=0)
    parts = []
    for mask, word in ((everywhere & is_population, "absent"), (everywhere & ~is_population, "zero")):
        if mask.any():
            parts.append(absent_words(model, _chosen(model, mask), word))
    if not model.space.is_field:
        for k in np.flatnonzero(zero.any(axis=0) & ~everywhere & is_population):
            patches = [model.space.name(int(cell)) for cell in np.flatnonzero(zero[:, k])]
            where = f"{'patches' if patches[1:] else 'patch'} {listing(patches, 4)}"
            parts.append(f"{called(model, [model.variables[k]])} absent from {where}")
    return ", ".join(parts)


def presence_words(graph: BranchGraph) -> dict[int, str]:
    """Say who is present on each family, by its id, where none of its populations is negative.

    "all present" is said only in contrast to a family on which a population is absent.
    """
    words = {branch.id: vanished_words(graph, branch) for branch in graph.families}
    zero = [vanishing(branch, graph.typical).all(axis=0) for branch in graph.families if words[branch.id]]
    if zero and (np.any(zero, axis=0) & populations_of(graph)).any():
        return {number: text or present_words(graph.model) for number, text in words.items()}
    return words


def invasion_words(model: Definition, invasion: Invasion) -> str:
    """Say who invades, as in "I invades, backward"."""
    words = f"{called(model, invasion.invaders)} {'invade' if invasion.invaders[1:] else 'invades'}"
    return f"{words}, backward" if invasion.backward else words
