"""The Diagram: the result of `trace`, `critical` and `curve`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from contin.branches.kinds import KINDS
from contin.diagnostics import Diagnostic
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution
from contin.diagram.solutions import solutions_at
from contin.dialect import spoken
from contin.errors import ComputationError, InputError
from contin.json_values import Json
from contin.output.export.formats import FORMATS, branch_columns, network
from contin.output.export.long_tables import diagram_table
from contin.output.export.spreadsheets import Columns
from contin.output.quantities import added_columns
from contin.output.report.page import write_report
from contin.output.store.diagram import diagram_contents
from contin.output.store.folder import Contents
from contin.output.text.sentences import sentence, sentences
from contin.output.text.summary import summary
from contin.output.text.table import Page
from contin.readers.model import Model, model_of
from contin.readers.text import as_number, as_path
from contin.results.base import PathLike
from contin.results.branch import Branch
from contin.results.diagram_pictures import DiagramPictures

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes


class Diagram(DiagramPictures):
    """Branches, and the special points at which they meet. It is made by a job or by `contin.open`.

    Print it for its tables.

    Examples
    --------
    >>> contin.trace("holling-patches", d2=(900, 1100))
    <Diagram in d2: 3 branches, 1 points, 0 warnings>
    """

    def __init__(self, graph: BranchGraph) -> None:
        self._folder = "DIR"  # where it is stored, for the commands that its report offers
        self._graph, self._branches = graph, [Branch(record) for record in graph.branches]

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._graph.model)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each varied parameter."""
        return dict(self._graph.ranges)

    @property
    def branches(self) -> list[Branch]:
        """Every branch, with its symmetric images."""
        return list(self._branches)

    @property
    def points(self) -> list[Point]:
        """Every special point, with its symmetric images."""
        return list(self._graph.points)

    @property
    def solutions(self) -> list[Solution]:
        """Those that the job's `at` asked for."""
        return list(self._graph.solutions)

    @property
    def warnings(self) -> list[str]:
        """Whatever was not followed, located or explained."""
        return list(map(spoken, sentences(self._graph.diagnostics)))

    @property
    def complete(self) -> bool:
        """False if the job was interrupted."""
        return self._graph.complete

    @property
    def census(self) -> list[dict[str, Json]]:
        """Where stable states were sought, whether by proof, and from how many starts. The entries are as in JSON."""
        return [entry.as_dict() for entry in self._graph.census]

    @property
    def proved(self) -> bool:
        """Whether `prove` has shown that no equilibrium is missing within the bounds."""
        return bool(self._graph.completeness and self._graph.completeness.proved)

    @property
    def within(self) -> dict[str, tuple[float, float]]:
        """The bounds of each variable for that proof. Empty if none was asked for."""
        return dict(self._graph.completeness.within) if self._graph.completeness else {}

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The intervals of the parameter, about special points, that the proof leaves out."""
        return list(self._graph.completeness.gaps) if self._graph.completeness else []

    @cached_property
    def graph(self) -> "networkx.MultiGraph":
        """Special points (by id) and other ends of branches as nodes, and the segments between them as edges."""
        return network(self._graph)

    def at(self, value: Mapping[str, float] | None = None, /, **named: float) -> list[Solution]:
        """Solve for every solution on the diagram at one value of a varied parameter.

        Parameters
        ----------
        value : dict, optional
            The parameter and its value.
        **named
            The same, as a keyword.

        Returns
        -------
        list of Solution

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> [solution.stable for solution in diagram.at(d2=1100)]
        [False, True, True]
        """
        given = {**(value or {}), **named} if isinstance(value, Mapping | None) else {}
        if len(given) != 1:
            raise InputError(f"Give one value of one parameter, as in at({next(iter(self.ranges))}=1.5).")
        ((name, number),) = given.items()
        failures: list[Diagnostic] = []
        solutions = solutions_at(self._graph, KINDS, self._graph.model.parameter(name), as_number(number), failures)
        if failures:
            raise ComputationError(sentence(failures[0]))
        return solutions

    def point(self, id: int) -> Point:
        """Look up a special point.

        Parameters
        ----------
        id : int
            Its number in the tables and pictures.

        Returns
        -------
        Point

        Examples
        --------
        >>> contin.trace("holling-patches", d2=(900, 1100)).point(1).type
        'branch'
        """
        return self._graph.point(id)

    def branch(self, id: int) -> Branch:
        """Look up a branch.

        Parameters
        ----------
        id : int
            Its number in the tables and pictures.

        Returns
        -------
        Branch

        Examples
        --------
        >>> contin.trace("holling-patches", d2=(900, 1100)).branch(2).uniform
        False
        """
        return self._branches[self._graph.branches.index(self._graph.branch(id))]

    def tables(self, everything: bool = False) -> str:
        """Give the text that `print` shows.

        Parameters
        ----------
        everything : bool
            List the unstable branches and their points too, as `--all` does.

        Returns
        -------
        str

        Examples
        --------
        >>> "patterns set in gently" in contin.trace("holling-patches", d2=(900, 1100)).tables(everything=True)
        True
        """
        return summary(self._graph, everything).text()

    def _reworded(self, change: Callable[[str], str]) -> "Diagram":
        worded = (replace(each, text=change(sentence(each))) for each in self._graph.diagnostics)
        return Diagram(replace(self._graph, diagnostics=tuple(worded)))

    def _contents(self) -> Contents:
        return diagram_contents(self._graph)

    def _columns(self) -> Columns:
        return branch_columns(self._graph)

    def _added(self, text: str) -> Columns:
        return added_columns(self._graph, text)

    def _long_table(self, table: str, add: Sequence[str]) -> Columns:
        return diagram_table(self._graph, table, add)

    def _draw(self, axes: "Axes") -> None:
        self.plot(ax=axes)

    def _writers(self) -> dict[str, Callable[[], bytes]]:
        return super()._writers() | {format: partial(write, self._graph) for format, write in FORMATS.items()}

    def export(
        self, file: PathLike, format: str | None = None, *, add: Sequence[str] = (), table: str | None = None
    ) -> None:
        """Write the diagram to one file, for other programs.

        Parameters
        ----------
        file : path
        format : {"csv", "excel", "xlsx", "json", "graphml", "npz", "mat", "auto"}, optional
            By default, the file's ending.
        add : list of str, optional
            Defined names, or expressions, to add as columns of a table.
        table : {"points", "states", "orbits"}, optional
            A long table in place of the usual one: with a row for each special point, for each step and patch, or for
            each time and patch.

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> diagram.export("branches.graphml")
        """
        if not self._graph.branches:
            raise InputError("The diagram has no branches to export. Its warnings say why.")
        super().export(file, format, add=add, table=table)

    def report(self, file: PathLike) -> None:
        """Write a web page on which the diagram can be explored. It needs plotly to write, and no network to view.

        Parameters
        ----------
        file : path

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> diagram.report("diagram.html")
        """
        write_report(self._graph, as_path(file), self._folder)

    def to_dict(self) -> dict[str, Json]:
        """Give the result as plain lists and dicts.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> diagram.to_dict()["points"][0]["branches"]
        [1, 2, 3]
        """
        return self._graph.as_dict(self.warnings)

    def _page(self) -> Page:
        return summary(self._graph)

    def __repr__(self) -> str:
        graph = self._graph
        counts = f"{len(graph.branches)} branches, {len(graph.points)} points, {len(graph.diagnostics)} warnings"
        return f"<Diagram in {' and '.join(graph.ranges)}: {counts}>"


def graph_of(diagram: Diagram) -> BranchGraph:
    """Return the graph inside a diagram, which users do not see."""
    return diagram._graph


def stored_in(folder: Path, graph: BranchGraph) -> Diagram:
    """Return the diagram of a stored graph, which knows its folder for the commands that its report offers."""
    diagram = Diagram(graph)
    diagram._folder = str(folder if folder.is_dir() else folder.parent)
    return diagram
