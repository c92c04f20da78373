"""Recordings on a clock that the test sets."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from helpers import numbered

import hvqcodec

NOON = datetime(2026, 5, 1, 12, tzinfo=UTC)
FRAMES = numbered(256)


class Clock:
    """Stands in for the module `time`. `offset` is what someone may set."""

    def __init__(self):
        self.now, self.offset = 1000.0, NOON.timestamp() - 1000

    def perf_counter(self):
        return self.now

    def time(self):
        return self.now + self.offset


class Camera:
    """Writes numbered frames at 10 a second, and notes when each was taken."""

    def __init__(self, clock, folder="rec", **options):
        self.clock, self.notes, self.taken = clock, [], []
        options = {"segment": 2, "fps": 10, "quality": 100} | options
        self.out = hvqcodec.SegmentWriter(folder, note=self.notes.append, **options)

    def run(self, seconds):
        for _ in range(round(10 * seconds)):
            self.out.write(FRAMES[len(self.taken) % 256], data=len(self.taken))
            self.taken.append(datetime.fromtimestamp(self.clock.time(), UTC))
            self.clock.now += 0.1
        return self

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.out.close()


def segments(folder="rec"):
    return sorted(Path(folder).glob("*.hvq"))


def numbers_in(*paths):
    """By the frames' data, which their pictures must bear out."""
    numbers = []
    for path in paths:
        with hvqcodec.open(path) as video:
            assert [frame.y[0, 0] for frame in video] == [number % 256 for number in video.data]
            numbers += video.data
    return numbers


def times_of_day(*paths):
    found = []
    for path in paths:
        with hvqcodec.open(path) as video:
            found += [video.start_time + timedelta(seconds=time - video.times[0]) for time in video.times]
    return found


def worst_error(found, expected):
    return max(abs(one - other).total_seconds() for one, other in zip(found, expected, strict=True))
