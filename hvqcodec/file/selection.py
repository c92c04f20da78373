"""Checks of what a reader is asked for: which frames, and what part of each."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._lookup import Region
from ..errors import HVQTypeError, HVQValueError
from ..format.colour import ORDERS
from ..format.limits import check_size
from ..support.arguments import frame_number, real_number, whole_number
from .header import Header

Shape = tuple[int, ...]
_MAX_DEPTH = 24  # NumPy allows a few more dimensions, which the images take


def checked_order(order: object, default: str) -> str:
    if order is not None and not (isinstance(order, str) and order in ORDERS):
        raise HVQValueError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
    return order or default


def checked_numbers(numbers: object, count: int, name: str) -> tuple[list[int], Shape]:
    if type(numbers) is list and all(type(number) is int and 0 <= number < count for number in numbers):
        return numbers, (len(numbers),)
    listed, shape = _flattened(numbers, "take needs a list of frame numbers")
    if any(isinstance(number, bool) for number in listed):
        raise HVQTypeError("take needs frame numbers, not a mask: use np.flatnonzero(mask)")
    return [frame_number(number, count, name) for number in listed], shape


def checked_times(times: object) -> tuple[np.ndarray, Shape]:
    listed, shape = _flattened(times, "take_at needs a list of times")
    return np.array([real_number("a time", time) for time in listed], float), shape


def checked_time(time: object) -> float:
    return real_number("time", _plain(time))


def checked_tolerance(given: object) -> float | None:
    if (tolerance := _plain(given)) is None or tolerance == math.inf:
        return tolerance
    if (seconds := real_number("tolerance", tolerance)) < 0:
        raise HVQValueError(f"tolerance must be at least 0 seconds, not {tolerance}")
    return seconds


def checked_region(header: Header, size: object, crop: object) -> Region | None:
    """None for whole frames at their own size."""
    if size is None and crop is None:
        return None
    whole = [0, 0, header.width, header.height]
    x, y, width, height = part = whole if crop is None else _sides("crop", crop, ("x", "y", "width", "height"))
    if x + width > header.width or y + height > header.height:
        raise HVQValueError(
            f"a crop of {width}x{height} at x={x}, y={y} does not fit in frames of {header.width}x{header.height}"
        )
    wanted = part[2:] if size is None else _sides("size", size, ("width", "height"))
    check_size(wanted[0], wanted[1])
    return None if not width or (part == whole and wanted == whole[2:]) else Region(*part, *wanted)


def _sides(name: str, given: object, fields: tuple[str, ...]) -> list[int]:
    values = _plain(given)
    if not isinstance(values, list) or len(values) != len(fields):
        error = HVQValueError if isinstance(values, list) else HVQTypeError
        raise error(f"{name} must be ({', '.join(fields)}), not {given!r}")
    return [
        whole_number(f"the {field} of {name}", _plain(value), int(field in ("width", "height")))
        for field, value in zip(fields, values, strict=True)
    ]


def _plain(value: Any) -> Any:
    """An array, a tensor or anything else that can be iterated over as a list, and a number as one of Python's."""
    if type(value) in (int, float, list):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _flattened(values: Any, need: str) -> tuple[list[Any], Shape]:
    try:
        items = [*map(_plain, values.tolist() if hasattr(values, "tolist") else values)]
    except TypeError:
        raise HVQTypeError(f"{need}, not {values!r}") from None
    shape = [len(items)]
    while any(isinstance(item, list) for item in items):
        lengths = {len(item) if isinstance(item, list) else -1 for item in items}
        if len(lengths) > 1 or len(shape) == _MAX_DEPTH:
            fault = "differ in length" if len(lengths) > 1 else f"are more than {_MAX_DEPTH} deep"
            raise HVQValueError(f"{need} that has a shape, but the lists within this one {fault}")
        shape += lengths
        items = [_plain(each) for item in items for each in item]
    return items, tuple(shape if items else getattr(values, "shape", shape))  # an empty list has lost its inner sizes
