"""Side records: the description, sound, frame data and times."""

import zlib
from collections import Counter
from typing import Any, NamedTuple

from .conventions import MAX_TIME, ByteReader, require
from .description import Description, read_description
from .json_values import check_depth, read_json

DESCRIPTION_RECORD, SOUND_RECORD, DATA_RECORD, TIMES_RECORD = 0xC1, 0xC2, 0xC3, 0xC5
SIDE_RECORDS = range(0xC1, 0xD0)


class SoundPacket(NamedTuple):
    track: int
    time: int  # In microseconds, as is the length.
    length: int
    priming: bool
    data: bytes


def check_times(body: bytes, key_checksum: int, times: list[int]) -> None:
    """Against the checksum of the page's first key record, and the times of the frames from that one on."""
    require(body[:4] == key_checksum.to_bytes(4, "little"), "a list of times belongs to other frames")
    inflater = zlib.decompressobj(-15)
    try:
        steps, listed = ByteReader(inflater.decompress(body[4:], 9 * len(times))), times[:1]
    except zlib.error:
        steps, listed = ByteReader(b""), []
    while steps.remaining:
        listed.append(listed[-1] + steps.varint())
    require(inflater.eof and not inflater.unused_data and listed == times, "a list of times does not match the frames")


class SideRecords:
    """What the side records of one file have held so far."""

    def __init__(self) -> None:
        self.description = Description({}, [], [])
        self.sound: list[SoundPacket] = []  # Of all tracks, in the file's order.
        self.data: dict[int, Any] = {}  # By the frame's place among those that are shown.
        self._description_body: bytes | None = None
        self._last_times: dict[int, int] = {}  # Of each track.

    def hides(self, number: int) -> bool:
        return any(number in run for run in self.description.hidden)

    def add_description(self, body: bytes, is_first_record: bool, used: Counter[str]) -> None:
        if not is_first_record:
            require(body == self._description_body, "a later description is no copy of the first record")
            used["copy of the description"] += 1
            return
        self.description, self._description_body = read_description(body), body
        metadata, tracks, hidden = self.description
        used.update({"description": 1, "metadata": len(metadata) > 0, "several tracks": len(tracks) > 1})
        used["several hidden runs"] += len(hidden) > 1
        for track in tracks:
            used["track with setup" if track.setup else "track without setup"] += 1
            used["track with tags"] += len(track.tags) > 0
            used["default track"] += track.default

    def add_sound(self, body: bytes, used: Counter[str]) -> None:
        reader = ByteReader(body)
        (track, priming), time, length = divmod(reader.varint(), 2), reader.signed_varint(), reader.varint()
        require(track < len(self.description.tracks), "a sound packet's track is not in the description")
        require(abs(time) <= MAX_TIME and length <= MAX_TIME, "a sound packet's time or length is out of range")
        require(track not in self._last_times or time > self._last_times[track], "a track's times do not rise")
        require(reader.remaining > 0, "a sound packet is empty")
        self._last_times[track] = time
        self.sound.append(SoundPacket(track, time, length, priming == 1, reader.take(reader.remaining)))
        used["priming sound packet" if priming else "sound packet"] += 1

    def add_data(self, body: bytes, frame_before: int | None, used: Counter[str]) -> None:
        """`frame_before` is the number in the record before this one, if that is a frame's."""
        reader = ByteReader(body)
        number = reader.varint()
        require(number == frame_before, "frame data is not directly after its frame")
        require(not self.hides(number), "a hidden frame has data")
        require(reader.remaining <= (1 << 20), "a frame's data is too large")
        value = read_json(reader.take(reader.remaining))
        check_depth(value)
        self.data[number - sum(len(run) for run in self.description.hidden if run.start < number)] = value
        used["frame data"] += 1
