"""A file's metadata as a container's tags."""

import sys
from collections.abc import Mapping
from typing import Any

from ...format.json_values import to_json

_EVERYWHERE = ("title", "artist", "album", "comment", "copyright", "date", "genre")
_WITH_A_PLACE = {
    "mp4": (*_EVERYWHERE, "creation_time", "location", "description", "composer", "album_artist", "timecode"),
    "mov": (*_EVERYWHERE, "creation_time", "location", "make", "model", "timecode"),
    "avi": (*_EVERYWHERE, "language", "track", "encoded_by", "timecode"),
}


def as_tags(metadata: Mapping[str, Any]) -> dict[str, str]:
    """A value that is not text is written as JSON."""
    return {
        _for_c(key): _for_c(value if isinstance(value, str) else to_json(value, key, sys.maxsize).decode())
        for key, value in metadata.items()
        if key
    }


def without_a_place(tags: Mapping[str, str], form: str) -> list[str]:
    """Among the container's own fields. MP4 and MOV have a second list that takes any, but that fewer programs read."""
    return [key for key in tags if key not in _WITH_A_PLACE.get(form, tags)]


def _for_c(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace").decode()
