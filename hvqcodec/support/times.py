"""Times, lengths and places in a video, as people write them."""

import contextlib
import re
from datetime import datetime, timedelta

from ..errors import HVQValueError
from .arguments import positive_number

_NUMBER = r"[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+"
_TIME = re.compile(rf"(?:(?:([0-9]{{1,6}}):)?([0-9]{{1,6}}):)?({_NUMBER})s?")
_LENGTH = re.compile(rf"({_NUMBER}) ?(s|m|min|h|d|w)")
_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 7 * 86400}
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def with_unit(text: str) -> float | None:
    """The seconds in a length such as 10m or 7d."""
    match = _LENGTH.fullmatch(text)
    return match and float(match[1]) * _UNITS[match[2]]


def parse_seconds(name: str, text: str) -> float:
    if (seconds := with_unit(text)) is not None:
        return seconds
    if not (match := _TIME.fullmatch(text)):
        raise HVQValueError(f"{name} must be a time such as 2.5s, 10m or 1:30, not {text!r}")
    return 3600 * int(match[1] or 0) + 60 * int(match[2] or 0) + float(match[3])


def length_of(name: str, value: object) -> float:
    """In seconds, from those, a timedelta or text."""
    value = value.total_seconds() if isinstance(value, timedelta) else value
    return positive_number(name, parse_seconds(name, value) if isinstance(value, str) else value)


def parse_place(name: str, text: str) -> int | float:
    """A frame's number as an int, or seconds as a float."""
    if re.fullmatch(r"[0-9]{1,15}", text):
        return int(text)
    if not (_TIME.fullmatch(text) or _LENGTH.fullmatch(text)):
        raise HVQValueError(f"{name} must be a frame number, or a time such as 2.5s or 1:30, not {text!r}")
    return parse_seconds(name, text)


def parse_date(name: str, text: str) -> datetime | None:
    """None if it does not start with a date. Without an offset it is in local time, where it must come just once."""
    if not _DATE.match(text):
        return None
    try:
        given = datetime.fromisoformat(re.sub(r" (?=[+-])", "", text.replace(" UTC", "Z")))
        moment, again = (given if given.tzinfo else given.replace(fold=fold).astimezone() for fold in (0, 1))
    except OSError:  # Windows knows no local time near 1970, or before
        raise HVQValueError(f"{name} {text} has no local time on this system: add an offset, such as Z") from None
    except (ValueError, OverflowError):
        raise HVQValueError(f'{name} must be a date and time such as "2026-05-01 14:03", not {text!r}') from None
    if not given.tzinfo and moment.replace(tzinfo=None) != given:
        raise HVQValueError(f"{name} {text} never came in this time zone, as the clocks went forward")
    if moment != again:
        choices = " or ".join(f'"{each.isoformat(" ")}"' for each in (moment, again))
        raise HVQValueError(f"{name} {text} came twice in this time zone, as the clocks went back: give {choices}")
    return moment


def local_text(moment: datetime) -> str:
    """As `parse_date` takes it."""
    with contextlib.suppress(OSError):  # where Windows knows no local time, it keeps its own offset
        moment = moment.astimezone()
    return moment.isoformat(" ", "seconds")


def length_text(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.1f} s"
    return str(timedelta(seconds=round(seconds)))
