"""Telling whether a Python function that cannot be traced is still the one that it was."""

import hashlib
import numbers
import types
from collections.abc import Iterator, Mapping

import numpy as np

from contin.model.definition import Definition

PROBES = 32  # states and parameter values at which the function is called
PROBE_DIGITS = 10  # that count, since the last ones may differ from machine to machine


def _ingredients(thing: object, module: object, seen: set[int]) -> Iterator[str]:
    """Yield texts for a function's code, and for the constants and the functions of its `module` that it refers to."""
    if isinstance(thing, numbers.Number | str):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, tuple):
        for part in thing:
            yield from _ingredients(part, module, seen)
    elif isinstance(thing, types.CodeType):
        yield thing.co_code.hex()
        yield from _ingredients((thing.co_names, thing.co_consts), module, seen)
    elif isinstance(thing, types.MethodType):
        yield from _ingredients(thing.__func__, module, seen)
    elif isinstance(thing, types.FunctionType) and thing.__module__ == module and id(thing) not in seen:
        seen.add(id(thing))
        named = tuple(thing.__globals__.get(name) for name in thing.__code__.co_names)
        enclosed = tuple(_content(cell) for cell in thing.__closure__ or ())
        yield from _ingredients((thing.__code__, thing.__defaults__, named, enclosed), module, seen)


def _content(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # its variable has no value yet
        return None


def function_fingerprint(model: Definition, ranges: Mapping[str, tuple[float, float]]) -> str:
    """Return a digest of a model's Python function, which changes when that is edited.

    The code shows an edit wherever it acts. The values, at seeded random states and at parameters within `ranges`,
    show a change in the data that the function reads.
    """
    box = model.origin.function
    assert box and box.rates
    texts = [text for function in box for text in _ingredients(function, getattr(function, "__module__", ""), set())]
    random = np.random.default_rng(0)
    start = model.state("start", 1.0).ravel()
    for _ in range(PROBES):
        state = start + random.uniform(-0.5, 1, len(start)) * np.where(start != 0, start, 1.0)
        values = model.values | {name: float(random.uniform(*ends)) for name, ends in ranges.items()}
        try:
            texts += [f"{rate:.{PROBE_DIGITS}g}" for rate in np.ravel(box.rates(state, values))]
        except Exception as error:  # the sweep itself may never come to this state
            texts.append(type(error).__name__)
    return hashlib.sha256(repr(texts).encode()).hexdigest()
