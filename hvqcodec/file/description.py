"""What a file says of itself beyond its header: docs/format.md, "The description"."""

import binascii
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from types import MappingProxyType
from typing import Any, NamedTuple

from ..errors import DamageError, HVQTypeError
from ..format.json_values import from_json, plain, to_json
from ..format.limits import MAX_DESCRIPTION_BYTES, MAX_JSON_DEPTH, MAX_TRACKS
from ..support.wording import counted
from .numbering import Run

REPEAT_OFFSET = 1 << 16  # the copy comes before the first key frame from here on
MAX_RATE, MAX_CHANNELS, MAX_BIT_RATE = 1 << 24, 255, (1 << 31) - 1
_MAX_NUMBER = 1 << 53
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Track(NamedTuple):
    """One of a file's sounds. The names of `codec` and `layout` are FFmpeg's."""

    codec: str
    rate: int
    channels: int
    layout: str = ""
    setup: bytes = b""
    bit_rate: int = 0
    default: bool = False
    tags: Mapping[str, str] = _NOTHING

    def __str__(self) -> str:
        channels = {1: "mono", 2: "stereo"}.get(self.channels, f"{self.channels} channels")
        return f"{self.codec}, {self.rate} Hz, {channels}"

    @property
    def sample_bytes(self) -> int:
        """Of all channels together, if its packets are bare samples that can be cut anywhere. Otherwise 0."""
        match = re.fullmatch(r"pcm_(?:[suf](8|16|24|32|64)(?:[lb]e)?|alaw|mulaw)", self.codec)
        return self.channels * int(match[1] or 8) // 8 if match else 0

    @property
    def has_adts(self) -> bool:
        """Whether it is AAC in which each packet has a header, and so may have a format of its own."""
        return self.codec == "aac" and not self.setup

    def decodes_like(self, other: "Track") -> bool:
        """Whether one decoder can take the packets of both."""
        if self[:3] != other[:3] or self.sample_bytes:
            return self[:3] == other[:3]
        if self.codec == "flac":  # its blocks' sizes and its samples' format count, and not its length or checksum
            return len({(setup[:4], int.from_bytes(setup[10:14]) >> 4) for setup in (self.setup, other.setup)}) == 1
        return self.setup == other.setup or self.codec in ("mp2", "mp3", "ac3", "eac3")


class Start(NamedTuple):
    """When a file's first frame was taken, and that frame's own time."""

    clock: int  # microseconds since 1970, in UTC
    ticks: int = 0

    def moved(self, old_ticks: int, new_ticks: int = 0) -> "Start":
        """For a copy that starts at a later frame, and gives it a new time."""
        return Start(max(-_MAX_NUMBER, min(self.clock + old_ticks - self.ticks, _MAX_NUMBER)), new_ticks)


class Link(NamedTuple):
    """The mark of a recording's segment. It names the segment that it follows with no gap, if there is one."""

    previous: int = 0  # that one's start, by the clock
    after: int = 0  # the ticks from that one's first frame to this one's

    def follows(self, start: int) -> bool:
        return self.after > 0 and self.previous == start


def as_datetime(clock: int) -> datetime:
    return _EPOCH + timedelta(microseconds=clock)


def as_clock(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


class Description(NamedTuple):
    metadata: Mapping[str, Any] = _NOTHING
    tracks: tuple[Track, ...] = ()
    hidden: tuple[Run, ...] = ()
    start: Start | None = None
    segment: Link | None = None

    def without_tags(self) -> "Description":
        """A track keeps its language, which players choose it by."""
        tags = [{key: text for key, text in track.tags.items() if key == "language"} for track in self.tracks]
        tracks = tuple(track._replace(tags=kept) for track, kept in zip(self.tracks, tags, strict=True))
        return self._replace(metadata=_NOTHING, tracks=tracks, start=None)

    def to_bytes(self) -> bytes:
        """Nothing, if there is nothing to say."""
        if not any(self):
            return b""
        tracks = [
            _given(track._replace(tags=dict(track.tags))._asdict() | {"setup": _base64(track.setup)})
            for track in self.tracks
        ]
        members = self._asdict() | {"metadata": dict(self.metadata), "tracks": tracks}
        return to_json(_given(members), "the list of tags, tracks and cuts", MAX_DESCRIPTION_BYTES)


def checked_metadata(metadata: object) -> dict[str, Any]:
    if not isinstance(metadata, Mapping):
        raise HVQTypeError(f"metadata must be a dict, not {type(metadata).__name__}")
    copy = plain(metadata, "metadata")
    to_json(copy, "metadata")
    return copy


def sound_difference(ours: tuple[Track, ...], theirs: tuple[Track, ...]) -> tuple[str, str] | None:
    """A phrase for each, if the packets of one cannot follow the other's."""
    if len(ours) != len(theirs):
        said = [counted(len(each), "sound track") if each else "no sound track" for each in (ours, theirs)]
        return said[0], said[1]
    for one, other in zip(ours, theirs, strict=True):
        if not one.decodes_like(other):
            ends = ["", " from other encoder settings" * (one[:3] == other[:3])]
            if one[:3] == other[:3] and one.has_adts != other.has_adts:
                ends = [f" with{'out' * (not each.has_adts)} MPEG-TS's ADTS headers" for each in (one, other)]
            return f"sound in {one}{ends[0]}", f"sound in {other}{ends[1]}"
    return None


def parse_description(body: bytes) -> Description:
    members = from_json(body, MAX_DESCRIPTION_BYTES, MAX_JSON_DEPTH + 1)
    tracks, runs, end = _member(members, "tracks", []), _member(members, "hidden", []), -1
    for run in runs:
        _require(end < _pair(run)[0] < sum(run) <= _MAX_NUMBER)
        end = sum(run)
    _require(len(tracks) <= MAX_TRACKS)
    return Description(
        _member(members, "metadata", {}),
        tuple(map(_track, tracks)),
        tuple(Run(*run) for run in runs),
        Start(*_pair(members["start"])) if "start" in members else None,
        Link(*_pair(members["segment"])) if "segment" in members else None,
    )


def _pair(value: Any) -> list[int]:
    _require(isinstance(value, list) and [*map(type, value)] == [int, int] and max(map(abs, value)) <= _MAX_NUMBER)
    return value


def _track(members: Any) -> Track:
    defaults = Track("", 0, 0)._asdict() | {"setup": "", "tags": {}}
    track = Track(**{name: _member(members, name, default) for name, default in defaults.items()})
    _require(track.codec and 0 < track.rate <= MAX_RATE and 0 < track.channels <= MAX_CHANNELS)
    _require(0 <= track.bit_rate <= MAX_BIT_RATE and all(isinstance(text, str) for text in track.tags.values()))
    try:
        return track._replace(setup=binascii.a2b_base64(track.setup, strict_mode=True))
    except ValueError:
        raise DamageError("the description is not valid") from None


def _member(members: Any, name: str, default: Any) -> Any:
    _require(isinstance(members, dict) and type(members.get(name, default)) is type(default))
    return members.get(name, default)


def _require(condition: object) -> None:
    if not condition:
        raise DamageError("the description is not valid")


def _given(members: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in members.items() if value}


def _base64(data: bytes) -> str:
    return binascii.b2a_base64(data, newline=False).decode()
