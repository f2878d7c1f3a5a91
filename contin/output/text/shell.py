"""Writing the words of a command so that the user's shell reads them back unchanged."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _shell() -> str:
    """Return "posix", "cmd" or "powershell". On Windows, Git's bash sets SHELL, and cmd sets PROMPT."""
    if sys.platform != "win32" or "SHELL" in os.environ:
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def quoted(word: str) -> str:
    """Return one word of a command, in quotes if it needs them."""
    shell = _shell()
    if shell == "posix":
        return shlex.quote(word)
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    if shell == "powershell" and re.search('[$`"]', word):
        return "'" + word.replace("'", "''") + "'"
    escaped = subprocess.list2cmdline([" " + word])  # the space makes it use quotes, which both shells understand
    return '"' + escaped[2:]


def quoted_path(path: str) -> str:
    """Return a path as a word of a command, where it must not be taken for a flag."""
    return quoted(os.path.join(os.curdir, path) if path.startswith("-") else path)


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))


def in_turn(first: str, second: str) -> str:
    """Return a line that runs one command after another."""
    return f"{first} & {second}" if _shell() == "cmd" else f"{first}; {second}"
