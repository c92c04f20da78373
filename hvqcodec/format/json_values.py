"""Users' values as JSON, and back. `json` loads only when there are some, to keep its cost off opening a file."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import DamageError, HVQTypeError, HVQValueError
from .limits import MAX_JSON_BYTES, MAX_JSON_DEPTH


def plain(value: Any, name: str, depth: int = MAX_JSON_DEPTH) -> Any:
    """A copy as it will be read back. It refuses what JSON would change, other than tuples and NumPy's types."""
    if isinstance(value, np.ndarray | np.generic) or hasattr(type(value), "tolist"):  # tensors too
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise HVQValueError(f"{name} holds {value}, which JSON cannot: use None")
    if value is None or isinstance(value, str | int | float):
        return value
    if not isinstance(value, Mapping | list | tuple):
        raise HVQTypeError(f"{name} can hold only what JSON can, and not {type(value).__name__}")
    if not depth:
        raise HVQValueError(f"{name} is nested more than {MAX_JSON_DEPTH} deep, or holds itself")
    if not isinstance(value, Mapping):
        return [plain(item, name, depth - 1) for item in value]
    if keys := [key for key in value if not isinstance(key, str)]:
        raise HVQTypeError(f"the keys in {name} must be strings, as in JSON, and not {keys[0]!r}")
    return {key: plain(item, name, depth - 1) for key, item in value.items()}


def to_json(value: Any, name: str, limit: int = MAX_JSON_BYTES) -> bytes:
    """Of a `plain` value."""
    import json

    try:
        # What stands in for half of a surrogate pair is JSON's own escape for it.
        text = json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode(errors="backslashreplace")
    except ValueError:
        raise HVQValueError(f"{name} holds a number with too many digits") from None
    if len(text) > limit:
        raise HVQValueError(f"{name} takes {len(text):,} bytes as JSON, and the limit is {limit:,}")
    return text


def from_json(text: bytes, limit: int = MAX_JSON_BYTES, depth: int = MAX_JSON_DEPTH) -> Any:
    import json

    try:
        if len(text) <= limit:
            return plain(json.loads(text.decode()), "it", depth)
    except (ValueError, RecursionError):
        pass
    raise DamageError("a record's JSON is not valid")
