"""Checks of the numbers that callers pass."""

import math
import numbers
import operator
from typing import TYPE_CHECKING, Any

from ..errors import HVQIndexError, HVQTypeError, HVQValueError

if TYPE_CHECKING:
    from fractions import Fraction


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise HVQTypeError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        bounds = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise HVQValueError(f"{name} must be {bounds}, not {value}")
    return int(value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise HVQTypeError(f"{name} must be True or False, not {value!r}")
    return value


def frame_number(number: Any, count: int, name: str) -> int:
    """Of the `count` that the file has. A negative one counts from the end."""
    try:
        return range(count)[operator.index(number)]
    except IndexError:
        raise HVQIndexError(f"there is no frame {number}: {name} has {count}") from None
    except TypeError:
        raise HVQTypeError(f"a frame number must be a whole number, not {number!r}") from None


def frame_numbers(chosen: slice, count: int) -> range:
    try:
        return range(count)[chosen]
    except ValueError as error:
        raise HVQValueError(str(error)) from None
    except TypeError:
        raise HVQTypeError(f"a frame number must be a whole number, not {chosen!r}") from None


def real_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise HVQTypeError(f"{name} must be a number, not {value!r}")
    if value <= -1e18 or not value < 1e18:  # NaN too
        raise HVQValueError(f"{name} must be a finite number of ordinary size, not {value}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    number = real_number(name, value)
    if number <= 0:
        raise HVQValueError(f"{name} must be above zero, not {value}")
    return number


def ratio(name: str, value: object) -> "Fraction":
    """A positive number as a fraction whose parts fit in 31 bits. 29.97002997 becomes 30000/1001."""
    from fractions import Fraction

    number = positive_number(name, value)
    if isinstance(value, numbers.Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    else:
        exact = Fraction(number).limit_denominator(100_000)
    if not 1e-5 <= number <= 1e6:
        raise HVQValueError(f"{name} must be from 0.00001 to 1000000, not {value}")
    return exact.limit_denominator(int(2e9 / max(1, number)))
