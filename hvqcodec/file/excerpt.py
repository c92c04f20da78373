"""Part of a file as a file in memory, for a web page or a notebook."""

import contextlib
import io
import os

from ..errors import HVQValueError
from ..support.byte_sink import open_sink
from .damage import Gap
from .demuxer import Demuxer
from .description import Description
from .muxer import Muxer
from .numbering import Numbering
from .records import DATA, FRAME_KINDS, Packet
from .sound import Sound
from .span import Limits, Span

_GAPS_NAMED = 6
_SOUND_ALLOWANCE = 1 << 20  # bytes past the limit for what follows the last frame, so that a suggested count does fit


class Excerpt:
    """It has no index, and none of what a player has no use for: metadata and frame data.

    Lost frames keep their places, so that a player can tell of them. It is not `whole` if only some fit in `max_bytes`.
    `data` shows `frames` frames. `packets` has theirs as the source numbers them, since a pipe is read only once.
    """

    def __init__(self, demuxer: Demuxer, limits: Limits, max_bytes: int, sound: bool = True) -> None:
        self._demuxer, self._start, self._max_bytes = demuxer, limits.start, max_bytes
        self.gaps: list[Gap] = []
        self.packets: list[Packet] = []
        self.frames, self.whole, self.data = 0, True, b""
        items, key = self._collect(Span(demuxer, limits, self.gaps.append, sound))
        first, hidden = demuxer.numbering.stored(limits.start), Numbering()
        hidden.hide(0, first - key)
        for run in demuxer.numbering.runs:
            if run.first > first:
                hidden.hide(run.first - key, run.length)
        self._write(items, key, Description(tracks=demuxer.description.tracks * sound, hidden=tuple(hidden.runs)))

    @property
    def damage(self) -> list[str]:
        """In words, since a player cannot tell of frames that are lost at the end."""
        name = os.path.basename(self._demuxer.source.name)
        told = [gap.describe(name) for gap in self.gaps]
        if len(told) > _GAPS_NAMED:
            told[_GAPS_NAMED - 2 : -1] = [f"{name}: {len(told) - _GAPS_NAMED + 1} more runs of frames are lost"]
        return told

    def _collect(self, span: Span) -> tuple[list[Packet], int]:
        """The records, and the number of the frame that is to be the first."""
        items, stored, size = list[Packet](), self._demuxer.numbering.stored, 0
        key = stored(self._start) if self._start else 0
        for item in span:
            packet = item.packet() if isinstance(item, Sound) else item
            if packet.key and 0 <= packet.number <= stored(self._start) and self._start:
                items = [each for each in items if each.kind not in FRAME_KINDS]
                key, size = packet.number, sum(len(each.data) for each in items)
            if packet.kind != DATA:
                items.append(packet)
                size += len(packet.data)
            if size > self._max_bytes + _SOUND_ALLOWANCE:
                self.whole = False
                break
        return items, key

    def _write(self, items: list[Packet], key: int, description: Description) -> None:
        muxer = Muxer(open_sink(file := io.BytesIO()), self._demuxer.header, description, index=False)
        first_ticks = next((each.ticks for each in items if each.kind in FRAME_KINDS and each.shown >= self._start), 0)
        size = 0
        for packet in items:
            if packet.kind not in FRAME_KINDS:
                muxer.write(packet)
                continue
            muxer.skip_to(packet.number - key)
            last = first_ticks if muxer.progress.ticks is None else muxer.progress.ticks
            with contextlib.suppress(HVQValueError):  # a frame that does not fit its own file, so is lost to players
                muxer.write(Packet(packet.kind, packet.data, max(packet.ticks, last)))
            if muxer.progress.size > self._max_bytes:
                self.whole = False
                break
            size, self.frames = muxer.progress.size, max(self.frames, packet.shown + 1 - self._start)
            self.packets.append(packet)
        self.data = file.getvalue() if self.whole else file.getvalue()[:size]
