"""A .hvq file as a source, read on past damage."""

import math
from collections.abc import Iterator

from ...file.damage import Gap
from ...file.reader import PacketReader
from ...frame import Frame
from .losses import Losses
from .source import Source


def read(video: PacketReader, name: str, size: int | None) -> Source:
    losses, due = Losses(name), 0.0

    def report(gap: Gap) -> None:
        if gap.end is None:
            losses.end("breaks off", f"{gap.reason}; any frames from {gap.first} on are lost")
        elif gap.end > gap.first:
            losses.lose(gap.end - gap.first, due, gap.reason)
        else:
            losses.spoil(due)

    def frames() -> Iterator[Frame]:
        nonlocal due
        last, shift, interval = -math.inf, 0.0, float(1 / video.fps)
        for packet, frame in video.decoded(on_gap=report):
            if packet.time + shift < last:  # which a gap has told of
                shift = due - packet.time
            frame.time = last = packet.time + shift
            due = last + interval
            yield frame

    return Source(frames(), losses, video.fps, video.aspect, video.header.siting, size and len(video))
