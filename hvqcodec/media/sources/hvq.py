"""A .hvq file as a source, read on past damage."""

import math
from collections.abc import Iterator
from functools import partial

from ...false_colour import FalseColour
from ...file.damage import Gap
from ...file.reader import PacketReader
from ...file.records import FRAME_KINDS, TICKS_PER_SECOND, Packet
from ...file.sound import Sound
from ...file.span import Limits
from ...frame import Frame
from .. import drawing
from .losses import Losses
from .remarks import KEEPING_ALL_BITS
from .sound_queue import SoundQueue
from .source import Settings, Source


def read(video: PacketReader, name: str, size: int | None, how: Settings) -> Source:
    losses, due, shift = Losses(name), 0.0, 0.0
    sound = SoundQueue(video.description.tracks if how.sound else ())
    painted, colours = video.header.lossless == "grey16" and not how.exact, FalseColour()

    def report(gap: Gap) -> None:
        if gap.end is None:
            losses.end("breaks off", f"{gap.reason}; any frames from {gap.first} on are lost")
        elif gap.end > gap.first:
            losses.lose(gap.end - gap.first, due, gap.reason)
        else:
            losses.spoil(due)

    def packets() -> Iterator[Packet]:
        for item in video.part(Limits(), report):
            if isinstance(item, Sound):
                if how.sound:
                    sound.put(item.moved(round(shift * TICKS_PER_SECOND)))
            elif item.kind in FRAME_KINDS:
                yield item

    def frames() -> Iterator[Frame]:
        nonlocal due, shift
        last, interval = -math.inf, float(1 / video.fps)
        for packet, frame in video.decoded(on_gap=report, packets=packets()):
            if packet.time + shift < last:  # which a gap has told of
                shift = due - packet.time
            frame.time = last = packet.time + shift
            due = last + interval
            if how.data:
                source.data.append(partial(video.data_after, packet))
            yield drawing.painted(frame, colours) if painted else frame
        sound.frames = losses.delivered

    source = Source(frames(), losses, video.fps, video.aspect, video.header.siting, size and len(video))
    source.sound, source.tags = sound, dict(video.description.metadata)
    source.start, source.painted = video.description.start, painted
    source.notes += [
        f"{name} has 16-bit samples: a picture of them in false colour is stored{KEEPING_ALL_BITS}"
    ] * painted
    return source
