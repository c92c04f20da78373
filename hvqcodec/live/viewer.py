"""One viewer's endless .hvq stream: a muxer of its own, fed from the broadcast as fast as the viewer reads."""

import io
from collections.abc import Iterator

from ..errors import StreamError
from ..file.description import Start, sound_difference
from ..file.frame_data import data_packet
from ..file.header import picture_difference
from ..file.muxer import Muxer
from ..file.numbering import Run
from ..file.records import FILLER, Packet
from ..file.references import Renumberer
from ..support.byte_sink import open_sink
from .broadcast import Broadcast, LiveFrame

_QUIET_SECONDS = 1.0  # after which filler shows each end that the other is still there


def watch(broadcast: Broadcast) -> Iterator[bytes]:
    """From the newest frame on. It raises if the picture or the sound changes into one that the stream cannot hold."""
    while not (newest := broadcast.newest(_QUIET_SECONDS)):
        if broadcast.closed:
            return
        yield b""
    viewer, number = _Viewer(newest), newest.packet.number
    del newest  # or its chain would stay for as long as the viewer
    yield viewer.take()
    while (frames := broadcast.next_after(number, _QUIET_SECONDS)) or not broadcast.closed:
        viewer.add(frames)
        number = frames[-1].packet.number if frames else number
        yield viewer.take()


class _Viewer:
    def __init__(self, first: LiveFrame) -> None:
        """The frames that the `first` depends on come before it, hidden."""
        self._header, self._tracks, ticks = first.header, first.description.tracks, first.packet.ticks
        hidden = (Run(0, first.depth),) * bool(first.depth)
        description = first.description._replace(hidden=hidden, start=Start(first.clock, ticks), segment=None)
        self._output, self._renumberer = io.BytesIO(), Renumberer()
        self._muxer = Muxer(open_sink(self._output), first.header, description, index=False)
        for frame in [*first.chain()][:0:-1]:
            self._stage(frame.packet, ticks)
        self.add([first])

    def add(self, frames: list[LiveFrame]) -> None:
        """The sound of all, and the picture of the last."""
        if not frames:
            return self._muxer.stage(Packet(FILLER, b""))
        last = frames[-1]
        if last.packet.key and (
            picture_difference(self._header, last.header) or sound_difference(self._tracks, last.description.tracks)
        ):
            raise StreamError("the picture's size or the sound's format has changed")
        for frame in frames:
            for sound in frame.sounds if frame.description is last.description else ():
                self._muxer.stage(sound.packet())
        if self._stage(last.packet, last.packet.ticks) and last.data:
            self._muxer.stage(data_packet(self._muxer.staged.frames - 1, last.data))

    def take(self) -> bytes:
        self._output.seek(0)
        self._muxer.flush()
        self._output.truncate()
        return self._output.getvalue()

    def _stage(self, packet: Packet, ticks: int) -> bool:
        """Unless the viewer has missed its reference."""
        number = self._muxer.staged.frames
        if data := self._renumberer.data_as(packet, number):
            self._muxer.stage(Packet(packet.kind, data, ticks))
            self._renumberer.keep(packet, number)
        return bool(data)
