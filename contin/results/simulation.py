"""The result of `simulate`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contin.arrays import Array
from contin.diagram.ramps.jumps import Jump
from contin.diagram.records import named_state, plain
from contin.dialect import spoken
from contin.dynamics.history import History
from contin.dynamics.judging.verdict import Outcome
from contin.errors import InputError
from contin.json_values import Json
from contin.model.angles import angles_of
from contin.output.export.long_tables import simulation_table
from contin.output.export.spreadsheets import Columns
from contin.output.plots import canvas
from contin.output.plots import simulation as plot_simulation
from contin.output.plots.ramp import draw_ramp
from contin.output.plots.style.look import StyleOptions
from contin.output.quantities import Quantity
from contin.output.store.folder import Contents
from contin.output.store.model import model_entry, read_model
from contin.output.text.heading import heading_of
from contin.output.text.rounding import cleaned
from contin.output.text.sentences.ramps import jump_table
from contin.output.text.table import Page, Table
from contin.output.text.words import front_words
from contin.readers.model import Model, model_of
from contin.readers.text import as_path
from contin.results.base import PathLike, Result
from contin.results.diagram import Diagram
from contin.results.passage import Passage, end_of, read_passage
from contin.systems.fronts.kinds import Front, front_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARRAYS = ("times", "series", "snapshot_times", "snapshots")


class Simulation(Result):
    """A trajectory, and what it settled on. Print it for a table.

    Examples
    --------
    >>> run = contin.simulate("holling-patches", until=10)
    >>> run.time, run.snapshots["u"].shape
    (10.0, (10001, 2))
    """

    def __init__(self, history: History, passage: Passage | None = None) -> None:
        self._history = history
        self._passage = passage

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._history.model)

    @property
    def outcome(self) -> str:
        """One of "steady", "periodic", "quasi-periodic", "chaotic" and "undecided". A ramped run is "undecided"."""
        return self._history.outcome.name

    @property
    def period(self) -> float | None:
        """The period of the outcome if that is periodic, and else None."""
        return self._history.outcome.period

    @property
    def turns(self) -> dict[str, int | list[int]] | None:
        """How often each angle goes round in one period, in a list for patches. None unless periodic, with angles."""
        model, turns = self._history.model, self._history.outcome.turns
        return None if turns is None else angles_of(model).named(model.variables, turns)

    @property
    def average(self) -> dict[str, float] | None:
        """Each variable's mean over space, and over one period of a periodic outcome; None unless steady or periodic.

        A variable that only accumulates has its mean over space at the end, and an angle that goes round is left out.
        """
        history = self._history
        means = history.snapshots[-1].mean(axis=0) if self.outcome == "steady" else history.outcome.average
        if means is None:
            return None
        return {name: mean for name, mean in zip(history.model.variables, means.tolist()) if not np.isnan(mean)}

    @property
    def jumps(self) -> list[Jump] | None:
        """Where the state of a ramped run jumps, in order of time. None if there is no `diagram`."""
        return list(self._passage.jumps) if self._passage and self._passage.graph else None

    @cached_property
    def diagram(self) -> Diagram | None:
        """The diagram over the range of the ramp. None without a ramp, or if a warning says why there is none."""
        return Diagram(self._passage.graph) if self._passage and self._passage.graph else None

    @property
    def lyapunov_exponent(self) -> float | None:
        """The largest Lyapunov exponent, or None if the outcome was clear without it."""
        return self._history.outcome.exponent

    @cached_property
    def _front(self) -> Front | None:
        history = self._history
        if not history.model.space.moving or self.outcome != "steady":
            return None
        return front_of(history.model, history.snapshots[-1])

    @property
    def front(self) -> str | None:
        """The kind of front on which a moving frame has settled, as in `Solution.front`; and else None."""
        return self._front.kind if self._front else None

    @property
    def speed(self) -> float | None:
        """The speed of that front, as in `Solution.speed`."""
        return self._front.speed if self._front else None

    @property
    def time(self) -> float:
        """The time at which the run ended."""
        return float(self._history.snapshot_times[-1])

    @property
    def state(self) -> dict[str, Any]:
        """Each variable's value at the end."""
        return named_state(
            self._history.model.variables, self._history.snapshots[-1], self._history.model.space.is_point
        )

    @property
    def times(self) -> Array:
        """The times at which `totals` were recorded."""
        return self._history.times

    @property
    def totals(self) -> dict[str, Array]:
        """Each variable at `times`: its sum over patches, its integral over a field, or without a space itself."""
        return dict(zip(self._history.model.variables, self._history.series[:, 0].T))

    @property
    def snapshot_times(self) -> Array:
        """The times at which the whole state was recorded."""
        return self._history.snapshot_times

    @property
    def snapshots(self) -> dict[str, Array]:
        """Each variable, with a row for each of `snapshot_times`."""
        return named_state(self._history.model.variables, self._history.snapshots, self._history.model.space.is_point)

    @property
    def warnings(self) -> list[str]:
        """Messages about whatever was not done or not decided."""
        return list(map(spoken, self._history.warnings))

    @property
    def complete(self) -> bool:
        """False if the run was interrupted, or blew up."""
        return self._history.complete

    def evaluate(self, expression: str) -> Array:
        """Give a quantity at each of `times`.

        Parameters
        ----------
        expression : str
            A defined name, or any expression of the state and the time, such as "u[1] - u[2]".

        Returns
        -------
        array
            With a space, it is nan at the times that are not among `snapshot_times`.

        Examples
        --------
        >>> run = contin.simulate(contin.Model({"x": "1"}, define={"area": "x^2"}, initial={"x": 0}), until=3)
        >>> float(run.evaluate("area")[-1].round(6))
        9.0
        """
        return Quantity(expression, self._history.model).over_time(self._history)

    def to_dict(self) -> dict[str, Json]:
        """Give the result as plain lists and dicts.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> contin.simulate("lotka-volterra", until=100).to_dict()["outcome"]
        'periodic'
        """
        history = self._history
        extremes = history.series[-1, 1:] if history.outcome.extremes is None else history.outcome.extremes
        least, greatest = (dict(zip(history.model.variables, row.tolist())) for row in extremes)
        result = {"time": self.time, "outcome": self.outcome, "period": self.period, "turns": self.turns}
        result |= {"lyapunov_exponent": self.lyapunov_exponent, "minimum": least, "maximum": greatest}
        result |= {"average": self.average, "front": self.front, "speed": self.speed}
        result |= self._passage.entries() if self._passage else {}
        result |= {"warnings": self.warnings, "complete": self.complete, "state": self.state}
        return plain({key: value for key, value in result.items() if value is not None})

    def plot(
        self,
        view: str | None = None,
        variable: str | None = None,
        *,
        time: float | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
    ) -> "Axes":
        """Draw the run.

        Parameters
        ----------
        view : {"series", "phase", "space-time", "snapshot", "ramp"}, optional
            By default, the one that suits the space; or for a ramped run "ramp", which draws it over its diagram.
        variable : str, optional
            The one to show; in a series or a ramp, also a defined name or an expression.
        time : float, optional
            Of a snapshot. By default, the end.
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
        >>> axes = contin.simulate("lotka-volterra", until=20).plot("phase", file="orbit.png")
        """
        return self._picture(lambda axes: self._draw(axes, view, variable, time), ax, file, style)

    def animate(self, file: PathLike, variable: str | None = None, *, style: StyleOptions | None = None) -> None:
        """Write the snapshots as an animation.

        Parameters
        ----------
        file : path
            Its name ends in `.gif`.
        variable : str, optional
            The one to show.
        style : dict, optional
            How it looks, as in `plot`.

        Examples
        --------
        >>> contin.simulate("holling-patches", until=10).animate("run.gif", "u")
        """
        with canvas.drawing():
            plot_simulation.animate(self._history, as_path(file), variable, style)

    def _reworded(self, change: Callable[[str], str]) -> "Simulation":
        return Simulation(replace(self._history, warnings=tuple(map(change, self._history.warnings))), self._passage)

    def _contents(self) -> Contents:
        header = {"model": model_entry(self._history.model)} | {k: v for k, v in self.to_dict().items() if k != "state"}
        arrays = {name: getattr(self._history, name) for name in _ARRAYS}
        more_header, more_arrays = self._passage.stored_diagram() if self._passage else ({}, {})
        return Contents("simulation", header | more_header, arrays | more_arrays, self.complete)

    def _columns(self) -> Columns:
        columns = plot_simulation.series_columns(self._history)
        if self._passage:
            columns[self._passage.ramp.parameter] = self._passage.ramp.at(self.times)
        return columns

    def _long_table(self, table: str, add: Sequence[str]) -> Columns:
        ramp = self._passage and self._passage.ramp
        ramped = {ramp.parameter: ramp.at(self._history.snapshot_times)} if ramp else {}
        return simulation_table(self._history, ramped, table, add)

    def _added(self, text: str) -> Columns:
        return {text: self.evaluate(text)}

    def _draw(
        self, axes: "Axes", view: str | None = None, variable: str | None = None, time: float | None = None
    ) -> None:
        passage = self._passage
        if passage and (view == "ramp" or (view is None and time is None)):
            draw_ramp(self._history, passage.ramp, passage.graph, passage.jumps, axes, variable)
        elif view == "ramp":
            raise InputError("This run has no ramp to draw. Simulate with --ramp NAME=FROM:TO, or choose another view.")
        else:
            plot_simulation.draw(self._history, axes, view, variable, time)

    def _page(self) -> Page:
        detail = f", with period {self.period:.8g}" if self.period else ""
        if rotating := [f"{name}: {count}" for name, count in (self.turns or {}).items() if np.any(count)]:
            detail += f" (turns of {', '.join(rotating)})"
        if self.lyapunov_exponent is not None:
            detail = f" (largest Lyapunov exponent {self.lyapunov_exponent:.2g})"
        if self.front:
            detail = f": a {front_words([self.front])} with the speed {self.speed:.8g}"
        title = heading_of(self._history.model)
        heading = f"{title}\nAt t = {self.time:.8g} the outcome is {self.outcome}{detail}."
        columns = ["value"] if self._history.model.space.is_point else ["total", "least", "greatest"]
        values = self._history.series[-1, : len(columns)]
        if (extremes := self._history.outcome.extremes) is not None:
            columns = [columns[0], "least in a period", "greatest in a period"]
            values = np.vstack([values[0], extremes])
        sizes = np.nan_to_num(np.abs(self._history.series[0, 1:]).max(axis=0), posinf=0.0)  # those at the start
        rows = [
            [self._history.model.label(name), *(f"{v:.8g}" for v in cleaned(row, size))]
            for name, row, size in zip(self._history.model.variables, values.T, sizes)
        ]
        state = Table(["variable", *columns], rows)
        if not self._passage:
            return Page([heading, state], self.warnings)
        ramp = self._passage.ramp
        course = " to ".join(f"{value:.8g}" for value in ramp.values)
        heading = f"{title}\n{ramp.parameter} moves from {course}, between t = {ramp.begin:.8g} and {ramp.end:.8g}."
        jumps: list[str | Table] = []
        if self.jumps is not None:
            jumps = [jump_table(self.jumps, ramp) if self.jumps else "No jump was found."]
        ending = f"At t = {self.time:.8g}, where {ramp.parameter} = {ramp.at(self.time):.8g}:"
        return Page([heading, *jumps, ending, state], self.warnings)

    def __repr__(self) -> str:
        return f"<Simulation to t = {self.time:.8g}: {self.outcome}>"


def history_of(simulation: Simulation) -> History:
    """Return the record from which another job goes on. Of a ramped run, that is its last moment."""
    passage = simulation._passage
    return end_of(simulation._history, passage.ramp) if passage else simulation._history


def read_simulation(header: Mapping[str, Json], arrays: Mapping[str, Array]) -> Simulation:
    outcome = Outcome(header["outcome"], header.get("period"), header.get("lyapunov_exponent"))
    model = read_model(header["model"])
    times, series, snapshot_times, snapshots = (arrays[name] for name in _ARRAYS)
    extremes = np.array([[header[key][name] for name in model.variables] for key in ("minimum", "maximum")], float)
    if outcome.period and not np.array_equal(extremes, series[-1, 1:]):  # else they are those of the last state
        outcome = outcome._replace(extremes=extremes)
    if outcome.period and "average" in header:
        outcome = outcome._replace(average=np.array([header["average"].get(name) for name in model.variables], float))
    if "turns" in header:
        counts = [np.resize(header["turns"].get(name, 0), model.space.cells) for name in model.variables]
        outcome = outcome._replace(turns=np.column_stack(counts))
    warnings = tuple(header["warnings"])
    history = History(model, times, series, snapshot_times, snapshots, outcome, warnings, header["complete"])
    return Simulation(history, read_passage(header, arrays))
