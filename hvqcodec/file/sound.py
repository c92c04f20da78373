"""Packets of sound: their records (docs/format.md, "Sound"), and fitting them to a cut or a join."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..errors import DamageError
from ..format import varint
from .description import Track
from .records import MAX_TICKS, SOUND, TICKS_PER_SECOND, Packet

MAX_LEAD = TICKS_PER_SECOND  # by which a packet may be later than a frame that it is stored before
LOOK_BACK, LOOK_AHEAD = 3 * TICKS_PER_SECOND, 10 * TICKS_PER_SECOND  # among the frames, for the sound of a time
_PRIMING = TICKS_PER_SECOND // 10  # Opus needs 80 ms to settle, and the others a packet or two


class Sound(NamedTuple):
    track: int
    ticks: int
    length: int
    data: bytes
    priming: bool = False  # it is there only to prepare the decoder

    @property
    def end(self) -> int:
        return self.ticks + self.length

    def moved(self, shift: int) -> "Sound":
        return Sound(self.track, self.ticks + shift, self.length, self.data, self.priming)

    def packet(self) -> Packet:
        fields = varint.pack(2 * self.track + self.priming, varint.fold_sign(self.ticks), self.length)
        return Packet(SOUND, fields + self.data)


class SoundFeed(Protocol):
    """Where a recorder gets the sound for its frames."""

    tracks: tuple[Track, ...]

    def take(self, start: int, end: int) -> list[Sound]:
        """For a frame that lasts from `start` to `end`: all that starts before its end, and has not been taken."""

    def rest(self, frames: int, end: int) -> list[Sound]:
        """What is to follow the last of that many frames."""


def parse_sound(body: bytes, tracks: Sequence[Track]) -> Sound:
    (track, folded, length), position = varint.unpack(body, 0, 3)
    sound = Sound(track // 2, varint.unfold_sign(folded), length, body[position:], bool(track % 2))
    if sound.track >= len(tracks) or max(abs(sound.ticks), length) > MAX_TICKS or not sound.data:
        raise DamageError("a record of sound is not valid")
    return sound


def clipped(sound: Sound, track: Track, start: int | None, end: int | None) -> Sound | None:
    """What a stretch of time needs of a packet. Bare samples are cut exactly, and any other packet stays whole."""
    if end is not None and sound.ticks >= end:
        return None
    early, late = start is not None and sound.ticks < start, end is not None and sound.end > end
    if (early or late) and (size := track.sample_bytes):
        first, stop = (
            round((ticks - sound.ticks) * track.rate / TICKS_PER_SECOND) if cut and ticks is not None else default
            for cut, ticks, default in ((early, start, 0), (late, end, len(sound.data) // size))
        )
        data = sound.data[first * size : stop * size]
        skipped, length = (round(count * TICKS_PER_SECOND / track.rate) for count in (first, len(data) // size))
        return sound._replace(ticks=sound.ticks + skipped, length=length, data=data) if data else None
    if start is not None and early and sound.end <= start:
        return sound._replace(priming=True) if start - sound.end < max(_PRIMING, sound.length) else None
    return sound


class Splicer:
    """Lets one recording's sound follow another's.

    Where two overlap, whole packets are dropped. Each that stays keeps its true time, and a player that only plays
    one after another stays within half a packet of that, however many joins there are.
    """

    def __init__(self) -> None:
        self._last: dict[int, Sound] = {}
        self._behind: dict[int, int] = {}  # how far such a player is
        self._at_join: set[int] = set()

    def join(self) -> None:
        """The packets that follow are another recording's."""
        self._at_join = set(self._last)

    @property
    def at_join(self) -> bool:
        """Whether it may yet refuse a packet."""
        return bool(self._at_join)

    def admits(self, sound: Sound) -> bool:
        if (track := sound.track) in self._at_join:
            last = self._last[track]
            behind = self._behind.get(track, 0) + last.end - sound.ticks
            if sound.ticks <= last.ticks or 2 * behind > sound.length:
                return False
            self._behind[track] = behind if -behind < sound.length else 0  # more is a true gap
            self._at_join.remove(track)
        self._last[track] = sound
        return True
