"""One stream's packets: which frames are key frames, and the attempts that rate control makes at each."""

import copy
import threading
from typing import NamedTuple

import numpy as np

from .. import _lookup
from ..errors import HVQMemoryError, HVQValueError, RateWarning, warn
from ..format import colour, packet, tables
from ..frame import Frame, ImageFrame, Planes, check_frame_size, contiguous_planes, deep_samples
from ..support.arguments import real_number
from ..support.workers import spreader
from .bitrate import Bitrate
from .frame_coder import FrameCoder
from .options import EncodeOptions, Rate
from .rate_control import RateControl, rate_control_for

_IMAGE_COLOURS = ("bt601", False)  # in which the engine converts an image itself, a few rows at a time


class Handover(NamedTuple):
    """What an encoder needs to go on with another's stream from a key frame."""

    control: RateControl
    layers: _lookup.Layers
    sequence: int


class StreamEncoder:
    """What lies behind `Encoder`, for the package's own use. Its arguments have been checked already."""

    def __init__(self, width: int, height: int, options: EncodeOptions, fps: float = 30, overhead: int = 0) -> None:
        effort, contents = options.effort, options.codebook.internal
        slices = packet.slice_count(width, height)
        self.layout = packet.Layout(width, height, slices, *_IMAGE_COLOURS, options.codebook.id)
        self.frames = 0  # encoded so far
        self.rate = options.rate  # for the next frame. Any thread may replace it.
        self._rate_in_force = self.rate
        self._keyint, self._fps, self._overhead = options.keyint, fps, overhead
        self._gop_index = 0  # of the next frame, counted from its key frame
        self._last = b"", 0  # the last packet, and where its header and layout end
        self._lock = threading.Lock()
        self._control = rate_control_for(self.rate, options.keyint, width, height, fps, overhead)
        all_tables = contents.shape_tables, tables.load(self.layout.version), contents.lookup_tables
        weights = colour.to_yuv_weights(*_IMAGE_COLOURS)
        try:
            self._engine = _lookup.EncodeEngine(*self.layout[:3], *all_tables, effort._asdict(), weights)
        except MemoryError as error:
            raise HVQMemoryError(f"there is not enough memory to encode frames of {width}x{height}") from error
        self._coder = FrameCoder(self._engine, options, self._new_layers(), spreader(options.threads))

    def encode(self, picture: Frame, key: bool = False, time: float | None = None) -> bytes:
        """A bit rate goes by `time`, and not by the frame's own."""
        pixels: Planes | np.ndarray
        if isinstance(picture, ImageFrame) and picture.pixels.ndim == 2:
            picture = self._from_grey(picture)
        if (
            isinstance(picture, ImageFrame)
            and picture.untouched
            and (picture.matrix, picture.full_range) == _IMAGE_COLOURS
        ):
            pixels = picture.pixels
        else:
            pixels = picture.y, picture.u, picture.v
        # An ordinary picture passes this check, which is much quicker than the one that explains itself.
        if not (self._engine.accepts(pixels) and picture.matrix == self.layout.matrix):
            pixels = contiguous_planes(picture)
            check_frame_size(picture, *self.layout[:2])

        with self._lock:
            if self.rate is not self._rate_in_force:
                self._change_rate(self.rate)
            time = real_number("time", time) if self._control.timed and time is not None else None
            if picture.matrix != self.layout.matrix or bool(picture.full_range) != self.layout.full_range:
                self.layout = self.layout._replace(matrix=picture.matrix, full_range=bool(picture.full_range))
                key = True
            # If this frame fails part of the way through, the next one starts afresh.
            gop_index, self._gop_index = 0 if key else self._gop_index, 0
            layout = b"" if gop_index else packet.layout_bytes(self.layout)
            try:
                self._coder.begin(pixels, gop_index, layout)
                self._control.run(self._coder, time)
            except MemoryError as error:
                raise HVQMemoryError("there is not enough memory to encode this frame") from error
            data = self._coder.commit()
            self._last = data, _lookup.HEADER_BYTES + len(layout)
            self.frames, self._gop_index = self.frames + 1, (gop_index + 1) % self._keyint
        return data

    def reconstruction(self) -> Frame:
        with self._lock:
            if not self.frames:
                raise HVQValueError("no frame has been encoded yet")
            planes = self._engine.reconstruction(*self._last)
            return Frame(*planes, matrix=self.layout.matrix, full_range=self.layout.full_range)

    def start_tally(self) -> None:
        self._engine.start_tally()

    def tallied(self) -> bytes:
        """How often each symbol of each context has been written since `start_tally`, as 64-bit words."""
        return self._engine.tallied()

    def warn_of_shortfall(self, file_size: int | None = None) -> None:
        """If the rate that was asked for was missed: by a finished file of that size, or else so far."""
        if message := self._control.shortfall(file_size):
            warn(message, RateWarning)

    def hand_over(self, frames_between: int) -> Handover:
        """For the next key frame, which is `frames_between` frames ahead."""
        return Handover(*copy.deepcopy((self._control, self._coder.layers)), self._engine.sequence + frames_between)

    def take_over(self, handover: Handover) -> None:
        self._control, self._coder.layers, self._engine.sequence = handover

    def _from_grey(self, picture: ImageFrame) -> Frame:
        if deep_samples(picture) is not None:
            raise HVQValueError("a 16-bit frame needs lossless=True or a max_error: frame.to_bgr() is a picture of it")
        if self.rate.quality == 100 and picture.untouched:  # limited range has too few levels to be exact
            return ImageFrame(picture.pixels, picture.time, picture.matrix, True)
        return picture

    def _new_layers(self) -> _lookup.Layers:
        return _lookup.Layers(self._keyint, self._control.period, self._control.timed)

    def _change_rate(self, rate: Rate) -> None:
        old = self._control
        if rate.bitrate is not None and isinstance(old, Bitrate) and self.frames:
            old.retarget(rate.bitrate)
        else:
            self._control = rate_control_for(rate, self._keyint, *self.layout[:2], self._fps, self._overhead)
            if type(self._control) is not type(old):  # each mode has its own layers, which start at a key frame
                self._coder.layers, self._gop_index = self._new_layers(), 0
            elif (rate.quality or 0) > (self._rate_in_force.quality or 0):
                self._coder.refresh_when_still()
        self._rate_in_force = rate
