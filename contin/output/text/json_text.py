"""JSON that every reader accepts. Python's own writer would put NaN and Infinity into it."""

import json
import math
from typing import Any

from contin.json_values import Json


def _finite(value: Json) -> Json:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: Json, **options: Any) -> str:
    """Write JSON as `json.dumps` does with these options, but with null for each nan or infinity."""
    try:
        return json.dumps(value, allow_nan=False, **options)
    except ValueError:
        return json.dumps(_finite(value), allow_nan=False, **options)
