"""The assignments of an XPPAUT event, rewritten for contin, which makes them strictly in turn.

In XPPAUT an assignment sees the new value of a variable that an earlier one has set. But it sees parameters, and fixed
and derived quantities, as they were before the event.
"""

import graphlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from contin.expressions.graph import Expr, names_in, substitute, symbol
from contin.readers.xppaut.declarations import Declarations

WrittenOut = Callable[[Expr], Expr]  # puts the formulas of fixed and derived quantities in place of their names


class Assignment(NamedTuple):
    name: str
    value: Expr


def _needs_an_old_value(assignments: Sequence[Assignment], file: Declarations, written_out: WrittenOut) -> bool:
    """Say whether a name is set twice, or is used as it was before the event after it has been set."""
    changed: set[str] = set()
    for name, value in assignments:
        old = [written_out(symbol(other)) for other in names_in([value]) if other not in file.equations]
        if name in changed or names_in(old) & changed:
            return True
        changed.add(name)
    return False


def _from_old_values(assignments: Sequence[Assignment], file: Declarations, written_out: WrittenOut) -> dict[str, Expr]:
    """Return the last value of each name that is set, as a formula of the values before the event."""
    old = {symbol(name): symbol(f"#old {name}") for name, _ in assignments}
    final: dict[str, Expr] = {}
    for name, value in assignments:
        seen = {symbol(other): substitute([written_out(symbol(other))], old)[0] for other in names_in([value])}
        seen |= {symbol(other): new for other, new in final.items() if other in file.equations}
        final[name] = substitute([value], seen)[0]
    return dict(zip(final, substitute(list(final.values()), {mark: own for own, mark in old.items()})))


def in_turn(assignments: Sequence[Assignment], file: Declarations, written_out: WrittenOut) -> list[Assignment]:
    """Return assignments that, made in turn, have the effect that these have in XPPAUT.

    Where old values are needed, each name is set only after all that use it. If names use each other in a circle, as
    in a swap, the old value of one is first kept in a further parameter, NAME_before, which is added to the file's.
    """
    if not _needs_an_old_value(assignments, file, written_out):
        return list(assignments)
    final = _from_old_values(assignments, file, written_out)
    kept: list[Assignment] = []
    while True:
        uses = {name: names_in([value]) - {name} for name, value in final.items()}
        users = {name: [other for other in final if name in uses[other]] for name in final}
        try:
            return kept + [Assignment(name, final[name]) for name in graphlib.TopologicalSorter(users).static_order()]
        except graphlib.CycleError as error:
            name = error.args[1][0]
        copy = f"{name}_before"
        while copy.lower() in file.spelling:
            copy += "_"
        file.spelling[copy.lower()] = copy
        file.parameters[copy] = 0.0
        kept.append(Assignment(copy, symbol(name)))
        final = dict(zip(final, substitute(list(final.values()), {symbol(name): symbol(copy)})))
