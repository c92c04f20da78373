"""A source's sound, from when it has its place among the frames until it is written."""

import heapq
import math
from collections import deque
from collections.abc import Sequence

from ...file.description import Track
from ...file.sound import Sound


class SoundQueue:
    """One thread may put while another takes. `frames` is set when the source has ended, to the number that it gave."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks, self.frames = tuple(tracks), math.inf
        self._queues = [deque[Sound]() for _ in tracks]

    def put(self, sound: Sound) -> None:
        self._queues[sound.track].append(sound)

    def take(self, start: float, end: float) -> list[Sound]:
        taken: list[list[Sound]] = [[] for _ in self._queues]
        for queue, sounds in zip(self._queues, taken, strict=True):
            while queue and queue[0].ticks < end:
                sounds.append(queue.popleft())
        return list(heapq.merge(*taken, key=lambda sound: sound.ticks))

    def rest(self, frames: int, end: int) -> list[Sound]:
        """Sound that outlasts the frames is kept only with all of them."""
        return self.take(end, math.inf if frames >= self.frames else end)
