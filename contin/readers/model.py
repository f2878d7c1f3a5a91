"""The public `Model`: a thin, immutable wrapper round the internal `Definition` that a reader has made."""

import copyreg
import html
import os
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

from contin.arrays import Array
from contin.errors import InputError, brief
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.changes import changed, frozen
from contin.readers.functions.reader import function_tables
from contin.readers.functions.tracing import UserFunction
from contin.readers.loading import read_model_file
from contin.readers.patch_values import INDICATOR
from contin.readers.tables import read_tables
from contin.readers.toml import as_toml

NamedEntries = Mapping[Any, object]  # the keys are names or sympy symbols
_holders: "weakref.WeakValueDictionary[int, Model]" = weakref.WeakValueDictionary()  # by their definitions' ids


class _Parameters(dict[str, Json]):
    """A model's values by name, which cannot be changed. Unlike a MappingProxyType, they can be pickled."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A model never changes. Make another with `with_values`.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return _Parameters, (dict(self),)


class Model:
    """A system of differential equations, with the values of its parameters and the space that it lives on.

    The arguments are the tables of a model file. A model never changes: `with_values` makes a new one. `str(model)` is
    the text of its model file.

    Parameters
    ----------
    equations : dict
        The time derivative of each variable, as text or as a sympy expression.
    parameters : dict, optional
        The value of each parameter: a number; or one for each patch, in a list, or by name in a dict or a Series.
    define : dict, optional
        Named sub-expressions, in any order.
    start : dict, optional
        A rough guess at an equilibrium. A variable that is left out is guessed as 1.
    initial : dict, optional
        Where a simulation begins. By default that is the equilibrium, slightly disturbed.
    space : dict or networkx graph, optional
        The patches or the field, such as `{"shape": "ring", "size": 6}`.
    period : str or float, optional
        The period of the forcing, if the equations use the time `t`.
    title, source : str, optional
        A heading for tables and pictures, and where the model comes from.
    constraints : dict, optional
        For each variable without a rate, an expression that is held at zero and fixes it.
    tables : dict, optional
        Functions given by data, such as `{"rain": {"from": 0, "to": 2, "values": [1, 4, 2]}}`.
    events : dict, optional
        Jumps in a simulation, such as `{"spike": {"when": "v - 30", "set": {"v": -65}}}`.
    time : {"continuous", "discrete"}, optional
        With "discrete" the model is a map, and `equations` give each variable's next value.
    labels : dict, optional
        What pictures and messages call each name, such as `{"n": "prey density"}`.
    angles : dict, optional
        The period of each variable that lies on a circle, such as `{"theta": "2*pi"}`.

    Examples
    --------
    >>> contin.Model({"n": "r*n*(1 - n) - h"}, parameters={"r": 1, "h": 0.1}, title="Harvest")
    <Model 'Harvest': n>
    """

    def __init__(
        self,
        equations: NamedEntries,
        *,
        parameters: NamedEntries | None = None,
        define: NamedEntries | None = None,
        start: NamedEntries | None = None,
        initial: NamedEntries | None = None,
        space: object = None,
        period: object = None,
        title: str = "",
        source: str = "",
        constraints: NamedEntries | None = None,
        tables: Mapping[str, Json] | None = None,
        events: Mapping[str, Json] | None = None,
        time: str | None = None,
        labels: NamedEntries | None = None,
        angles: NamedEntries | None = None,
    ) -> None:
        given: dict[str, object] = {
            "parameters": parameters,
            "define": define,
            "equations": equations,
            "start": start,
            "initial": initial,
            "space": space,
            "period": period,
            "tables": tables,
            "events": events,
            "constraints": constraints,
            "title": title or None,
            "source": source or None,
            "time": time,
            "labels": labels,
            "angles": angles,
        }
        self._hold(read_tables({key: value for key, value in given.items() if value is not None}, Origin()))

    def _hold(self, definition: Definition) -> None:
        self._definition = definition
        _holders[id(definition)] = self
        # Scripts that check a model's rates against another program read these.
        self._formulas, self._state, self._environment = definition.formulas, definition.state, definition.environment

    @classmethod
    def from_function(
        cls,
        rhs: UserFunction,
        start: Sequence[float] | Mapping[str, float],
        parameters: Mapping[str, float],
        *,
        jacobian: UserFunction | None = None,
        title: str = "",
    ) -> "Model":
        """Make a model from a Python function.

        Plain numpy arithmetic is traced, and gets exact derivatives and compiled speed. Any other function is called
        as it is.

        Parameters
        ----------
        rhs : callable
            `rhs(state, parameters)` takes an array and a dict, and returns the rates.
        start : sequence or dict
            A guess at an equilibrium. The keys of a dict name the variables, which are otherwise x1, x2, ...
        parameters : dict
            The value of each parameter.
        jacobian : callable, optional
            `jacobian(state, parameters)`, for a function that cannot be traced. By default, finite differences.
        title : str, optional
            A heading for tables and pictures.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = contin.Model.from_function(lambda x, p: [p["a"] - x[0] ** 2], start=[1], parameters={"a": 1})
        >>> [point.type for point in contin.trace(model, a=(-1, 1)).points]
        ['fold']
        """
        tables, origin = function_tables(rhs, start, parameters, jacobian)
        model = cls.__new__(cls)
        model._hold(read_tables(({"title": title} if title else {}) | tables, origin))
        return model

    @property
    def title(self) -> str:
        """The heading of its tables and pictures."""
        return self._definition.title

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables, in the order of their equations."""
        return self._definition.variables

    @property
    def parameters(self) -> Mapping[str, Json]:
        """The value of each parameter: a number, or a tuple with one for each patch."""
        values = [(name, v) for name, v in self._definition.values.items() if not name.startswith(INDICATOR)]
        return _Parameters({name: v if isinstance(v, float) else tuple(v.tolist()) for name, v in values})

    def with_values(self, values: Mapping[str, Json] | None = None, /, **more: object) -> "Model":
        """Make a copy with other values, as `--set` does.

        Parameters
        ----------
        values : dict, optional
            New values of parameters, or of entries with names like "space.size", "start.u" and "initial.u". The names
            "space", "start" and "initial" replace a whole table, and None removes it. "set" chooses one of the
            model's named sets of values.
        **more
            The same, as keywords.

        Returns
        -------
        Model

        Examples
        --------
        >>> ring = contin.load("holling-patches").with_values({"space": {"shape": "ring", "size": 6}}, d1=0.8)
        >>> ring.parameters["d1"]
        0.8
        """
        if not isinstance(values, Mapping | None):
            raise InputError(f"{brief(values)} names no values. Give a mapping, such as {{'d1': 0.5}}, or d1=0.5.")
        return model_of(changed(self._definition, {**(values or {}), **more}))

    def freeze(self, *variables: str) -> "Model":
        """Make a copy in which some variables are parameters, as `--freeze` does. That gives a fast subsystem.

        Parameters
        ----------
        *variables : str
            Their equations are dropped, and they keep their starting values.

        Returns
        -------
        Model

        Examples
        --------
        >>> model = contin.Model({"x": "z - x^3 + x", "z": "-0.01*x"}, start={"x": 1, "z": 0})
        >>> [point.type for point in contin.trace(model.freeze("z"), z=(-1, 1)).points]
        ['fold', 'fold']
        """
        return model_of(frozen(self._definition, variables))

    def __str__(self) -> str:
        return as_toml(self._definition)

    def __repr__(self) -> str:
        space, where = self._definition.space, ""
        if space.shape != "none":
            where = f" on a {space.shape}" if space.is_point else f" on a {space.shape} of {space.cells}"
        return f"<Model {self._definition.heading!r}: {', '.join(self.variables[:8])}{where}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self)[:20_000])}</pre>"

    def __reduce__(self) -> tuple[object, ...]:
        return model_of, (self._definition,)


def _unpickled(tables: Mapping[str, Json], origin: Origin) -> Model:
    """Rebuild a model from a pickle that holds only its tables and origin, as those of earlier releases do."""
    return model_of(_read_again(tables, origin, None))


def _read_again(tables: Mapping[str, Json], origin: Origin, guess: Array | None) -> Definition:
    return replace(read_tables(tables, origin), origin=origin, guess=guess)


# A definition is copied and pickled as its tables, in whatever result it lies. Its formulas cannot travel: they are
# compared by identity, may be nested deeper than pickle can recurse, and remember the addresses of machine code.
copyreg.pickle(Definition, lambda model: (_read_again, (model.tables, model.origin, model.guess)))


def model_of(definition: Definition) -> Model:
    """Return the Model that wraps a definition: the user's own object if it still exists, or else a new one."""
    if (model := _holders.get(id(definition))) is None:
        model = Model.__new__(Model)
        model._hold(definition)
    return model


def definition_of(model: Model) -> Definition:
    return model._definition


def load(model: str | os.PathLike[str]) -> Model:
    """Read a model.

    Parameters
    ----------
    model : str or path
        A `.toml` file, an XPPAUT `.ode` file, an SBML `.xml` or `.sbml` file, or the name of a bundled model.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the file cannot be used. The message names the line and the remedy.

    Examples
    --------
    >>> contin.load("holling-patches").variables
    ('u', 'v')
    """
    return model_of(read_model_file(model))
