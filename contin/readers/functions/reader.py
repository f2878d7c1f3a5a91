"""Checking a Python right-hand side, and making the tables of a model from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from contin.errors import InputError, brief
from contin.expressions.printer import as_definitions
from contin.json_values import Json
from contin.model.origin import BlackBox, Origin
from contin.readers.functions.tracing import UserFunction, traced
from contin.readers.text import as_number

DIFFERENCES = (
    "The function could not be traced, so its derivatives are by finite differences: special points are good to about "
    "1e-8, and Lyapunov coefficients to about 1e-5. Plain numpy arithmetic, without branches, can be traced."
)


def function_tables(
    rhs: UserFunction,
    start: Sequence[float] | Mapping[str, float],
    parameters: Mapping[str, float],
    jacobian: UserFunction | None,
) -> tuple[dict[str, Json], Origin]:
    """Return the tables and origin of the model whose rates are rhs(state, parameters).

    The functions are first called at the start, so that a mistake in them is reported in plain words. If `rhs` can be
    traced, its formulas become ordinary equations. Otherwise the equations are placeholders, and the origin carries the
    function itself, to be called as a black box.
    """
    if not callable(rhs) or not isinstance(parameters, Mapping) or not np.asarray(start, object).size:
        raise InputError(
            "from_function needs a function, a start with a number for each variable, and a dict of parameters."
        )
    if not isinstance(start, Mapping):
        stem = next(stem for stem in ("x", "u", "state") if f"{stem}1" not in parameters)
        start = {f"{stem}{k}": value for k, value in enumerate(np.ravel(start).tolist(), 1)}
    guess = {name: as_number(value) for name, value in start.items()}
    values = {name: as_number(value) for name, value in parameters.items()}
    name = f"function {getattr(rhs, '__name__', '')}"
    state = np.array(list(guess.values()))
    n = len(guess)
    with np.errstate(all="ignore"):
        for function, size, what in ((rhs, n, "rates"), (jacobian, n * n, "entries of the Jacobian")):
            try:
                result = np.zeros(size) if function is None else np.asarray(function(state.copy(), dict(values)))
            except Exception as error:
                raise InputError(
                    f"{name}: fails at the start ({error!r}). It is called as f(state, parameters)."
                ) from error
            if result.dtype.kind not in "fiu":
                raise InputError(f"{name}: returns {brief(result.tolist())}. Return the {what} as real numbers.")
            if result.size != size:
                raise InputError(f"{name}: returns {result.size} {what} for {n} variables. Return {size}.")
        rates = traced(rhs, list(guess), state, values)
    tables = {"parameters": values, "equations": dict.fromkeys(guess, "0"), "start": guess}
    if rates is None:
        return tables, Origin(name, notes=(DIFFERENCES,), function=BlackBox(rhs, jacobian))
    texts, parts = as_definitions(dict(zip(guess, rates)), {*guess, *values})
    return tables | {"equations": texts, "define": parts}, Origin(name)
