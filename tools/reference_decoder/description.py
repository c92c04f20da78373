"""The description: metadata, sound tracks, and which frames are hidden."""

import base64
from typing import Any, NamedTuple

from .conventions import FormatError, require
from .json_values import check_depth, member, read_json


class Track(NamedTuple):
    codec: str
    rate: int
    channels: int
    layout: str  # Empty for the usual one.
    setup: bytes
    bit_rate: int
    default: bool
    tags: dict[str, str]


class Description(NamedTuple):
    metadata: dict[str, Any]
    tracks: list[Track]
    hidden: list[range]


def read_base64(text: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise FormatError("a track's setup is not Base64") from None


def read_track(value: Any) -> Track:
    require(isinstance(value, dict), "a track is not an object")
    track = Track(
        member(value, "codec", str),
        member(value, "rate", int),
        member(value, "channels", int),
        member(value, "layout", str, ""),
        read_base64(member(value, "setup", str, "")),
        member(value, "bit_rate", int, 0),
        member(value, "default", bool, False),
        member(value, "tags", dict, {}),
    )
    require(track.codec != "", "a track's codec has no name")
    require(1 <= track.rate <= (1 << 24), "bad sample rate")
    require(1 <= track.channels <= 255, "bad number of channels")
    require(0 <= track.bit_rate < (1 << 31), "bad bit rate")
    require(all(isinstance(tag, str) for tag in track.tags.values()), "a track's tag is not a string")
    return track


def is_pair(value: Any) -> bool:
    return isinstance(value, list) and list(map(type, value)) == [int, int] and max(map(abs, value)) <= (1 << 53)


def read_runs(pairs: list[Any]) -> list[range]:
    runs: list[range] = []
    for pair in pairs:
        require(is_pair(pair), "a hidden run is not two integers")
        first, count = pair
        require(first >= 0 and count >= 1 and first + count <= (1 << 53), "a hidden run is out of range")
        require(not runs or first > runs[-1].stop, "hidden runs touch or are out of order")
        runs.append(range(first, first + count))
    return runs


def read_description(body: bytes) -> Description:
    require(len(body) <= (1 << 22), "the description is too large")
    members = read_json(body)
    require(isinstance(members, dict), "the description is not an object")
    metadata, tracks = member(members, "metadata", dict, {}), member(members, "tracks", list, [])
    check_depth(metadata)
    require(len(tracks) <= 64, "too many tracks")
    for name in ("start", "segment"):
        require(name not in members or is_pair(members[name]), f"the description's {name} is not two integers")
    return Description(metadata, list(map(read_track, tracks)), read_runs(member(members, "hidden", list, [])))
