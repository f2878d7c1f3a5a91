"""What the page shows of one chosen solution: its state or orbit, and its spectrum."""

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, closed_orbit
from contin.json_values import Json
from contin.output.report.rounding import rounded
from contin.solutions.orbit import is_open

MOST_REPORTED_NUMBERS = 1_500_000  # in the patterns, orbits and spectra; past this, only some steps can be chosen
CRITICAL_RATE = 1e-8  # of the leading eigenvalue's size on its branch: at a special point, a smaller real part is 0


def _spectrum(branch: BranchRecord, row: int, values: Array, are_multipliers: bool) -> dict[str, Json]:
    """Return a spectrum, led by the value that decides stability: the largest multiplier or rightmost eigenvalue."""
    values = values[np.isfinite(values)]
    values = values[np.lexsort((-values.imag, -(np.abs(values) if are_multipliers else values.real)))]
    real = values.real
    if not are_multipliers and (row in branch.marks or branch.type):
        size = np.fmax.reduce(np.abs(branch.eigenvalues[:, :2]), axis=None, initial=0.0)
        real = np.where(np.abs(real) < CRITICAL_RATE * size, 0.0, real)
    real, imaginary = (rounded(part, size=np.abs(values)) for part in (real, values.imag))
    return {"multipliers": are_multipliers, "real": real, "imaginary": imaginary}


def _detail(graph: BranchGraph, branch: BranchRecord, row: int, spectrum: Array) -> dict[str, Json]:
    """Describe the solution in one row. States are by variable and class of cells, and orbits by time as well.

    A connecting orbit has the eigenvalues of the equilibrium that it leaves, and no period.
    """
    samples, sizes = branch.samples, graph.typical
    orbit = samples.orbits[row]
    saddles = [values for number in branch.marks.get(row, ()) if (values := graph.point(number).eigenvalues)]
    is_connecting = bool(saddles) or (orbit is not None and is_open(orbit))
    is_cycle = orbit is not None and not is_connecting
    if saddles:
        spectrum = np.array(saddles[0], complex)
    detail: dict[str, Json] = {"row": row, "unstable": int(branch.unstable[row]), "connecting": is_connecting}
    detail["spectrum"] = _spectrum(branch, row, spectrum, is_cycle or branch.of_a_map)
    for key, ends in (("least", branch.minimum), ("greatest", branch.maximum)):
        detail[key] = rounded(np.array([values[row] for values in ends.values()]), size=sizes)
    if graph.model.space.is_field:
        detail["lengths"] = rounded(np.array(graph.model.lengths(dict(zip(branch.varied, samples.parameters[row])))))
    if is_cycle:
        detail["period"] = rounded(samples.periods[row])
    if orbit is None:
        return detail | {"state": rounded(samples.states[row].T, size=sizes[:, None])}
    times, states = closed_orbit(samples, row)
    return detail | {"times": rounded(times), "orbit": rounded(states.T, size=sizes[:, None, None])}


def kept_rows(graph: BranchGraph) -> dict[int, list[int]]:
    """Return each family's rows that can be chosen: its ends, its special points, and all others that have room."""

    def cost(branch: BranchRecord) -> int:
        orbit = branch.samples.orbits[-1]
        return (branch.steps + 1) * (60 + (branch.samples.states[0] if orbit is None else orbit.values).size)

    every = 1 + sum(map(cost, graph.families)) // MOST_REPORTED_NUMBERS
    kept = {}
    for branch in graph.families:
        cuts = sorted({0, branch.steps, *branch.marks})
        middles = ((first + last) // 2 for first, last in zip(cuts, cuts[1:]))  # so that no stretch is left without one
        kept[branch.id] = sorted({*range(0, branch.steps, every), *cuts, *middles})
    return kept


def family_details(graph: BranchGraph, branch: BranchRecord, rows: list[int]) -> list[dict[str, Json]]:
    """Describe the solutions in some rows of a branch."""
    spectra = branch.eigenvalues
    return [_detail(graph, branch, row, spectra[row]) for row in rows]
