"""A constant state under periodic forcing: each mode's monodromy matrix takes the place of its Jacobian."""

import math

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.jit import compiled
from contin.linalg.dense import eliminate
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import DEGREE, Orbit
from contin.solutions.switches import Switches, mesh_through
from contin.stability.dispersion import DispersionRelation
from contin.systems.evolution.choice import evolution_of
from contin.systems.evolution.spectrum import Spectrum, errors_near_the_axis, on_the_constraints, spectra
from contin.systems.system import Setup, System

# The Radau IIA method of order 5. Unlike Gauss's, it damps the stiff modes of high wave number as they should be.
_ROOT = 6**0.5
RADAU_TIMES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0])
RADAU_IIA = (np.vander(RADAU_TIMES, 4, increasing=True)[:, 1:] / [1, 2, 3]) @ np.linalg.inv(
    np.vander(RADAU_TIMES, increasing=True)
)
SEARCHED_INTERVALS = 64  # of a period, each of which is sampled for the jumps of the forcing
BEFORE_A_JUMP = 1e-12  # of the period: the last stage of a step must not see the value beyond a jump at its end
RESCALED = 1e50  # a monodromy matrix is scaled back when it has grown or shrunk so much
UNFORCED_RATE = 1e-9  # a rate this small beside the fastest is zero
FLOQUET_ERROR = 1e-11  # of an exponent that comes from an integration, as a share of the Jacobian
LEAST_MULTIPLIER = 1e-15  # beside the largest: smaller ones are lost in its rounding error


@compiled
def _monodromy(parts: Array, modes: Array, system: Array, pivots: Array, results: Array, logs: Array) -> None:
    """For each mode, integrate X' = (parts[0] - sum of mode*parts[1:]) X over a period, keeping its size in `logs`.

    `parts` is by time, part, row and column, and already multiplied by the step.
    """
    n = parts.shape[2]
    for mode in range(len(modes)):
        result = results[mode]
        for step in range(0, len(parts), 3):
            for b in range(3):
                for i in range(n):
                    for k in range(n):
                        entry = parts[step + b, 0, i, k]
                        for axis in range(modes.shape[1]):
                            entry -= modes[mode, axis] * parts[step + b, axis + 1, i, k]
                        for a in range(3):
                            system[a * n + i, b * n + k] = (1.0 if a == b and i == k else 0.0) - RADAU_IIA[a, b] * entry
                        system[b * n + i, 3 * n + k] = result[i, k]
            eliminate(system, pivots, 3 * n)
            size = 0.0
            for i in range(n - 1, -1, -1):  # the last stage is the step's result
                for k in range(n):
                    total = system[2 * n + i, 3 * n + k]
                    for c in range(i + 1, n):
                        total -= system[2 * n + i, 2 * n + c] * result[c, k]
                    result[i, k] = total * system[2 * n + i, 2 * n + i]
                    size = max(size, abs(result[i, k]))
            if not 1 / RESCALED < size < RESCALED:
                logs[mode] += math.log(size)
                for i in range(n):
                    for k in range(n):
                        result[i, k] /= size


def stays_constant(setup: Setup, y: Array, classes: Array) -> bool:
    """Return whether a state that is at rest at time 0 is at rest at all times, judged at four more."""
    system, period = (
        setup.system(classes),
        setup.model.period(dict(zip(setup.ranges, y[len(y) - len(setup.ranges) :]))),
    )
    slot, small = setup.equations.shared.index("#t"), system.restrict(y)
    for share in (0.137, 0.391, 0.582, 0.853):
        system.cells.shared[slot] = share * (period or 1.0)
        rates = system.evaluate(small)
        size = (np.abs(system.jacobian()[0].diagonal()).max() + 1 / (period or 1.0)) * setup.scale(small)[: system.size]
        if rates is None or (np.abs(rates) > UNFORCED_RATE * size).any():
            return False
    return True


def _mesh_of_a_period(system: System, y: Array, steps: int) -> Array:
    """Return about so many even steps from 0 to 1, with a mesh point on each jump or kink of the forcing."""
    mesh = np.linspace(0, 1, steps + 1)
    further = dict(zip(system.setup.ranges, y[system.size :]))
    switches = Switches(system, further, of_the_state=True)
    if not switches.expressions:
        return mesh
    coarse = np.linspace(0, 1, SEARCHED_INTERVALS + 1)
    states = np.tile(y[: system.size].reshape(system.count, -1), (DEGREE * SEARCHED_INTERVALS, 1, 1))
    at_rest = Cycle(Orbit(coarse, states), 1.0, y[system.size] if further else 0.0)
    return mesh_through(mesh, switches.crossings(at_rest, system.setup.typical).times)[0]


class ForcedDispersion(DispersionRelation):
    """The Floquet exponents of a constant state's modes, log(multiplier)/period. The multiplier -1 is i pi/period."""

    def __init__(self, system: System, y: Array) -> None:
        self.system, setup = system, system.setup
        self.evolution = evolution_of(system)
        self.period = setup.model.period(dict(zip(setup.ranges, y[system.size :]))) or 1.0
        coarse = system.over_time(y, self.period * np.arange(16) / 16)
        self.jacobian, self.diffusion = coarse[:, 0].mean(axis=0), coarse[:, 1:].mean(axis=0)
        self.defined = bool(np.isfinite(coarse).all())
        fastest = (
            np.nan_to_num(np.abs(spectra(on_the_constraints(coarse[:, 0], setup.moving)))).max()
            if self.defined
            else 0.0
        )
        steps = 2 ** int(np.clip(np.ceil(np.log2(self.period * fastest / 0.08 + 1)), 7, 12))
        mesh = _mesh_of_a_period(system, y, steps)
        widths = self.period * np.diff(mesh)[:, None]
        times = self.period * mesh[:-1, None] + widths * RADAU_TIMES
        self.parts = system.over_time(y, times.ravel() - BEFORE_A_JUMP * self.period)
        self.parts *= np.repeat(widths, len(RADAU_TIMES)).reshape(-1, 1, 1, 1)

    def spectrum(self, modes: Array) -> Spectrum:
        n, factors = self.system.setup.moving, self.system.equations.factors(modes)
        results, logs = np.tile(np.eye(n), (len(modes), 1, 1)), np.zeros(len(modes))
        work = np.zeros((3 * n, 4 * n)), np.zeros(3 * n, np.int64)
        if not self.system.setup.implicit:
            _monodromy(self.parts, factors, *work, results, logs)
        else:  # eliminating the algebraic variables is not linear in the mode
            for k, own in enumerate(factors):
                matrices = on_the_constraints(self.parts[:, 0] - np.einsum("m,tmij->tij", own, self.parts[:, 1:]), n)
                _monodromy(matrices[:, None].copy(), np.zeros((1, 0)), *work, results[k : k + 1], logs[k : k + 1])
        effort.spend(effort.ARITHMETIC * len(modes) * len(self.parts) * 30 * n**3)
        found = spectra(results)
        found = np.take_along_axis(found, np.argsort(-np.abs(found), axis=1, kind="stable"), 1)
        moduli = np.maximum(np.abs(found), LEAST_MULTIPLIER * np.abs(found[:, :1]))
        exponents = (np.log(moduli) + logs[:, None] + 1j * np.angle(found)) / self.period
        return Spectrum(exponents, errors_near_the_axis(FLOQUET_ERROR * self.fastest_decay, exponents))


def dispersion_at(system: System, y: Array) -> DispersionRelation:
    """Return the dispersion relation of a uniform state, which under forcing is that of its Floquet exponents."""
    return ForcedDispersion(system, y) if system.setup.forced else DispersionRelation(system, y)
