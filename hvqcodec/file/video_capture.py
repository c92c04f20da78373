"""VideoCapture: a .hvq file behind the interface of cv2.VideoCapture."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError, FormatError, HVQOSError, HVQTypeError, warn
from ..support.arguments import real_number
from .byte_source import Readable, source_name
from .damage import Gap, Reporter
from .decoding import Decoded, PacketDecoder, open_video
from .demuxer import Demuxer
from .extents import share_extents
from .index import BY_TICKS
from .records import TICKS_PER_SECOND
from .seeking import SeekerPool

# The values of OpenCV's CAP_PROP_ constants.
_POS_MSEC, _POS_FRAMES, _FRAME_WIDTH, _FRAME_HEIGHT, _FPS, _FRAME_COUNT = 0, 1, 3, 4, 5, 7
_TICKS_PER_MILLISECOND = TICKS_PER_SECOND // 1000


class VideoCapture:
    """Stands in for `cv2.VideoCapture`, and is exact. `read` and `grab` raise DamageError for a frame that is lost.

    It takes what `hvqcodec.open` reads. A pipe or a live stream has no count, and its position cannot be set.
    As in OpenCV, a file that is missing or is not .hvq leaves `isOpened()` false; a warning gives the cause.
    `apiPreference` and `params` are ignored. `path` is another name for `filename`.
    """

    def __init__(
        self,
        filename: Readable | None = None,
        apiPreference: int = 0,
        params: Sequence[int] = (),
        *,
        path: Readable | None = None,
    ) -> None:
        self._video: Demuxer | None = None
        self._position = 0  # the number of the next frame
        self._ended = False  # so that damage at the end is raised once, and a loop that carries on can stop
        self._grabbed: np.ndarray | None = None
        self._coming: Iterator[Decoded | Gap] | None = None  # of a stream
        self._first_ticks: int | None = None  # of a stream
        self._ticks: int | None = None  # of the frame before the position, if it was grabbed
        if (source := path if filename is None else filename) is not None:
            self._open_source(source)

    def open(self, filename: Readable, apiPreference: int = 0, params: Sequence[int] = ()) -> bool:
        """Release the current file, and start at another's first frame."""
        self.release()
        return self._open_source(filename)

    def _open_source(self, source: Any) -> bool:
        if isinstance(source, int):
            raise HVQTypeError(f"this reads .hvq files: for a camera, use cv2.VideoCapture({source})")
        self._position, self._ended, self._ticks = 0, False, None
        try:
            video, codebook = open_video(source, source_name(source))
            self._video, self._seekers = video, SeekerPool(video, codebook, 1)
            self._decoded_order = "grey" if video.header.lossless == "grey16" else "bgr"
            share_extents(video)
            if not video.source.seekable:
                self._coming = _in_order(PacketDecoder(video, StreamDecoder(1, codebook)), self._decoded_order)
        except DamageError:
            raise
        except (HVQOSError, FormatError) as error:
            warn(str(error))
        return self._video is not None

    def isOpened(self) -> bool:
        return self._video is not None

    def release(self) -> None:
        if self._video is not None:
            self._video.source.close()
            self._seekers.release()
        self._video = self._grabbed = self._coming = self._first_ticks = None

    def grab(self) -> bool:
        """Move past one frame, even if it is lost. False at the end."""
        video, number = self._video, self._position
        self._grabbed = None
        if video is None:
            return False
        if self._coming:
            return self._grab_next(self._coming, video.source.name)
        if number >= video.contents.shown and number >= video.refresh().shown:
            ended, self._ended = self._ended, True
            if not ended:
                deque(video.packets(Reporter(video.source.name).report, number), 0)  # which raises if the file is cut
            return False
        self._position, self._ticks, self._ended = number + 1, None, False
        ((packet, self._grabbed),) = self._seekers.fetch((number,), self._decoded_order)
        self._ticks = packet.ticks
        return True

    def _grab_next(self, coming: Iterator[Decoded | Gap], name: str) -> bool:
        if (item := next(coming, None)) is None:
            return False
        if isinstance(item, Gap):
            self._position = max(self._position, item.end or 0)
            raise DamageError(item.describe(name))
        packet, self._grabbed = item
        self._position, self._ticks = packet.shown + 1, packet.ticks
        self._first_ticks = packet.ticks if self._first_ticks is None else self._first_ticks
        return True

    def retrieve(self, image: np.ndarray | None = None, flag: int = 0) -> tuple[bool, np.ndarray | None]:
        """The frame that was grabbed, in `image` if that suits it, and otherwise in a new array.

        It is BGR, but a 16-bit frame is its own uint16 of (H, W). As in OpenCV for a file, `flag` is ignored.
        """
        grabbed = self._grabbed
        if grabbed is None:
            return False, None
        if isinstance(image, np.ndarray) and (image.shape, image.dtype) == (grabbed.shape, grabbed.dtype):
            image[...] = grabbed
            return True, image
        return True, grabbed.copy()

    def read(self, image: np.ndarray | None = None) -> tuple[bool, np.ndarray | None]:
        self.grab()
        return self.retrieve(image)

    def get(self, propId: int) -> float:
        """The position is the next frame's number, or the last one's milliseconds since the first. Others give 0."""
        video = self._video
        if video is None:
            return 0.0
        if propId == _FRAME_COUNT:
            return 0.0 if self._coming else float(video.refresh().shown)
        if propId == _POS_MSEC and self._coming:
            return ((self._ticks or 0) - (self._first_ticks or 0)) / _TICKS_PER_MILLISECOND
        if propId == _POS_MSEC and self._position:
            ticks = video.ticks_of(self._position - 1) if self._ticks is None else self._ticks
            return (ticks - video.contents.points[0].ticks) / _TICKS_PER_MILLISECOND
        facts = {_POS_FRAMES: self._position, _FRAME_WIDTH: video.header.width, _FRAME_HEIGHT: video.header.height}
        return float(video.header.fps if propId == _FPS else facts.get(propId, 0))

    def set(self, propId: int, value: float) -> bool:
        """Choose the next frame. Only the position can change."""
        video = self._video
        if video is None or self._coming or propId not in (_POS_FRAMES, _POS_MSEC):
            return False
        value, count = real_number("the position", value), video.refresh().shown
        number = int(value) if propId == _POS_FRAMES else _number_near(video, value)
        self._position, self._grabbed, self._ticks = min(max(number, 0), count), None, None
        self._ended = False
        return True


def _in_order(decoder: PacketDecoder, order: str) -> Iterator[Decoded | Gap]:
    """Gaps come among the frames, since raising one here would end the reading."""
    gaps: list[Gap] = []
    for decoded in decoder.in_order(gaps.append, 0, order):
        yield from gaps
        gaps.clear()
        yield decoded
    yield from gaps


def _number_near(video: Demuxer, milliseconds: float) -> int:
    """The frame on show, unless the next is nearer and is due within half an interval: OpenCV rounds too."""
    contents, interval = video.contents, TICKS_PER_SECOND / float(video.header.fps)
    ticks = contents.points[0].ticks + round(milliseconds * _TICKS_PER_MILLISECOND)
    found = video.last_up_to(BY_TICKS, ticks)
    number, shown = video.numbering.shown_before(found.number), found.ticks
    following = video.ticks_of(number + 1) if number + 1 < contents.shown else shown + interval
    return number + (following - ticks < min(ticks - shown, interval / 2))
