"""Rewriting statements in XPPAUT's rarer spellings into the usual one."""

import re
from collections.abc import Iterator

from contin.readers.text import looks_like_number
from contin.readers.xppaut.lines import Statement

_DECLARED = r"(?:^d(?=\w+\s*/\s*dt)|^!?|^[pn]\w*\s.*?(?<![\w.]))([0-9]+[A-Za-z_]\w*)(?:'|\s*/\s*dt)?\s*="


def _names_in(text: str) -> list[str]:
    return [item.partition("=")[0] for item in re.findall(r"[^\s,]+", re.sub(r"\s*=\s*", "=", text))]


def _from_old_style(statements: list[Statement]) -> Iterator[Statement]:
    """Rewrite a file in XPPAUT's old style, which declares names apart from their formulas.

    Lines that begin with v, f and a name the variables, fixed quantities and aux quantities. Each line that begins with
    o gives the next formula, in that order of kinds. A line that begins with u defines a function.
    """
    heads: dict[str, list[str]] = {"v": [], "f": [], "a": []}
    forms, formulas = {"v": "{}'", "f": "{}", "a": "aux {}"}, list[Statement]()
    for statement in statements:
        word, rest = [*statement.text.split(None, 1), ""][:2]
        if (letter := word[0].lower()) in heads:
            heads[letter] += [forms[letter].format(name) for name in _names_in(rest)]
            if letter == "v":
                yield statement._replace(text=f"init {rest}")
        elif letter == "o":
            formulas.append(statement._replace(text=rest))
        elif letter == "u" and (found := re.fullmatch(r"(\w+)\s+([0-9])\s+(.*)", rest)):
            arguments = ",".join(f"arg{k + 1}" for k in range(max(int(found[2]), 1)))
            yield statement._replace(text=f"{found[1]}({arguments})={found[3]}")
        elif letter == "i":
            statement.refuse("this makes a Volterra integral equation, which contin does not take. Remove it.")
        else:
            yield statement
    names = [head for group in heads.values() for head in group]
    if len(formulas) != len(names):
        statements[-1].refuse(f"the file declares {len(names)} names, and has {len(formulas)} formulas. Give one each.")
    yield from (formula._replace(text=f"{head}={formula.text}") for head, formula in zip(names, formulas))


def respelt(statements: list[Statement]) -> list[Statement]:
    """Return the statements in the usual spelling.

    A file in the old style is known by its first statement, a bare number. A name that begins with a digit, which
    XPPAUT allows and contin does not, gets an underscore in front.
    """
    if statements and statements[0].text.isdecimal() and statements[1:]:
        statements = list(_from_old_style(statements[1:]))
    found = (re.search(_DECLARED, statement.text[:2000], re.IGNORECASE) for statement in statements)
    if names := {match[1] for match in found if match and not looks_like_number(match[1])}:
        pattern = re.compile(rf"(?i)(?:(?<=^d)|(?<![\w.]))(?=(?:{'|'.join(sorted(names))})\b)")
        return [statement._replace(text=pattern.sub("_", statement.text)) for statement in statements]
    return statements
