"""Encoding a stored video on several cores when its frames are too small to be cut into slices.

Each run from one key frame to the next goes to an encoder of its own. The packets are those that one encoder makes.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from .encoder import DEFAULT_KEYINT, Encoder, _slice_count
from .errors import HVQError
from .frame import Frame
from .ratecontrol import KeyBoost
from .workers import available_cores

Packets = list[tuple[Frame, bytes]]
_MOST_PIXELS_IN_HAND = 36 << 20


def workers_for(frame: Frame, options: dict[str, Any]) -> int:
    """How many groups to encode at once; below 2 it is not worth doing. Rate control needs each frame in turn."""
    keyint, steered = options.get("keyint", DEFAULT_KEYINT), options.get("bitrate") or options.get("bpp")
    if steered or _slice_count(frame.width, frame.height) > 1 or keyint <= 2 * KeyBoost.FRAMES_JUDGED:
        return 1
    threads = options.get("threads", 1) or available_cores()
    return min(threads, _MOST_PIXELS_IN_HAND // (keyint * frame.y.size) - 2)


def _encode(encoder: Encoder, frames: list[Frame]) -> Packets:
    return [(frame, encoder.encode(frame)) for frame in frames]


def _groups(frames: Iterator[Frame], length: int) -> Iterator[list[Frame]]:
    """If the source fails, the frames before the failure come first."""
    group: list[Frame] = []
    try:
        for frame in frames:
            group.append(frame)
            if len(group) == length:
                yield group
                group = []
    except HVQError:
        yield group
        raise
    yield group


def encode_groups(frames: Iterator[Frame], workers: int, options: dict[str, Any]) -> Iterator[tuple[Frame, bytes]]:
    """Each frame with its packet, in order. `options` are the Encoder's."""
    encoder = None
    pending: deque[tuple[Packets, Future[Packets]]] = deque()

    def finish_until(left: int) -> Iterator[tuple[Frame, bytes]]:
        while len(pending) > left:
            start, rest = pending.popleft()
            yield from start + rest.result()

    with ThreadPoolExecutor(workers, "hvq") as pool:
        try:
            for group in filter(None, _groups(frames, options.get("keyint", DEFAULT_KEYINT))):
                encoder = encoder or Encoder(group[0].width, group[0].height, **options)
                # The next key frame's step depends on how this group starts, so that part cannot wait.
                start = _encode(encoder, group[: 1 + KeyBoost.FRAMES_JUDGED])
                following = Encoder(encoder.width, encoder.height, **options)
                following._take_over(encoder, len(group) - len(start))
                pending.append((start, pool.submit(_encode, encoder, group[len(start) :])))
                encoder = following
                yield from finish_until(workers)
        except HVQError:
            yield from finish_until(0)
            raise
        yield from finish_until(0)
