"""A constant state under periodic forcing: each mode's monodromy matrix takes the place of its Jacobian."""

import math

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.jit import compiled
from contin.linalg.dense import eliminate
from contin.stability.dispersion import DispersionRelation, spectra
from contin.systems.system import Setup, System

# The Radau IIA method of order 5. Unlike Gauss's, it damps the stiff modes of high wave number as they should be.
_ROOT = 6**0.5
RADAU_TIMES = np.array([(4 - _ROOT) / 10, (4 + _ROOT) / 10, 1.0])
RADAU = (np.vander(RADAU_TIMES, 4, increasing=True)[:, 1:] / [1, 2, 3]) @ np.linalg.inv(
    np.vander(RADAU_TIMES, increasing=True)
)
RESCALED = 1e50  # a monodromy matrix is scaled back when it has grown or shrunk so much
AT_REST = 1e-9  # a rate this small beside the fastest is zero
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
                            system[a * n + i, b * n + k] = (1.0 if a == b and i == k else 0.0) - RADAU[a, b] * entry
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
    """Whether a state that is at rest at time 0 is at rest at all times."""
    system, period = (
        setup.system(classes),
        setup.model.period(dict(zip(setup.ranges, y[len(y) - len(setup.ranges) :]))),
    )
    slot, small = setup.equations.shared.index("#t"), system.restrict(y)
    for share in (0.137, 0.391, 0.582, 0.853):
        system.cells.shared[slot] = share * (period or 1.0)
        rates = system.evaluate(small)
        size = (np.abs(system.jacobian()[0].diagonal()).max() + 1 / (period or 1.0)) * setup.scale(small)[: system.size]
        if rates is None or (np.abs(rates) > AT_REST * size).any():
            return False
    return True


class ForcedDispersion(DispersionRelation):
    """Floquet exponents: log(multiplier)/period, so a multiplier of -1 has the imaginary part pi/period."""

    def __init__(self, system: System, y: Array) -> None:
        self.system, setup = system, system.setup
        self.period = setup.model.period(dict(zip(setup.ranges, y[system.size :]))) or 1.0
        coarse = system.over_time(y, self.period * np.arange(16) / 16)
        self.jacobian, self.diffusion = coarse[:, 0].mean(axis=0), coarse[:, 1:].mean(axis=0)
        self.defined = bool(np.isfinite(coarse).all())
        fastest = np.abs(spectra(coarse[:, 0])).max() if self.defined else 0.0
        steps = 2 ** int(np.clip(np.ceil(np.log2(self.period * fastest / 0.08 + 1)), 7, 12))
        times = (np.arange(steps)[:, None] + RADAU_TIMES).ravel() * self.period / steps
        self.parts = system.over_time(y, times) * (self.period / steps)

    def exponents(self, modes: Array) -> Array:
        n = len(self.jacobian)
        results, logs = np.tile(np.eye(n), (len(modes), 1, 1)), np.zeros(len(modes))
        _monodromy(
            self.parts,
            self.system.equations.factors(modes),
            np.zeros((3 * n, 4 * n)),
            np.zeros(3 * n, np.int64),
            results,
            logs,
        )
        effort.spend(effort.ARITHMETIC * len(modes) * len(self.parts) * 30 * n**3)
        found = spectra(results)
        found = np.take_along_axis(found, np.argsort(-np.abs(found), axis=1, kind="stable"), 1)
        moduli = np.maximum(np.abs(found), LEAST_MULTIPLIER * np.abs(found[:, :1]))
        return (np.log(moduli) + logs[:, None] + 1j * np.angle(found)) / self.period
