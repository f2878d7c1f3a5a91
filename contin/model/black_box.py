"""Kernels for a Python function that cannot be traced. They call back into Python, and differentiate by differences."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.errors import InputError
from contin.expressions.graph import Expr
from contin.model.definition import Definition
from contin.model.equations import Entries, Equations, Kernel
from contin.model.origin import BlackBox, StateFunction

_Doubles: TypeAlias = "ctypes._Pointer[ctypes.c_double]"
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.POINTER(ctypes.c_double)] * 5)
_OFFSETS = np.arange(-3.0, 4.0)
# The weights that give derivatives 0 to 3 of the polynomial through values at those offsets.
_STENCILS = np.linalg.inv(np.vander(_OFFSETS, increasing=True))[:4] * [[1], [1], [2], [6]]
SLOPE_STEP = 3e-4  # the relative step that balances rounding and truncation in a difference of fourth order
JET_STEP = 1e-2  # the same for third derivatives from seven points


class BlackBoxEquations(Equations):
    """Equations whose kernels call the user's Python function, behind the same interface as compiled ones.

    In its methods a `point` is the state followed by the varied parameters, and `values` holds all parameters by name.
    """

    def __init__(self, model: Definition, varied: Sequence[str]) -> None:
        self.box = model.origin.function or BlackBox()
        if self.box.rates is None:
            raise InputError("This result came from a Python function, which it does not hold. Make the model again.")
        super().__init__(model.formulas, (), varied, (), False)
        self.shared = [*varied, *(name for name in model.values if name not in varied)]
        sizes = np.abs(np.append(model.state("start", 1.0), [model.values[name] for name in varied]))
        self.floors = np.where(sizes > 0, 0.1 * sizes, 0.1)  # the least sizes that difference steps are relative to
        self._callbacks: list[object] = []  # kept alive, since the engine holds only their addresses
        self._function = self.box.rates

    def _call(self, function: StateFunction, point: Array, values: Mapping[str, float]) -> Array:
        n = len(self.state)
        return np.asarray(function(point[:n].copy(), dict(values) | dict(zip(self.shared, point[n:].tolist()))), float)

    def _rates(self, point: Array, values: Mapping[str, float]) -> Array:
        return self._call(self._function, point, values).ravel()

    def _slopes(self, point: Array, values: Mapping[str, float]) -> Array:
        """Return what a kernel for the Jacobian writes: the rates, their derivatives row by row, and a final 1.

        The derivatives by the state come from the user's Jacobian if there is one. All others are central differences
        of fourth order, which give about ten digits:

            f' = (8 (f(x + h) - f(x - h)) - (f(x + 2h) - f(x - 2h))) / 12h
        """
        n = len(self.state)
        matrix = np.empty((n, len(point)))
        known = 0
        if self.box.jacobian:
            matrix[:, :n] = self._call(self.box.jacobian, point, values).reshape(n, n)
            known = n
        steps = np.diag(SLOPE_STEP * np.maximum(np.abs(point), self.floors))
        for k in range(known, len(point)):
            step = steps[k]
            near, far = (self._rates(point + j * step, values) - self._rates(point - j * step, values) for j in (1, 2))
            matrix[:, k] = (8 * near - far) / (12 * step[k])
        return np.concatenate([self._rates(point, values), matrix.ravel(), [1.0]])

    def _along(self, point: Array, direction: Array, values: Mapping[str, float]) -> Array:
        """Return the rates and their first three derivatives along a direction, by differences over seven points."""
        step = JET_STEP / (np.abs(direction / np.maximum(np.abs(point), self.floors)).max() or 1.0)
        samples = np.array([self._rates(point + k * step * direction, values) for k in _OFFSETS])
        return (_STENCILS @ samples / step ** np.arange(4)[:, None]).ravel()

    def _kernel(self, roots: list[Expr], recipe: str, outputs: int) -> Kernel:
        """Return a callback with a kernel's signature, for the recipe "values", "slopes" or "jets".

        An exception cannot pass through compiled code. An ArithmeticError or a ValueError means that the function is
        undefined there, and leaves nan. Any other is deferred, and is raised once the engine is back in Python.
        """
        if not roots:
            return Kernel(0, 0)
        n = len(self.state)
        varied = len(self.varied)
        width = 2 * n if recipe == "jets" else n  # for jets, a direction follows each state

        def kernel(
            cells: int, state: _Doubles, terms: _Doubles, local: _Doubles, shared: _Doubles, out: _Doubles
        ) -> None:
            results = np.ctypeslib.as_array(out, (cells, outputs))
            results[:] = np.nan
            try:
                given = shared[: len(self.shared) + varied]
                values = dict(zip(self.shared, given))
                for result, row in zip(results, np.ctypeslib.as_array(state, (cells, width))):
                    point = np.append(row[:n], given[:varied])
                    if recipe == "jets":
                        result[:] = self._along(point, np.append(row[n:], given[len(self.shared) :]), values)
                    elif not progress.has_deferred():
                        result[:] = (self._slopes if recipe == "slopes" else self._rates)(point, values)
            except (ArithmeticError, ValueError):
                pass  # undefined here, which the nan says
            except BaseException as error:
                progress.defer(error)

        callback = _CALLBACK(kernel)
        self._callbacks.append(callback)
        return Kernel(int(ctypes.cast(callback, ctypes.c_void_p).value or 0), outputs)

    @cached_property
    def entries(self) -> tuple[Entries, Entries]:
        """The positions of the derivatives: there are no spatial terms, and the Jacobian is taken to be full."""
        n = len(self.state)
        return self._entries([], []), Entries(*np.indices((n, n + len(self.varied))).reshape(2, -1))
