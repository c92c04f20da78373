"""From one file to another by copying packets, with no decoding."""

import contextlib
import dataclasses
import io
import os

from ..errors import HVQValueError
from ..support.byte_sink import open_sink
from .damage import Gap
from .demuxer import Demuxer
from .muxer import Muxer
from .records import SIDE_KINDS, Packet

_GAPS_NAMED = 6


class Excerpt:
    """The `count` frames from `start`, with their side records, as a file in memory that has no index.

    It is not `whole` if only some fit in `max_bytes`. `data` begins with the `lead_in` frames from the key frame before
    `start`, and `frames` more follow. `packets` has theirs as the source numbers them, since a pipe is read only once.
    """

    def __init__(self, demuxer: Demuxer, start: int, count: int | None, max_bytes: int) -> None:
        self._name, stop = os.path.basename(demuxer.source.name), start + count if count else None
        self.gaps: list[Gap] = []
        self.packets: list[Packet] = []
        self.lead_in, self.frames, self.whole, size = 0, 0, True, 0
        muxer = Muxer(open_sink(file := io.BytesIO()), demuxer.header, index=False)
        for packet in demuxer.packets(self.gaps.append, start, side=True):
            side = packet.kind in SIDE_KINDS
            if stop and packet.number >= stop + side:
                break
            if packet.key and packet.number <= start:
                self.lead_in, self.packets = start - packet.number, []
                if packet.number:
                    muxer = Muxer(open_sink(file := io.BytesIO()), demuxer.header, index=False)
            muxer.skip_to(packet.number - start + self.lead_in)
            with contextlib.suppress(HVQValueError):  # a frame that does not fit its own file, so is lost to players
                last = muxer.progress.ticks
                muxer.write(dataclasses.replace(packet, ticks=last) if last and last > packet.ticks else packet)
            if muxer.progress.size > max_bytes:
                self.whole = False
                break
            size = muxer.progress.size
            if not side:
                self.frames = max(0, packet.number + 1 - start)
                self.packets.append(packet)
        self.data = file.getvalue()[:size]
        self.gaps = [gap for gap in self.gaps if not stop or gap.first < stop]

    @property
    def damage(self) -> list[str]:
        """In words, since a player cannot tell of frames that are lost at the end."""
        told = [gap.describe(self._name) for gap in self.gaps]
        if len(told) > _GAPS_NAMED:
            told[_GAPS_NAMED - 2 : -1] = [f"{self._name}: {len(told) - _GAPS_NAMED + 1} more runs of frames are lost"]
        return told
