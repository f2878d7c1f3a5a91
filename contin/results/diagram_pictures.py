"""The methods that draw a Diagram."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point, Solution
from contin.output.plots.graph import draw_graph
from contin.output.plots.map import draw
from contin.output.plots.phase import draw_phase
from contin.output.plots.sensitivity import draw_sensitivity
from contin.output.plots.solution import draw_solution
from contin.output.plots.style.look import StyleOptions
from contin.output.plots.view import View
from contin.readers.text import as_number
from contin.results.base import PathLike, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class DiagramPictures(Result):
    """The part of a Diagram that draws."""

    _graph: BranchGraph

    def at(self, value: Mapping[str, float] | None = None, /, **named: float) -> list[Solution]:
        raise NotImplementedError

    def plot(
        self,
        y: str | None = None,
        *,
        x: str | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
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
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.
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
        return self._picture(lambda axes: draw(self._graph, axes, view), ax, file, style)

    def plot_phase(
        self,
        value: Mapping[str, float] | None = None,
        /,
        *,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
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
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.
        **named
            The value as a keyword.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> axes = contin.trace("leslie-gower", b=(0.19, 0.26)).plot_phase(b=0.22, file="plane.png")
        """
        if style is not None and not isinstance(style, Mapping) and "style" in self._graph.ranges:
            named, style = {"style": style}, None  # the model's own parameter
        solutions, given = self.at(value, **named), {**(value or {}), **named}
        values = {self._graph.model.parameter(name): as_number(number) for name, number in given.items()}
        return self._picture(
            lambda axes: draw_phase(self._graph, values, solutions, axes, View(xlim=xlim, ylim=ylim)), ax, file, style
        )

    def plot_graph(
        self, *, ax: "Axes | None" = None, file: PathLike | None = None, style: StyleOptions | None = None
    ) -> "Axes":
        """Draw which families of branches meet at which points.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> axes = diagram.plot_graph(file="graph.png")
        """
        return self._picture(lambda axes: draw_graph(self._graph, axes), ax, file, style)

    def plot_sensitivity(
        self,
        point: int | None = None,
        *,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
    ) -> "Axes":
        """Draw the elasticities of a special point, in a diagram that was computed with `sensitivity=True`.

        Parameters
        ----------
        point : int, optional
            The point's id. By default, the first that has any.
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> threshold = contin.critical("holling-patches", "d2", sensitivity=True)
        >>> axes = threshold.plot_sensitivity(file="elasticities.png")
        """
        return self._picture(partial(draw_sensitivity, self._graph, point), ax, file, style)

    def plot_solution(
        self,
        solution: Solution | Point,
        variable: str | None = None,
        *,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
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
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> axes = diagram.plot_solution(diagram.at(d2=1100)[1], "u", file="pattern.png")
        """
        return self._picture(lambda axes: draw_solution(self._graph, solution, variable, axes), ax, file, style)
