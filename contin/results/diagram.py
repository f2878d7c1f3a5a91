"""The Diagram: the result of `trace`, `critical` and `curve`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from contin.branches.kinds import KINDS
from contin.diagnostics import Diagnostic
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution
from contin.diagram.solutions import solutions_at
from contin.errors import ComputationError, InputError
from contin.json_values import Json
from contin.output.export.formats import FORMATS, branch_columns, frame, network
from contin.output.export.spreadsheets import Columns
from contin.output.plots.graph import draw_graph
from contin.output.plots.map import draw
from contin.output.plots.phase import draw_phase
from contin.output.plots.solution import draw_solution
from contin.output.plots.view import View
from contin.output.quantities import added_columns
from contin.output.report.page import write_report
from contin.output.store.diagram import diagram_contents
from contin.output.store.folder import Contents
from contin.output.text.sentences import sentence, sentences
from contin.output.text.summary import summary
from contin.output.text.table import Page
from contin.readers.model import Model, model_of
from contin.readers.text import as_number, as_path
from contin.results.base import PathLike, Result
from contin.results.branch import Branch

if TYPE_CHECKING:
    import networkx
    import pandas
    from matplotlib.axes import Axes


class Diagram(Result):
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
        return sentences(self._graph.diagnostics)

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

    def plot(
        self,
        y: str | None = None,
        *,
        x: str | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        branches: Iterable[int] | None = None,
        markers: str | Iterable[str | int] = "stability",
        labels: str | Iterable[str | int] | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        log: str | None = None,
        iterates: bool = False,
    ) -> "Axes":
        """Draw the diagram, or for two parameters the stability map. Solid lines are stable.

        Each line has a label such as "branch 2, stable", by which it can be found among `ax.lines`.

        Parameters
        ----------
        y, x : str, optional
            What the axes show: expressions such as "u[1] - u[2]", "max(u)", "norm(u)" or "period".
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.
        branches : list of int, optional
            The ids of those to draw. By default, all.
        markers, labels : str or list, optional
            The points to mark and to label: "stability" for those that change it, "all", "none", or a list of types and
            ids. By default, the marked points are labelled while there is room.
        xlim, ylim : pair of float, optional
            The limits of the axes.
        log : {"x", "y", "xy", "none"}, optional
            The logarithmic axes. By default, those that span decades.
        iterates : bool
            For a map: draw where iteration settles, at many values of the parameter, behind the branches.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> axes = diagram.plot("u[1] - u[2]", branches=[2], file="arm.svg")
        >>> axes.lines[0].get_label()
        'branch 2, stable'
        """
        view = View(
            x=x,
            y=y,
            branches=branches,
            markers=markers,
            labels=labels,
            xlim=xlim,
            ylim=ylim,
            log=log,
            iterates=iterates,
        )
        return self._picture(lambda axes: draw(self._graph, axes, view), ax, file)

    def plot_phase(
        self,
        value: Mapping[str, float] | None = None,
        /,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        **named: float,
    ) -> "Axes":
        """Draw the phase plane of a model with two variables: its flow, nullclines, solutions and manifolds.

        Parameters
        ----------
        value : dict, optional
            The varied parameter and its value.
        xlim, ylim : pair of float, optional
            The limits of the axes. By default they take in all solutions.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.
        **named
            The value as a keyword.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> axes = contin.trace("leslie-gower", b=(0.19, 0.26)).plot_phase(b=0.22, file="plane.png")
        """
        solutions, given = self.at(value, **named), {**(value or {}), **named}
        values = {self._graph.model.parameter(name): as_number(number) for name, number in given.items()}
        return self._picture(
            lambda axes: draw_phase(self._graph, values, solutions, axes, View(xlim=xlim, ylim=ylim)), ax, file
        )

    def plot_graph(self, *, ax: "Axes | None" = None, file: PathLike | None = None) -> "Axes":
        """Draw which families of branches meet at which points.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> axes = diagram.plot_graph(file="graph.png")
        """
        return self._picture(lambda axes: draw_graph(self._graph, axes), ax, file)

    def plot_solution(
        self,
        solution: Solution | Point,
        variable: str | None = None,
        *,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
    ) -> "Axes":
        """Draw a pattern on its network or field, or the orbit of a cycle.

        Parameters
        ----------
        solution : Solution or Point
            One from `at`, or one of `points`.
        variable : str, optional
            The one to show.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> axes = diagram.plot_solution(diagram.at(d2=1100)[1], "u", file="pattern.png")
        """
        return self._picture(lambda axes: draw_solution(self._graph, solution, variable, axes), ax, file)

    def _reworded(self, change: Callable[[str], str]) -> "Diagram":
        worded = (replace(each, text=change(sentence(each))) for each in self._graph.diagnostics)
        return Diagram(replace(self._graph, diagnostics=tuple(worded)))

    def _contents(self) -> Contents:
        return diagram_contents(self._graph)

    def _columns(self) -> Columns:
        return branch_columns(self._graph)

    def _added(self, text: str) -> Columns:
        return added_columns(self._graph, text)

    def _draw(self, axes: "Axes") -> None:
        self.plot(ax=axes)

    def _writers(self) -> dict[str, Callable[[], bytes]]:
        return super()._writers() | {format: partial(write, self._graph) for format, write in FORMATS.items()}

    def export(self, file: PathLike, format: str | None = None, *, add: Sequence[str] = ()) -> None:
        """Write the diagram to one file, for other programs.

        Parameters
        ----------
        file : path
        format : {"csv", "excel", "xlsx", "json", "graphml", "npz", "mat", "auto"}, optional
            By default, the file's ending.
        add : list of str, optional
            Defined names, or expressions, to add as columns of a table.

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> diagram.export("branches.graphml")
        """
        if not self._graph.branches:
            raise InputError("The diagram has no branches to export. Its warnings say why.")
        super().export(file, format, add=add)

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

    def to_frame(self) -> "pandas.DataFrame":
        """Give the branches as a table. It needs pandas.

        Returns
        -------
        pandas.DataFrame
            With a row for each computed point.

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> list(diagram.to_frame().columns)[:4]
        ['branch', 'd2', 'u[1]', 'u[2]']
        """
        return frame(self._graph)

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
