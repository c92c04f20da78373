"""Encoding a stored video on several cores when its frames are too small to be cut into slices.

Each group of pictures (GOP), from one key frame to the next, goes to an encoder of its own. The packets are those that
one encoder makes.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack

from .._lookup import CLASSIFIED_FRAMES
from ..errors import HVQError
from ..format.packet import slice_count
from ..frame import Frame
from ..support.workers import Pool
from .options import EncodeOptions
from .stream_encoder import Handover, StreamEncoder

_MAX_BUFFERED_PIXELS = 36 << 20
_MAX_SERIAL_KEYINT = 12  # each GOP costs a new encoder


def workers_for(frame: Frame, options: EncodeOptions) -> int:
    """How many GOPs to encode at once; below 2 it is not worth doing. Some options need each frame in turn."""
    steered = options.bitrate or options.bpp or options.lossless
    if steered or slice_count(frame.width, frame.height) > 1 or options.keyint <= _MAX_SERIAL_KEYINT:
        return 1
    return min(options.threads, 1 + _MAX_BUFFERED_PIXELS // (options.keyint * frame.width * frame.height))


def _start_frames(
    frames: Iterator[Frame], pools: list[Pool], options: EncodeOptions
) -> Iterator[tuple[Frame, Future[bytes]]]:
    """Each pool is one thread, so it encodes a GOP's frames in order."""
    handover: Future[Handover] | None = None
    for number, frame in enumerate(frames):
        gop, gop_index = divmod(number, options.keyint)
        worker = pools[gop % len(pools)]
        if gop_index == 0:
            encoder = StreamEncoder(frame.width, frame.height, options)
            if handover:
                encoder.take_over(handover.result())
        yield frame, worker.submit(encoder.encode, frame)
        if gop_index == CLASSIFIED_FRAMES:
            # The next key frame's step depends on how this GOP starts.
            handover = worker.submit(encoder.hand_over, options.keyint - 1 - gop_index)


def encode_gops(frames: Iterator[Frame], workers: int, options: EncodeOptions) -> Iterator[tuple[Frame, bytes]]:
    """Each frame with its packet, in order. The frames must all have one size."""
    max_pending = (workers - 1) * options.keyint
    pending: deque[tuple[Frame, Future[bytes]]] = deque()
    failure = None
    with ExitStack() as stack:
        pools = [stack.enter_context(Pool(1)) for _ in range(workers)]
        started = _start_frames(frames, pools, options)
        while True:
            try:
                while len(pending) < max_pending and (item := next(started, None)):
                    pending.append(item)
            except HVQError as error:
                failure = error  # the frames before it come first
            if not pending:
                break
            frame, packet = pending.popleft()
            yield frame, packet.result()
    if failure:
        raise failure
