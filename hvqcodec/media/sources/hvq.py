"""A .hvq file as a source, read on past damage."""

from collections.abc import Iterator

from ...file.gaps import Gap
from ...file.reader import RecordReader
from ...frame import Frame
from .losses import Losses
from .source import Source


def read(video: RecordReader, name: str, size: int | None) -> Source:
    losses = Losses(name)

    def frames() -> Iterator[Frame]:
        due, shift, interval = 0.0, 0.0, float(1 / video.fps)
        last: float | None = None
        for item in video.records_and_gaps():
            if not isinstance(item, Gap):
                _, frame = item
                if last is not None and (frame.time or 0.0) + shift < last:  # which a gap has told of
                    shift = due - (frame.time or 0.0)
                frame.time = last = (frame.time or 0.0) + shift
                due = last + interval
                yield frame
            elif item.end is None:
                losses.end("breaks off", f"{item.reason}; any frames from {item.first} on are lost")
            elif item.end > item.first:
                losses.lose(item.end - item.first, due, item.reason)
            else:
                losses.spoil(due)

    return Source(frames(), losses, video.fps, video.aspect, video.catalogue.header.siting, size and len(video))
