"""The source that a compiled function depends on, from which its key in the cache is made."""

import ast
import functools
import hashlib
import sys
from pathlib import Path

from contin import cache

compiled_modules: set[str] = set()  # those that hold any compiled function


def _without_docstrings(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree


def code_digest(source: bytes) -> bytes:
    """Return a digest of Python source that ignores comments, docstrings and layout.

    Parsing takes milliseconds, which every run would pay for each compiled module, so the digest is itself cached.
    """
    key = repr(("code digest", hashlib.sha256(source).hexdigest(), sys.version))
    digest = cache.read(key)
    if digest is None:
        digest = hashlib.sha256(ast.dump(_without_docstrings(ast.parse(source))).encode()).digest()
        cache.write(key, digest)
    return digest


@functools.cache
def _file_digest(file: Path) -> bytes:
    return code_digest(file.read_bytes())


@functools.cache
def source_digest(module: str) -> str:
    """Return a digest of a module's code, of every module whose compiled functions it can reach, and of `jit`."""
    reached, waiting = {module}, [module]
    while waiting:
        for value in vars(sys.modules[waiting.pop()]).values():
            origin = getattr(value, "__module__", None)
            if origin in compiled_modules and origin not in reached:
                reached.add(origin)
                waiting.append(origin)
    files = [Path(str(sys.modules[name].__file__)) for name in sorted(reached)]
    files += sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(_file_digest, files))).hexdigest()
