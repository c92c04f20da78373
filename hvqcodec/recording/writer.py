"""SegmentWriter: a program's own frames to a folder of segments."""

import weakref
from collections.abc import Callable, Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any, Self

from ..codec.options import check_options
from ..errors import HVQTypeError, warn
from ..file.description import Description, checked_metadata
from ..file.header import new_header
from ..file.records import TICKS_PER_SECOND
from ..format.json_values import plain, to_json
from ..frame import Frame, as_frame, check_order
from ..image import Image
from ..support.arguments import real_number
from ..support.paths import Path
from .defaults import DEFAULT_KEYINT, DEFAULT_SEGMENT
from .recorder import FolderRecorder


class SegmentWriter:
    """Records to a folder as `hvq record` does. `keywords` are those of `Encoder`.

    `segment` is the length of each file. `keep` is a time such as "7d" or a size such as "50GB", beyond which the
    oldest are deleted. `serve` is a port or "HOST:PORT", and then `url` is the link to the player.

    A full disk, a gap and a change of size or of the clock are no errors. They go to `note`, or else are warnings.
    """

    def __init__(
        self,
        folder: Path,
        *,
        segment: float | str | timedelta = DEFAULT_SEGMENT,
        keep: str | timedelta | None = None,
        serve: int | str | None = None,
        fps: float | Fraction = 30,
        aspect: float | Fraction | None = None,
        keyint: int = DEFAULT_KEYINT,
        order: str = "bgr",
        metadata: Mapping[str, Any] | None = None,
        note: Callable[[str], object] | None = None,
        **keywords: Any,
    ) -> None:
        check_order(order)
        if not (note is None or callable(note)):
            raise HVQTypeError("note must be a function")
        header, options = new_header(fps, aspect, "jpeg"), check_options(keyint=keyint, **keywords)
        description = Description({} if metadata is None else checked_metadata(metadata))
        self._recorder = recorder = FolderRecorder(folder, options, segment, keep, serve, note or warn)
        recorder.connect(header, description)
        weakref.finalize(self, recorder.close)
        self._order, self._lossless = order, options.lossless
        self.name, self.url = recorder.name, recorder.site and recorder.site.url

    def write(self, frame: Frame | Image, *, time: float | None = None, key: bool = False, data: Any = None) -> None:
        """As `VideoWriter.write`, but a frame with no time is stamped as it comes, and a time may start again."""
        text = b"" if data is None else to_json(plain(data, "data"), "data")
        picture = as_frame(frame, self._order, self._lossless)
        time = picture.time if time is None else time
        ticks = None if time is None else round(real_number("time", time) * TICKS_PER_SECOND)
        self._recorder.write(picture, ticks, key, text)

    def close(self) -> None:
        """Finish the segment, and stop serving."""
        self._recorder.close()

    release = close  # its name in OpenCV

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()
