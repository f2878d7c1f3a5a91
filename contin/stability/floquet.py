"""Floquet multipliers from the transfer matrices of a mesh's intervals, without multiplying them out.

An orthonormal frame is carried round the orbit, Phi_j Q_j = Q_(j+1) R_j, and the diagonals of the R_j are summed as
logarithms. Once the frame comes back to itself block by block, each block's multipliers are of like size, and only
that block's product is formed. So multipliers of 1e-100 beside 1e+10 keep their digits.

The frame's first vector is set to the direction of the flow at every mesh point. That takes the trivial multiplier
out, and how far it comes from 1 measures the error.

This is orthogonal iteration towards a periodic Schur form; see Lust, *Improved numerical Floquet multipliers* (2001).
"""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import HUGE, TINY, Array
from contin.jit import compiled, shared
from contin.linalg.eigenvalues import eigenvalues, sort_descending
from contin.linalg.vectors import orthonormalise

_FRAME, _START, _IMAGE, _PRODUCT, _STEP, _CLOSURE = range(6)
WIDEST_BLOCK = 9.0  # the range of logarithms that one block may span
CLOSED_FRAME = 1e-10  # a part of the frame that comes back to itself within this is a block


class Frames(NamedTuple):
    """The workspace of `multipliers`."""

    matrices: Array  # the frames hold their vectors as rows
    logs: Array
    block: Array


def logarithms(values: Array, count: int) -> Array:
    """Return the complex logarithms of the `count` largest of some multipliers, largest first and padded with nan."""
    values = values[np.argsort(-np.abs(values), kind="stable")][:count]
    logs = np.log(np.abs(values) + TINY) + 1j * np.angle(values)
    return np.append(logs, np.full(count - len(logs), complex(np.nan, np.nan)))


def make_frames(n: int) -> Frames:
    return Frames(np.zeros((6, n, n)), np.zeros(n), np.zeros((n, n)))


@shared
def _go_round(transfers: Array, flow: Array, frames: Frames, skip: int) -> float:
    """Carry the frame round once, leaving R = diag(exp(logs)) * product. Returns the trivial multiplier."""
    frame, start, image = frames.matrices[_FRAME], frames.matrices[_START], frames.matrices[_IMAGE]
    product, step, logs, n = frames.matrices[_PRODUCT], frames.matrices[_STEP], frames.logs, len(frames.logs)
    trivial = 1.0
    for i in range(n * skip):
        frame[0, i] = flow[0, i]
    orthonormalise(frame, step)
    for i in range(n):
        logs[i] = 0.0
        for k in range(n):
            start[i, k], product[i, k] = frame[i, k], 1.0 if i == k else 0.0
    for j in range(len(transfers)):
        for k in range(n):
            for i in range(n):
                total = 0.0
                for c in range(n):
                    total += transfers[j, i, c] * frame[k, c]
                image[k, i] = total
        if skip:
            following, along, square = flow[(j + 1) % len(flow)], 0.0, 0.0
            for i in range(n):
                along += image[0, i] * following[i]
                square += following[i] * following[i]
                image[0, i] = following[i]
            trivial *= along / math.sqrt(square)
        orthonormalise(image, step)
        for i in range(skip, n):
            for k in range(i + 1, n):
                weight = step[i, k] / step[i, i] * math.exp(min(logs[k] - logs[i], 100.0))
                for c in range(k, n):
                    product[i, c] = min(max(product[i, c] + weight * product[k, c], -HUGE), HUGE)
            logs[i] += math.log(step[i, i])
        frame, image = image, frame
    closure = frames.matrices[_CLOSURE]
    for i in range(n):
        for k in range(n):
            frames.matrices[_FRAME, i, k] = frame[i, k]
            closure[i, k] = 0.0
            for c in range(n):
                closure[i, k] += start[i, c] * frame[k, c]
    return trivial


@shared
def _block_multipliers(frames: Frames, first: int, last: int, moduli: Array, angles: Array) -> float:
    """Write the logarithms and angles of one block's multipliers, and return the range of its logarithms."""
    closure, product, logs, m = frames.matrices[_CLOSURE], frames.matrices[_PRODUCT], frames.logs, last - first
    top = bottom = logs[first]
    for i in range(first, last):
        top, bottom = max(top, logs[i]), min(bottom, logs[i])
    block = frames.block[:m, :m]
    for i in range(m):
        for k in range(m):
            block[i, k] = 0.0
            for c in range(first, first + k + 1):
                block[i, k] += closure[first + i, c] * math.exp(logs[c] - top) * product[c, first + k]
    eigenvalues(block, moduli[:m], angles[:m])
    for i in range(m):
        moduli[i], angles[i] = (
            top + math.log(math.hypot(moduli[i], angles[i]) + TINY),
            math.atan2(angles[i], moduli[i]),
        )
    return top - bottom


@compiled
def multipliers(transfers: Array, flow: Array, frames: Frames, moduli: Array, angles: Array) -> float:
    """Write the logarithms of the moduli, largest first, and the angles. Returns the trivial multiplier's error.

    With room for one fewer than all, the trivial one is left out, and `flow` holds the rates at the mesh points.
    """
    n, closure = len(frames.logs), frames.matrices[_CLOSURE]
    skip, trivial = n - len(moduli), 1.0
    for i in range(n):
        for k in range(n):
            frames.matrices[_FRAME, i, k] = math.cos(1.0 + (i + 1) * (k * k + 3 * i + 2))
    for _ in range(12):
        trivial, first, widest = _go_round(transfers, flow, frames, skip), skip, 0.0
        for last in range(skip + 1, n + 1):
            leak = 0.0
            for i in range(last, n):
                for k in range(first, last):
                    leak = max(leak, abs(closure[i, k]))
            if leak < CLOSED_FRAME:
                widest = max(
                    widest, _block_multipliers(frames, first, last, moduli[first - skip :], angles[first - skip :])
                )
                first = last
        if widest < WIDEST_BLOCK:
            break
    sort_descending(moduli, angles)
    return abs(trivial - 1) if math.isfinite(trivial) else 1.0
