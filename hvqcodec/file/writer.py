"""VideoWriter: the public way to write a .hvq file."""

from fractions import Fraction
from typing import Any, BinaryIO, Self

import numpy as np

from ..codec.options import check_options
from ..errors import HVQValueError
from ..frame import Frame, as_frame
from ..support.paths import Path
from .header import new_header
from .recorder import Recorder


class VideoWriter:
    """Takes frames with `write`. Made by `hvqcodec.open`; `keywords` are those of `Encoder`.

    The file appears, or is replaced, with the first frame, which also sets the size.
    """

    def __init__(
        self,
        destination: Path | BinaryIO,
        *,
        fps: float | Fraction = 30,
        aspect: float | Fraction | None = None,
        siting: str = "jpeg",
        order: str = "bgr",
        **keywords: Any,
    ) -> None:
        if not isinstance(order, str) or order not in ("bgr", "rgb"):
            raise HVQValueError(f'order must be "bgr" or "rgb", not {order!r}; a grey array is known by its shape')
        header, options = new_header(fps, aspect, siting), check_options(**keywords)
        self._recorder, self._order, self._lossless = Recorder(destination, header, options), order, options.lossless
        self.name = self._recorder.name

    def __len__(self) -> int:
        return self._recorder.frames

    def __bool__(self) -> bool:
        return True

    def write(self, frame: Frame | np.ndarray, *, time: float | None = None, key: bool = False) -> None:
        """Add a Frame, or an image: grey, or in the writer's `order` with or without alpha.

        Its time in seconds is `time`, or else the Frame's own, or else one interval of `fps` after the last.
        """
        picture = as_frame(frame, self._order, self._lossless)
        self._recorder.write(picture, picture.time if time is None else time, key)

    def close(self) -> None:
        """Add the index. A file that is never closed plays all the same."""
        self._recorder.close()

    release = close  # its name in OpenCV

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._recorder.end_block(error_type, self.close)
