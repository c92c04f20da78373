"""JSON, as the description and frame data hold it."""

import json
from typing import Any

from .conventions import FormatError, require

MAX_DEPTH = 64


def refuse_constant(name: str) -> None:
    raise FormatError(f"{name} is not JSON")


def read_json(data: bytes) -> Any:
    try:
        # Left to itself, Python would also take UTF-16, NaN and Infinity.
        return json.loads(data.decode("utf-8"), parse_constant=refuse_constant)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"bad JSON: {error}") from None


def check_depth(value: Any, room: int = MAX_DEPTH) -> None:
    if isinstance(value, list | dict):
        require(room > 0, "JSON is nested too deeply")
        for inner in value.values() if isinstance(value, dict) else value:
            check_depth(inner, room - 1)


def member(parent: dict[str, Any], name: str, kind: type, default: Any = None) -> Any:
    """With no default, the member must be there."""
    value = parent.get(name, default)
    require(type(value) is kind, f"{name} is missing or has the wrong type")  # To isinstance, true is a number.
    return value
