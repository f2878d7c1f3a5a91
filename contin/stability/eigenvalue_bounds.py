"""Where the unstable eigenvalues of a large Jacobian can lie."""

from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.linalg.numerical_range import UnstableBox, balanced, box
from contin.model.stencil import wave_factors
from contin.systems.evolution.spectrum import on_the_constraints, spectra
from contin.systems.system import System

LOWEST_MODE = 1e-8  # beside the grid's finest: the modes that are tried begin here
FEW_CELLS, MANY_CELLS = 12, 24  # that are tried for cross diffusion, and for anything more
FEW_MODES, MANY_MODES = 33, 65
DAMPED = 0.3  # a wave that decays this fast beside its frequency stays stable, wherever the coefficients vary
ROOM = 1.5  # by which an estimate is widened


def _factors(system: System, count: int) -> Array:
    """Return each spatial operator's Fourier symbol, for waves of all lengths and in several directions."""
    space, shares = system.setup.space, np.geomspace(LOWEST_MODE, 1, count)
    if system.equations.offsets:
        directions = [[1.0]] if space.axes == 1 else [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]]
        modes = (shares[:, None, None] * directions).reshape(-1, space.axes) * 4 * np.array(space.grid) ** 2
        return wave_factors(space, system.equations.offsets, modes)
    finest = 2 * max(np.bincount(edges.here, edges.weight).max(initial=0) for edges in space.edges)
    along = -np.expm1(1j * np.pi * shares**0.25) / 2 if space.directed else shares  # the rim of Gershgorin's disc
    return np.repeat(finest * along[:, None], system.equations.operators, axis=1)


class Bounds(NamedTuple):
    """Bounds on the real and imaginary parts of any unstable eigenvalue, with the variables in this scaling."""

    scaling: Array
    right: float
    high: float
    at_edges: float = 0.0  # a bound on growth that begins at an edge. It rises with the fineness of the grid


def _is_inside(system: System) -> Array:
    """Return, for each cell, whether its stencil is whole. One that an edge cuts short says nothing of waves."""
    space, offsets = system.setup.space, system.equations.offsets
    inside = np.ones(space.grid[::-1], bool)
    if offsets and not space.periodic:
        for axis, reach in enumerate(np.abs(offsets).max(axis=0)):
            rows = np.moveaxis(inside, -1 - axis, 0)
            rows[:reach] = rows[len(rows) - reach :] = False
    return inside.ravel() if inside.any() else ~inside.ravel()


def _frozen_waves(system: System, reactions: Array, cells: Array, is_plain: bool) -> Array:
    """Return the eigenvalues that waves would have, with the coefficients frozen at each of some cells."""
    some = cells[np.linspace(0, len(cells) - 1, FEW_CELLS if is_plain else MANY_CELLS).astype(int)]
    if not is_plain:
        some = np.union1d(some, cells[np.argmax(np.einsum("cii->ci", reactions)[cells], axis=0)])
    factors = _factors(system, FEW_MODES if is_plain else MANY_MODES)
    matrices = reactions[some] - np.tensordot(factors, system.couplings(some), 1)
    return spectra(on_the_constraints(matrices.reshape(-1, *matrices.shape[2:]), system.setup.moving)).ravel()


def _reach_of_means(system: System, reactions: Array, scaling: Array) -> float:
    """Return a bound on the norm of what the means add to the Jacobian, with the variables in this scaling.

    They add A (I - M)^-1 B, of low rank. With the constraints eliminated, A is the rates' response to each mean, B is
    each mean's response to the state, and M its response to the other means.
    """
    moving = system.setup.moving
    outer, inner = system.mean_slopes()
    solve = -np.linalg.pinv(reactions[:, moving:, moving:])
    by_means, by_state = solve @ outer[:, moving:], solve @ reactions[:, moving:, :moving]
    felt = (outer[:, :moving] + reactions[:, :moving, moving:] @ by_means) / scaling[:moving, None]
    read = (inner[..., :moving] + inner[..., moving:] @ by_state) * scaling[:moving]
    loop = np.linalg.pinv(np.eye(inner.shape[1]) - (inner[..., moving:] @ by_means).mean(axis=0))
    return float(np.linalg.norm(felt, axis=(0, 1)) @ np.abs(loop) @ np.linalg.norm(read, axis=(0, 2))) / system.count


def _by_rows(system: System, scaling: Array) -> Bounds:
    """Return Bendixson's box, from Gershgorin's discs of the scaled Jacobian's symmetric and skew parts."""
    from scipy import sparse

    scale = np.tile(scaling, system.count)
    matrix = sparse.diags_array(1 / scale) @ sparse.csr_array(system.jacobian()[0]) @ sparse.diags_array(scale)
    diagonal = matrix.diagonal()
    right = abs(matrix + matrix.T).sum(axis=1) / 2 - np.abs(diagonal) + diagonal
    high = abs(matrix - matrix.T).sum(axis=1) / 2
    return Bounds(scaling, max(float(right.max()), 0.0), float(high.max()))


def unstable_box(system: System, bounds: UnstableBox) -> Bounds:
    """Return a box that holds the unstable eigenvalues, where the system was last evaluated.

    The numerical range of the reactions bounds them under self diffusion. What cross diffusion, flow or constraints add
    is estimated from waves with frozen coefficients. A sum over neighbours may be anything but diffusion, so there
    the whole Jacobian is bounded.
    """
    setup, (reactions, diffusion), inside = system.setup, system.blocks(), _is_inside(system)
    scaling, moving = balanced(reactions[inside], setup.typical), setup.moving
    if setup.space.paired and not setup.implicit:
        return _by_rows(system, scaling)
    right, high = bounds.find(reactions[inside, :moving, :moving], scaling[:moving])
    mixing = _reach_of_means(system, reactions, scaling) if setup.space.mixed else 0.0
    at_edges, edge_high = (0.0, 0.0) if inside.all() else box(reactions[~inside, :moving, :moving], scaling[:moving])
    is_plain = not (system.equations.offsets or setup.implicit or setup.space.directed)
    if is_plain and np.count_nonzero(diffusion) == np.count_nonzero(np.einsum("cii->ci", diffusion)):
        return Bounds(scaling, right + mixing, high + mixing)
    values = _frozen_waves(system, reactions, np.flatnonzero(inside), is_plain)
    pace, frequencies = max(right + high, values.real[np.isfinite(values)].max(initial=0)), np.abs(values.imag) + TINY
    averaged = np.minimum(pace / frequencies, 1.0) ** 2 if is_plain else 1.0  # a fast wave feels only mean reactions
    values = values[values.real > -DAMPED * np.minimum(frequencies, pace) * averaged]
    high = max(high, edge_high, ROOM * np.abs(values.imag).max(initial=0))
    return Bounds(scaling, max(right, ROOM * values.real.max(initial=0)) + mixing, high + mixing, at_edges)


def tilt_against_flow(system: System) -> Array:
    """Return, for each cell, the logarithm of a weight that makes a flow between edges look like diffusion.

    Eigenvectors grow like exp(speed*x/2D) downstream, so without it eigenvalues lose all digits in a long stream.
    """
    setup, offsets = system.setup, system.equations.offsets
    space, tilt = setup.space, np.zeros(setup.space.grid[::-1])
    if space.periodic or not space.one_way or min(system.equations.axes, default=0) < 0:
        return tilt.ravel()
    couplings = np.abs(system.couplings(slice(None)).diagonal(axis1=2, axis2=3)).reshape(len(offsets), *tilt.shape, -1)
    for axis, step in enumerate(np.eye(space.axes, dtype=int)):
        if tuple(step) in offsets and tuple(-step) in offsets:
            along = (np.moveaxis(couplings[offsets.index(tuple(sign * step))], -2 - axis, 0) for sign in (1, -1))
            ahead, behind = (each.reshape(len(each), -1, setup.variables).mean(axis=1) for each in along)
            moves = (ahead[:-1] > 0) & (behind[1:] > 0)
            moves[:, -1] &= not space.moving  # a frame's speed does not flow
            slopes = np.log(np.divide(behind[1:], ahead[:-1], out=np.ones(moves.shape), where=moves)) / 2
            gentlest = np.where(moves, np.abs(slopes), np.inf).argmin(axis=1)  # so that no variable is tilted too far
            rise = np.cumsum(np.append(0.0, slopes[np.arange(len(slopes)), gentlest]))
            tilt += rise.reshape(-1, *[1] * axis)
    return tilt.ravel()
