"""One stream's packets: which frames are key frames, and the attempts that rate control makes at each."""

import copy
import threading
import warnings
from typing import NamedTuple

from .. import _lookup
from ..errors import HVQMemoryError, HVQValueError, RateWarning
from ..format import packet, tables
from ..frame import Frame, contiguous_planes
from ..support.arguments import real_number
from ..support.workers import spreader
from . import steps
from .layers import Role
from .options import EncodeOptions
from .rate_control import Control, control_for


def slice_count(width: int, height: int) -> int:
    """It depends on the size alone, so that any number of threads gives the same bytes."""
    return min(max(1, 2 * (width * height // 300_000)), 16, packet.superblocks(height))


class Handover(NamedTuple):
    """What an encoder needs to go on with another's stream from a key frame."""

    control: Control
    sequence: int


class StreamEncoder:
    """What lies behind `Encoder`, for the package's own use. Its arguments have been checked already."""

    def __init__(self, width: int, height: int, options: EncodeOptions, fps: float = 30, overhead: int = 0) -> None:
        effort, contents = options.effort, options.codebook.internal
        self.layout = packet.Layout(width, height, slice_count(width, height), "bt601", False, options.codebook.id)
        self.frames = 0  # encoded so far
        self._keyint = options.keyint
        self._place = 0  # of the next frame, counted from its key frame
        self._last = b"", 0  # the last packet, and where its header and layout end
        self._filters = (effort.deblock, effort.smoothing) if options.deblock else (0, 0)
        self._spread, self._lock = spreader(options.threads), threading.Lock()
        self._control, self._warned = control_for(options, width, height, fps, overhead), False
        data = contents.shape_tables, tables.load(self.layout.version), contents.lookup_tables
        try:
            self._engine = _lookup.EncodeEngine(*self.layout[:3], *data, effort._asdict())
        except MemoryError as error:
            raise HVQMemoryError(f"there is not enough memory to encode frames of {width}x{height}") from error

    def encode(self, frame: Frame, key: bool = False, time: float | None = None) -> bytes:
        """A bit rate goes by `time`, and not by the frame's own."""
        planes = frame.y, frame.u, frame.v
        width, height, _, matrix, full_range, _, _ = self.layout
        # An ordinary frame passes this check, which is much quicker than the one that explains itself.
        ordinary = (
            _lookup.planes_fit(planes, width, height) and frame.matrix == matrix and frame.full_range == full_range
        )
        if not ordinary:
            planes = contiguous_planes(frame)
            if (frame.width, frame.height) != (width, height):
                raise HVQValueError(f"the frame is {frame.width}x{frame.height}, but the video is {width}x{height}")
        control, data = self._control, b""
        time = real_number("time", time) if control.retries and time is not None else None

        def attempt(role: Role, target: steps.Target) -> int:
            nonlocal data
            data = self._engine.attempt(planes, layout, role.slot, role.distance, self._filters, target, self._spread)
            return len(data)

        with self._lock:
            if not ordinary and (frame.matrix, bool(frame.full_range)) != self.layout[3:5]:
                self.layout = self.layout._replace(matrix=frame.matrix, full_range=bool(frame.full_range))
                self._place = 0
            # If this frame fails part of the way through, the next one starts afresh.
            place, self._place = 0 if key else self._place, 0
            layout = b"" if place else packet.layout_bytes(self.layout)
            try:
                control.run(attempt, place, time)
            except MemoryError as error:
                raise HVQMemoryError("there is not enough memory to encode this frame") from error
            self._engine.commit()
            self._last = data, _lookup.HEADER_BYTES + len(layout)
            self.frames, self._place = self.frames + 1, (place + 1) % self._keyint
        if control.retries and control.judged:
            self.warn_of_shortfall()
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

    def warn_of_shortfall(self) -> None:
        """Once only, if the rate that was asked for has been missed."""
        if not self._warned and (message := self._control.shortfall()):
            warnings.warn(message, RateWarning, stacklevel=4)
            self._warned = True

    def hand_over(self, frames_between: int) -> Handover:
        """For the next key frame, which is `frames_between` frames ahead."""
        return Handover(copy.deepcopy(self._control), self._engine.sequence + frames_between)

    def take_over(self, handover: Handover) -> None:
        self._control, self._engine.sequence = handover
