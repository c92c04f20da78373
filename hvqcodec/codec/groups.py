"""Encoding a stored video on several cores when its frames are too small to be cut into slices.

Each run from one key frame to the next goes to an encoder of its own. The packets are those that one encoder makes.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from ..errors import HVQError
from ..frame import Frame
from ..support.workers import thread_count
from .encoder import DEFAULT_KEYINT, Encoder, _slice_count
from .rate_control import KeyBoost

_MOST_PIXELS_IN_HAND = 36 << 20


def workers_for(frame: Frame, options: dict[str, Any]) -> int:
    """How many groups to encode at once; below 2 it is not worth doing. Rate control needs each frame in turn."""
    keyint, steered = options.get("keyint", DEFAULT_KEYINT), options.get("bitrate") or options.get("bpp")
    if steered or _slice_count(frame.width, frame.height) > 1 or keyint <= 2 * KeyBoost.FRAMES_JUDGED:
        return 1
    return min(thread_count(options.get("threads", 1)), 1 + _MOST_PIXELS_IN_HAND // (keyint * frame.y.size))


def _start_frames(
    frames: Iterator[Frame], lanes: list[ThreadPoolExecutor], options: dict[str, Any]
) -> Iterator[tuple[Frame, Future[bytes]]]:
    """A lane is one thread, so it encodes a group's frames in order."""
    keyint = options.get("keyint", DEFAULT_KEYINT)
    ready: Future[Encoder] | None = None
    for number, frame in enumerate(frames):
        group, place = divmod(number, keyint)
        lane = lanes[group % len(lanes)]
        if place == 0:
            encoder = ready.result() if ready else Encoder(frame.width, frame.height, **options)
        yield frame, lane.submit(encoder.encode, frame)
        if place == KeyBoost.FRAMES_JUDGED:
            # The next key frame's step depends on how this group starts.
            ready = lane.submit(_successor, encoder, keyint - 1 - place, options)


def _successor(encoder: Encoder, frames_between: int, options: dict[str, Any]) -> Encoder:
    following = Encoder(encoder.width, encoder.height, **options)
    following._take_over(encoder, frames_between)
    return following


def encode_groups(frames: Iterator[Frame], workers: int, options: dict[str, Any]) -> Iterator[tuple[Frame, bytes]]:
    """Each frame with its packet, in order. `options` are the Encoder's."""
    in_hand = (workers - 1) * options.get("keyint", DEFAULT_KEYINT)
    pending: deque[tuple[Frame, Future[bytes]]] = deque()
    failure = None
    with ExitStack() as stack:
        lanes = [stack.enter_context(ThreadPoolExecutor(1, "hvq")) for _ in range(workers)]
        started = _start_frames(frames, lanes, options)
        while True:
            try:
                while len(pending) < in_hand and (item := next(started, None)):
                    pending.append(item)
            except HVQError as error:
                failure = error  # the frames before it come first
            if not pending:
                break
            frame, packet = pending.popleft()
            yield frame, packet.result()
    if failure:
        raise failure
