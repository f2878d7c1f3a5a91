"""The result of `states`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.census.survey import Census
from contin.diagram.records import Solution, entry_of, named_state, plain, state_array
from contin.dialect import spoken
from contin.json_values import Json
from contin.output.export.long_tables import solutions_table
from contin.output.export.spreadsheets import Columns
from contin.output.plots.states import draw_states
from contin.output.plots.style.look import StyleOptions
from contin.output.store.folder import Contents
from contin.output.store.model import model_entry, read_model
from contin.output.text.heading import heading_of
from contin.output.text.summary import solution_words
from contin.output.text.table import Page, Table
from contin.readers.model import Model, model_of
from contin.results.base import PathLike, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LISTED_STATES = 60  # in the printed table
MOST_EXPORTED_CELLS = 100  # a larger space has only the extremes of each variable in its exported table


def _entry(solution: Solution, with_orbit: bool) -> dict[str, Json]:
    left_out = ("branch",) if with_orbit else ("branch", "times", "orbit")
    return {key: value for key, value in entry_of(solution).items() if key not in left_out}


class States(Result):
    """The equilibria and attractors of a model at fixed parameters. Print it for a table.

    Examples
    --------
    >>> contin.states(contin.Model({"x": "x - x^3"}), within={"x": (-2, 2)}, samples=10)
    <States: 3 solutions, 2 stable, proved>
    """

    def __init__(self, census: Census) -> None:
        self._census = census

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._census.model)

    @property
    def solutions(self) -> tuple[Solution, ...]:
        """Every state that was found, in the order of their `share`. Each can be the `start` of another job."""
        return self._census.solutions

    @property
    def proved(self) -> bool:
        """Whether it is proved that no other equilibrium lies within the bounds."""
        return self._census.proved

    @property
    def within(self) -> dict[str, tuple[float, float]]:
        """The bounds of each variable that were used."""
        return dict(self._census.within)

    @property
    def samples(self) -> int:
        """The number of starts that were followed."""
        return len(self._census.ends)

    @property
    def warnings(self) -> list[str]:
        """Messages about whatever was not proved or not decided."""
        return list(map(spoken, self._census.warnings))

    @property
    def complete(self) -> bool:
        """False if the job was interrupted, or reached its time limit."""
        return self._census.complete

    def _summary(self) -> dict[str, Json]:
        summary: dict[str, Json] = {"proved": self.proved, "within": plain(self.within), "samples": self.samples}
        return summary | {"seed": self._census.seed, "warnings": self.warnings, "complete": self.complete}

    def to_dict(self) -> dict[str, Json]:
        """Give the result as plain lists and dicts.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> contin.states(contin.Model({"x": "1 - x"}), within={"x": (0, 2)}, samples=5).to_dict()["within"]
        {'x': [0.0, 2.0]}
        """
        return {"solutions": [_entry(each, each.kind == "cycle") for each in self.solutions]} | self._summary()

    def plot(
        self, *, ax: "Axes | None" = None, file: PathLike | None = None, style: StyleOptions | None = None
    ) -> "Axes":
        """Draw the basins, the nullclines and the saddles' manifolds; or, unless there are two unknowns, the shares.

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
        >>> axes = contin.states(contin.Model({"x": "y", "y": "x - x^3 - y"}), samples=20).plot(file="basins.png")
        """
        return self._picture(self._draw, ax, file, style)

    def _draw(self, axes: "Axes") -> None:
        draw_states(self._census, axes)

    def _contents(self) -> Contents:
        census = self._census
        header = {"model": model_entry(census.model), "solutions": [_entry(each, False) for each in self.solutions]}
        arrays = {"starts": census.starts, "start_ends": census.ends}
        for k, solution in enumerate(self.solutions, 1):
            if solution.orbit is not None and solution.times is not None:
                values = [np.reshape(each, (len(solution.times), -1)) for each in solution.orbit.values()]
                arrays |= {f"times_{k}": solution.times, f"orbit_{k}": np.stack(values, axis=-1)}
        return Contents("states", header | self._summary(), arrays, self.complete)

    def _long_table(self, table: str, add: Sequence[str]) -> Columns:
        return solutions_table(self._census.model, self.solutions, table, add)

    def _columns(self) -> Columns:
        model, solutions = self._census.model, self.solutions
        columns: dict[str, list[object]] = {"solution": list(range(1, len(solutions) + 1))}
        for key in ("kind", "stable", "unstable", "share", "period"):
            columns[key] = [getattr(each, key) for each in solutions]
        for k, name in enumerate(model.variables):
            for cell in range(model.space.cells if model.space.cells <= MOST_EXPORTED_CELLS else 0):
                heading = name if model.space.is_point else f"{name}[{model.space.name(cell)}]"
                heading = f"{heading} (variable)" if heading in columns else heading
                columns[heading] = [state_array(each.state)[cell, k] for each in solutions]
            columns[f"min({name})"] = [np.min(each.minimum[name]) for each in solutions]
            columns[f"max({name})"] = [np.max(each.maximum[name]) for each in solutions]
        return columns

    def _page(self) -> Page:
        census = self._census
        bounds = ", ".join(f"{name}={lower:.10g}:{upper:.10g}" for name, (lower, upper) in census.within.items())
        proof = "proved complete" if self.proved else "not proved complete"
        heading = f"{heading_of(census.model)}\nWithin {bounds}, the list of equilibria is {proof}."
        heading += f"\nShares are of {self.samples} starts, spread evenly over those bounds."
        sizes = np.abs(list(census.within.values())).max(axis=1)
        rows = []
        for number, solution in enumerate(self.solutions, 1):
            verdict, state = solution_words(solution, sizes)
            if not (solution.stable or solution.unstable):
                verdict = "undecided"
            rows.append([str(number), solution.kind, verdict, f"{solution.share:.1%}" if solution.share else "", state])
        table = Table(["", "kind", "stability", "share", "solution"], rows, MOST_LISTED_STATES)
        return Page([heading, table if rows else "No equilibrium and no attractor was found."], self.warnings)

    def __repr__(self) -> str:
        stable = sum(solution.stable for solution in self.solutions)
        return (
            f"<States: {len(self.solutions)} solutions, {stable} stable, {'proved' if self.proved else 'not proved'}>"
        )


def read_states(header: Mapping[str, Json], arrays: Mapping[str, Array]) -> States:
    model = read_model(header["model"])
    names, is_point = model.variables, model.space.is_point
    solutions = []
    for k, entry in enumerate(header["solutions"], 1):
        state = state_array({name: entry["state"][name] for name in names}).astype(float)
        known = {key: entry[key] for key in ("kind", "stable", "unstable", "negative", "minimum", "maximum", "share")}
        known["average"] = entry.get("average")
        known["turns"] = entry.get("turns")
        if f"orbit_{k}" in arrays:
            known |= {"times": arrays[f"times_{k}"], "orbit": named_state(names, arrays[f"orbit_{k}"], is_point)}
        known |= {"state": named_state(names, state, is_point), "period": entry.get("period")}
        solutions.append(Solution(parameters={}, branch=0, **known))
    within = {name: (float(header["within"][name][0]), float(header["within"][name][1])) for name in names}
    starts, ends, warnings = arrays["starts"], arrays["start_ends"], tuple(header["warnings"])
    return States(
        Census(
            model,
            within,
            header["proved"],
            tuple(solutions),
            starts,
            ends,
            header["seed"],
            warnings,
            header["complete"],
        )
    )
