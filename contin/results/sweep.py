"""The result of `sweep`."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.json_values import Json
from contin.output.plots import canvas
from contin.output.store import journal
from contin.output.store.folder import Contents
from contin.output.store.model import read_model
from contin.output.text.table import Page, Table
from contin.readers.model import Model, model_of
from contin.results.base import PathLike, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SWEEP_WARNINGS = 20  # the rest are only counted


class Sweep(Result):
    """Critical values of one parameter over a grid of others. Print it for a table.

    Examples
    --------
    >>> contin.sweep("holling-patches", "d2", over={"d1": [0.6, 0.8, 1.0]}).values.shape
    (3,)
    """

    def __init__(self, plan: Mapping[str, Json], records: journal.Records) -> None:
        self._plan = {key: plan[key] for key in ("model", "parameter", "settings", "over")}
        self._records = records
        self._model = read_model(plan["model"])
        [self._name] = plan["parameter"]

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._model)

    @property
    def over(self) -> dict[str, Array]:
        """The values of each parameter of the grid."""
        return {name: np.array(values, float) for name, values in self._plan["over"].items()}

    @property
    def complete(self) -> bool:
        """False if some grid points are still to be done."""
        return len(self._records) == math.prod(map(len, self._plan["over"].values()))

    def _finished_grid_points(self) -> Iterator[tuple[dict[str, float], dict[str, Json]]]:
        """Yield the parameter values and the record of each finished grid point, in the grid's order."""
        for index in sorted(self._records):
            yield journal.values_at(self._plan["over"], index), self._records[index]

    @property
    def points(self) -> list[dict[str, Json]]:
        """Every change of stability, in the order of the grid, as `--json` prints it."""
        return [
            p | {"parameters": values | p["parameters"]}
            for values, record in self._finished_grid_points()
            for p in record["points"]
        ]

    @property
    def failures(self) -> list[dict[str, Json]]:
        """The grid points that could not be computed: their `parameters`, and the `reason`."""
        return [
            {"parameters": values, "reason": record["error"]}
            for values, record in self._finished_grid_points()
            if "error" in record
        ]

    def _critical_values(self, choose: Callable[[list[float]], float]) -> Array:
        """Return an array over the grid of the critical value that `choose` picks, or nan if there is none."""
        values = np.full([len(axis) for axis in self._plan["over"].values()], np.nan)
        for index, record in self._records.items():
            if record["points"]:
                values.flat[index] = choose([point["parameters"][self._name] for point in record["points"]])
        return values

    @property
    def values(self) -> Array:
        """The critical value nearest the model's own, with an axis for each parameter of `over`; nan where none."""
        return self._critical_values(
            lambda found: min(found, key=lambda value: abs(value - self._model.values[self._name]))
        )

    @property
    def warnings(self) -> list[str]:
        """Messages about what went wrong or was left undone, and at which grid points."""
        noted = []
        for values, record in self._finished_grid_points():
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
        return warnings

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
        return {"points": self.points, "failures": self.failures, "warnings": self.warnings, "complete": self.complete}

    def _columns(self) -> dict[str, Json]:
        """Return the table: a row for each change of stability, and one for each grid point that has none."""
        rows = []
        for values, record in self._finished_grid_points():
            note = record.get("error") or " ".join(record["warnings"])
            for point in record["points"] or [{}]:
                critical = point.get("parameters", {}).get(self._name)
                details = [point.get(key) for key in ("type", "laplacian", "frequency")]
                rows.append([*values.values(), critical, *details, note])
        fixed = ("type", "laplacian", "frequency", "note")
        names = [f"{name}_" if name in fixed else name for name in (*self._plan["over"], self._name)] + list(fixed)
        return {name: [row[k] for row in rows] for k, name in enumerate(names)}

    def _draw(self, axes: "Axes") -> None:
        """Draw the lowest and highest critical values over one parameter, or a heat map over two.

        Any further parameters are held at their first values.
        """
        from matplotlib.colors import LogNorm

        (name, x), *others = self.over.items()
        title, label = self._model.title, f"critical {self._name}"
        if not others:
            lowest, highest = self._critical_values(min), self._critical_values(max)
            axes.plot(x, lowest, ".-", color=canvas.COLOURS[0])
            axes.plot(x, np.where(highest > lowest, highest, np.nan), ".-", color=canvas.COLOURS[1])
        else:
            values = self.values.reshape(len(x), len(others[0][1]), -1)[:, :, 0]
            finite = values[np.isfinite(values)]
            norm = LogNorm() if len(finite) and finite.max() > 30 * finite.min() > 0 else None
            shown = axes.pcolormesh(x, others[0][1], values.T, shading="nearest", norm=norm, rasterized=True)
            axes.figure.colorbar(shown, ax=axes, label=f"{label}; blank where there is none")
            title += "".join(f", {other} = {axis[0]:g}" for other, axis in others[1:])
        canvas.finish(axes, title, name, others[0][0] if others else label)

    def plot(self, *, ax: "Axes | None" = None, file: PathLike | None = None) -> "Axes":
        """Draw the critical values: as a line over one parameter, or as a heat map over two.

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
        >>> axes = contin.sweep("holling-patches", "d2", over={"d1": [0.8, 1.0]}).plot(file="sweep.png")
        """
        return self._picture(self._draw, ax, file)

    def _contents(self) -> Contents:
        return Contents("sweep", self._plan, journal.packed(self._records), self.complete)

    def _page(self) -> Page:
        columns = dict(list(self._columns().items())[:-3])
        rows = [[f"{v:.10g}" if isinstance(v, float) else v or "none" for v in row] for row in zip(*columns.values())]
        kinds = Counter(
            "failed" if "error" in r else "with a change of stability" if r["points"] else "with none"
            for r in self._records.values()
        )
        heading = f"{self._model.heading}: critical {self._name}"
        tally = "Grid points: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) + "."
        return Page([heading, Table(list(columns), rows, 25), tally], self.warnings)

    def __repr__(self) -> str:
        return f"<Sweep of {self._name} over {', '.join(self._plan['over'])}: {len(self._records)} grid points>"
