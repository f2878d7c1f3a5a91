"""A page is passed on to others, so it names files and folders without the path that leads to them."""

import os
import re
from collections.abc import Iterable
from pathlib import PureWindowsPath

from contin.diagram.graph import BranchGraph
from contin.output.text.shell import quoted_path

# The word after the job in a warning's remedy, with its quotes. It is the folder in which the result was first stored.
_STORED_FOLDER = re.compile(r"""\bcontin (?:trace|curve|critical) ((?:'[^']*'|"[^"]*"|[^\s'"])+)""")


def folder_word(folder: str) -> str:
    """Return the name of a result's folder as a word of a command."""
    return quoted_path(os.path.basename(os.path.abspath(folder)))


def short_names(graph: BranchGraph, folder: str, warnings: Iterable[str]) -> dict[str, str]:
    """Map each path that the page's texts may hold to what takes its place."""
    model = graph.model
    files = [model.origin.name, *(value for value in model.tables.get("space", {}).values() if isinstance(value, str))]
    names = {}
    for file in files:
        path = PureWindowsPath(file)  # which knows both separators
        if path.suffix[1:].isalpha() and path.name != file:
            names[file] = path.name
            names[file.replace("\\", "\\\\")] = path.name  # as TOML writes it
    for warning in warnings:
        for word in _STORED_FOLDER.findall(warning):
            if "/" in word or "\\" in word:
                names[word] = folder_word(folder)
    return names


def without_paths(text: str, names: dict[str, str]) -> str:
    """Put the short names in place of their paths, the longest path first."""
    for path in sorted(names, key=len, reverse=True):
        text = text.replace(path, names[path])
    return text
