"""Times and places in a video, as people write them."""

import re

from ..errors import HVQValueError

_TIME = re.compile(r"(?:(?:([0-9]{1,6}):)?([0-9]{1,6}):)?([0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+)s?")


def parse_seconds(name: str, text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise HVQValueError(f"{name} must be a time such as 2.5s or 1:30, not {text!r}")
    return 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + float(match[3])


def parse_place(name: str, text: str) -> int | float:
    """A frame's number as an int, or seconds as a float."""
    if re.fullmatch(r"[0-9]{1,15}", text):
        return int(text)
    if not _TIME.fullmatch(text):
        raise HVQValueError(f"{name} must be a frame number, or a time such as 2.5s or 1:30, not {text!r}")
    return parse_seconds(name, text)
