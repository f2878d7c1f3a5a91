"""The type of the plain data that model files and stored results hold."""

from typing import Any, TypeAlias

# Text, a number, a boolean, None, or a list or dict of such values. Its shape depends on the file, so it is checked
# when the file is read, and not by the type checker.
Json: TypeAlias = Any
