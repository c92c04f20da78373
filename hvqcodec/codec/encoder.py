"""Frames in, packets out."""

import copy
import threading
from typing import TYPE_CHECKING

import numpy as np

from .. import _lookup
from ..codebook import CodebookLike, as_codebook
from ..errors import HVQMemoryError, HVQValueError
from ..format import entropy_tables, packet
from ..format.limits import check_size
from ..frame import Frame, as_frame
from ..support.arguments import positive_number, real_number, whole_number
from ..support.workers import spreader
from . import rate_control, steps
from .presets import PRESETS

if TYPE_CHECKING:
    from fractions import Fraction

DEFAULT_QUALITY = 60
DEFAULT_KEYINT = 60


def _slice_count(width: int, height: int) -> int:
    """It depends on the size alone, so that any number of threads gives the same bytes."""
    return min(max(1, 2 * (width * height // 300_000)), 16, packet.superblocks(height))


class Encoder:
    """Turns each frame into one packet, with no delay.

    Give at most one of `quality` (1 to 100, where 100 is lossless; 60 by default), `bitrate` (bits a second, or text
    such as "300k") and `bpp` (bits per luma pixel, for every packet). `bitrate` follows the frames' times, or `fps`
    if they have none. `threads=0` uses every available core.
    """

    def __init__(
        self,
        width: int,
        height: int,
        quality: int | None = None,
        preset: str = "default",
        keyint: int = DEFAULT_KEYINT,
        threads: int = 1,
        *,
        bitrate: float | str | None = None,
        bpp: float | None = None,
        fps: "float | Fraction" = 30,
        deblock: bool = True,
        codebook: CodebookLike = None,
    ) -> None:
        width, height = whole_number("width", width, 1), whole_number("height", height, 1)
        check_size(width, height)
        if not isinstance(preset, str) or preset not in PRESETS:
            raise HVQValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        self._keyint, effort = whole_number("keyint", keyint, 1), PRESETS[preset]
        self._deblock = (effort.inter_deblock, effort.key_deblock) if deblock else (0, 0)
        self._spread, self._lock = spreader(threads), threading.Lock()
        self._codebook = as_codebook(codebook)
        self._layout = packet.Layout(width, height, _slice_count(width, height), "bt601", False, self._codebook.id)
        self._control = self._choose_control(quality, bitrate, bpp, positive_number("fps", fps))
        tables = self._codebook._shape_tables, entropy_tables.load(), self._codebook._lookup_tables
        try:
            self._engine = _lookup.EncodeEngine(*self._layout[:3], *tables, effort._asdict())
        except MemoryError as error:
            raise HVQMemoryError(f"there is not enough memory to encode frames of {width}x{height}") from error
        self._started, self._until_key = False, 0
        self._warn_early = True

    @property
    def width(self) -> int:
        return self._layout.width

    @property
    def height(self) -> int:
        return self._layout.height

    def encode(self, frame: Frame | np.ndarray, *, key: bool = False) -> bytes:
        """The packet for a Frame, or for a BGR or grey image. `key=True` makes it a key packet."""
        if not isinstance(frame, Frame):
            frame = as_frame(frame)
        planes = frame.y, frame.u, frame.v
        width, height, _, matrix, full_range, _ = self._layout
        # An ordinary frame passes this check, which is much quicker than the one that explains itself.
        ordinary = (
            _lookup.planes_fit(planes, width, height) and frame.matrix == matrix and frame.full_range == full_range
        )
        if not ordinary:
            planes = frame._contiguous_planes()
            self._check_size(frame)
        control, data = self._control, b""
        time = real_number("time", frame.time) if control.retries and frame.time is not None else None

        def attempt(target: steps.Target) -> int:
            nonlocal data
            data = self._engine.attempt(planes, layout, self._deblock[key], target, self._spread)
            return len(data)

        with self._lock:
            if not ordinary and (frame.matrix, frame.full_range) != self._layout[3:5]:
                self._layout = self._layout._replace(matrix=frame.matrix, full_range=bool(frame.full_range))
                self._until_key = 0
            key = bool(key) or self._until_key == 0
            layout = packet.layout_bytes(self._layout) if key else b""
            # If this frame fails part of the way through, the next one starts afresh.
            until_key, self._until_key = self._keyint if key else self._until_key, 0
            try:
                if control.retries:
                    self._engine.save()
                control.run(attempt, key, time)
            except MemoryError as error:
                raise HVQMemoryError("there is not enough memory to encode this frame") from error
            self._engine.commit()
            self._started, self._until_key = True, until_key - 1
        if control.retries and control.judged and self._warn_early:
            self._warn_early = not rate_control.warn_of_shortfall(control)
        return data

    def reconstruction(self) -> Frame:
        """The last frame as a decoder will show it."""
        with self._lock:
            if not self._started:
                raise HVQValueError("no frame has been encoded yet")
            planes = self._engine.reconstruction()
            return Frame(*planes, matrix=self._layout.matrix, full_range=self._layout.full_range)

    def _take_over(self, other: "Encoder", frames_between: int) -> None:
        """Be ready for the next key frame of `other`'s stream, which is `frames_between` frames ahead of it."""
        self._control = copy.deepcopy(other._control)
        self._engine.sequence = other._engine.sequence + frames_between

    def _check_size(self, frame: Frame) -> None:
        if (frame.width, frame.height) != (self.width, self.height):
            raise HVQValueError(
                f"the frame is {frame.width}x{frame.height}, but the video is {self.width}x{self.height}"
            )

    def _choose_control(
        self, quality: int | None, bitrate: float | str | None, bpp: float | None, fps: float
    ) -> rate_control.Control:
        if sum(choice is not None for choice in (quality, bitrate, bpp)) > 1:
            raise HVQValueError("give only one of quality, bitrate and bpp")
        blocks = packet.superblocks(self.width) * packet.superblocks(self.height)
        if bitrate is not None:
            return rate_control.Bitrate(bitrate, fps, self._keyint, blocks)
        if bpp is not None:
            return rate_control.BitsPerPixel(bpp, self.width * self.height, blocks)
        quality = DEFAULT_QUALITY if quality is None else whole_number("quality", quality, 1, 100)
        return rate_control.ConstantQuality(quality, self._keyint)
