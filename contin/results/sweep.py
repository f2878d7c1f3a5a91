"""The result of `sweep`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.dialect import spoken
from contin.errors import InputError
from contin.json_values import Json
from contin.output.export.spreadsheets import Columns
from contin.output.plots.style.look import StyleOptions
from contin.output.store import journal
from contin.output.store.folder import Contents
from contin.output.store.model import read_model
from contin.output.sweeps import critical, simulated
from contin.output.sweeps.grid import Grid
from contin.output.text.table import Page
from contin.readers.model import Model, model_of
from contin.results.base import PathLike, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SWEEP_WARNINGS = 20  # the rest are only counted


class Sweep(Result):
    """Critical values of one parameter, or outcomes of simulations, over a grid. Print it for a table.

    Examples
    --------
    >>> contin.sweep("holling-patches", "d2", over={"d1": [0.6, 0.8, 1.0]}).values.shape
    (3,)
    """

    def __init__(self, plan: Mapping[str, Json], records: journal.Records) -> None:
        self._plan = {key: plan[key] for key in ("model", "parameter", "settings", "over", "until") if key in plan}
        self._grid = Grid(read_model(plan["model"]), self._plan, records)

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._grid.model)

    @property
    def over(self) -> dict[str, Array]:
        """The values of each parameter of the grid."""
        return {name: np.array(values, float) for name, values in self._plan["over"].items()}

    @property
    def complete(self) -> bool:
        """False if some grid points are still to be done."""
        return len(self._grid.records) == self._grid.size

    @property
    def points(self) -> list[dict[str, Json]]:
        """Every change of stability, or each simulation's outcome, in the order of the grid, as `--json` prints it."""
        return [
            p | {"parameters": values | p["parameters"]}
            for values, record in self._grid.finished()
            for p in record["points"]
        ]

    @property
    def failures(self) -> list[dict[str, Json]]:
        """The grid points that could not be computed: their `parameters`, and the `reason`."""
        return [
            {"parameters": values, "reason": record["error"]}
            for values, record in self._grid.finished()
            if "error" in record
        ]

    @property
    def unchanged(self) -> list[dict[str, Json]]:
        """The grid points with no change of stability: `parameters`, whether `stable`, and the `range` followed."""
        return [
            {"parameters": values} | record["unchanged"]
            for values, record in self._grid.finished()
            if "unchanged" in record
        ]

    @property
    def values(self) -> Array:
        """The critical value nearest the model's own, with an axis for each parameter of `over`; nan where none."""
        if self._grid.is_simulated:
            raise InputError("A sweep of simulations has no critical values. Use its `points`, or `to_frame()`.")
        return critical.nearest_values(self._grid)

    @property
    def warnings(self) -> list[str]:
        """Messages about what went wrong or was left undone, and at which grid points."""
        noted = []
        for values, record in self._grid.finished():
            noted += [(values, text) for text in record["warnings"]]
            if "error" in record:
                noted.append((values, record["error"]))
        warnings = []
        for values, text in noted[:MOST_SWEEP_WARNINGS]:
            where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            warnings.append(f"At {where}: {text}")
        hidden = len(noted) - MOST_SWEEP_WARNINGS
        if hidden > 0:
            warnings.append(f"{hidden} more notes on grid points are in the table's last column.")
        if not self.complete:
            warnings.append("The sweep is incomplete. Run it again with the same --out to resume.")
        return list(map(spoken, warnings))

    def to_dict(self) -> dict[str, Json]:
        """Give the result as plain lists and dicts.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> contin.sweep("holling-patches", "d2", over={"d1": [0.8]}).to_dict()["failures"]
        []
        """
        unchanged = {} if self._grid.is_simulated else {"unchanged": self.unchanged}
        rest = {"failures": self.failures, "warnings": self.warnings, "complete": self.complete}
        return {"points": self.points} | unchanged | rest

    def _columns(self) -> Columns:
        return simulated.columns(self._grid) if self._grid.is_simulated else critical.columns(self._grid)

    def _draw(self, axes: "Axes", variable: str | None = None) -> None:
        if self._grid.is_simulated:
            simulated.draw(self._grid, axes, variable)
        elif variable is not None:
            raise InputError("A sweep of critical values shows no variable. Leave it out.")
        else:
            critical.draw(self._grid, axes)

    def plot(
        self,
        *,
        variable: str | None = None,
        ax: "Axes | None" = None,
        file: PathLike | None = None,
        style: StyleOptions | None = None,
    ) -> "Axes":
        """Draw the sweep.

        Critical values are a line over one parameter, or a heat map over two. Simulations are an orbit diagram over
        one, or a map of outcomes over two. Any further parameters are held at their first values.

        Parameters
        ----------
        variable : str, optional
            The one that an orbit diagram shows. By default, the first.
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
        >>> axes = contin.sweep("holling-patches", "d2", over={"d1": [0.8, 1.0]}).plot(file="sweep.png")
        """
        return self._picture(lambda axes: self._draw(axes, variable), ax, file, style)

    def _contents(self) -> Contents:
        return Contents("sweep", self._plan, journal.packed(self._grid.records), self.complete)

    def _page(self) -> Page:
        parts = simulated.summary(self._grid) if self._grid.is_simulated else critical.summary(self._grid)
        return Page(parts, self.warnings)

    def __repr__(self) -> str:
        what = "simulations" if self._grid.is_simulated else self._grid.varied
        return f"<Sweep of {what} over {', '.join(self._grid.over)}: {len(self._grid.records)} grid points>"
