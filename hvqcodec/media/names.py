"""What the name of a source or an output stands for, and how it may be shown."""

import errno
import glob
import os
import re
import sys
from decimal import Decimal

from ..errors import HVQValueError, os_error, os_errors
from ..support.extensions import IMAGES, RAW, extension
from ..support.paths import Path
from ..support.urls import is_url

_FIELD = re.compile(r"%(?:%|([0-9]{0,3})d)")  # as in FFmpeg, a width pads with zeros, and %% is a plain %


def camera_number(source: object) -> int | None:
    """Digits name a camera, unless there is a file of that name."""
    if isinstance(source, str) and re.fullmatch(r"[0-9]{1,4}", source) and not os.path.exists(source):
        return int(source)
    return source if isinstance(source, int) else None


def is_image(path: Path) -> bool:
    return extension(path) in IMAGES


def is_raw(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and extension(source) in RAW


def is_mjpeg(name: str) -> bool:
    return (name.partition("?")[0] if is_url(name) else name).lower().endswith((".mjpeg", ".mjpg"))


def without_file_scheme(name: str) -> str:
    """The path that a file:// URL stands for. Any other name stays as it is."""
    match = re.match(r"file://(?:localhost(?=/))?(.+)", name, re.IGNORECASE | re.DOTALL)
    if not match:
        return name
    from urllib.parse import unquote_to_bytes

    # People put "file://" before a path without escaping it.
    plain, unescaped = map(_local_path, (match[1], _as_name(unquote_to_bytes(os.fsencode(match[1])))))
    return os.path.abspath(plain if os.path.lexists(plain) else unescaped)


def _local_path(place: str) -> str:
    """On Windows, what follows file:// may start with a slash and a drive, or with a server and its share."""
    if os.name != "nt":
        return place
    first, slash, _ = place.partition("/")
    is_server = first and slash and not os.path.splitdrive(first)[0] and not os.path.isdir(first)
    return f"//{place}" if is_server else re.sub("^/(?=[a-zA-Z]:)", "", place)


def _as_name(data: bytes) -> str:
    """Unlike os.fsdecode, it takes any bytes on Windows too."""
    return data.decode(sys.getfilesystemencoding(), "surrogateescape")


def is_numbered(name: str) -> bool:
    return any(field[1] is not None for field in _FIELD.finditer(name))


def with_number(pattern: str, number: int) -> str:
    return _FIELD.sub(lambda field: "%" if field[1] is None else str(number).zfill(int(field[1] or 0)), pattern)


def number_in(pattern: str, name: str) -> int | None:
    """The number that gives this name, if any does."""
    parts = _FIELD.split(pattern)
    shape = (
        ("%" if part is None else "([0-9]+)") if place % 2 else re.escape(part) for place, part in enumerate(parts)
    )
    match = re.fullmatch("".join(shape), name)
    return int(match[1]) if match and with_number(pattern, int(match[1])) == name else None


def in_number_order(paths: list[str]) -> list[str]:
    """2 comes before 10, and 0.25 before 0.5. But no time is written as 1.10, so that makes all such numbers counts."""
    stems = {path: os.path.splitext(path)[0].casefold() for path in paths}
    counts = any(re.search(r"[0-9]\.[0-9]+0(?![0-9])", os.path.basename(stem)) for stem in stems.values())

    def key(path: str) -> tuple[list[Decimal | str], str]:
        parts = re.split("([0-9]+)" if counts else r"([0-9]+(?:\.[0-9]+)?)", stems[path])
        return [Decimal(part) if place % 2 else part for place, part in enumerate(parts)], path

    return sorted(paths, key=key)


def in_playlist(name: str) -> list[str]:
    """The files that an HLS playlist or an FFmpeg list of files names."""
    if not os.path.isfile(name):
        return []
    with os_errors(name), open(name, "rb") as file:
        text = _as_name(file.read(1 << 24)) if file.peek(8).startswith((b"#EXTM3U", b"ffconcat")) else ""
    entries = re.findall(r"""^(?:#.*URI="|file +'?|(?!#))([^"'\r\n]+)""", text, re.MULTILINE)
    return [os.path.join(os.path.dirname(name), entry) for entry in entries]


def wildcard_matches(name: str) -> list[str]:
    """What * and ? match, since Windows' shells leave them to the program. A real file's name has no wildcards."""
    return in_number_order(glob.glob(name.replace("[", "[[]"))) if _has_wildcards(name) else []


def _has_wildcards(name: str) -> bool:
    return bool(re.search("[*?]", os.path.splitdrive(name)[1])) and not is_url(name) and not os.path.lexists(name)


def only_match(name: str) -> str:
    """The one file that a name's wildcards match, or else the name."""
    matches = wildcard_matches(name)
    if len(matches) > 1:
        raise HVQValueError(f"{name} matches {len(matches)} files, where one is wanted")
    if not matches and _has_wildcards(name):  # Windows would call the name an invalid argument
        raise os_error(errno.ENOENT, os.strerror(errno.ENOENT), name)
    return matches[0] if matches else name
