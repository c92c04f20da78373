"""VideoWriter: the public way to write a .hvq file."""

import itertools
import os
from fractions import Fraction
from typing import Any, BinaryIO, Literal, Never, Self

from ..codec.options import check_options
from ..errors import HVQTypeError, HVQValueError
from ..frame import Frame, as_frame
from ..image import Image
from ..support.paths import Path
from .header import new_header
from .recorder import Recorder

_OPENCV_ARGUMENTS = ("filename", "apiPreference", "fourcc", "frameSize", "isColor", "params")


def refuse_opencv_call(destination: object, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    """If these are cv2.VideoWriter's arguments, show the call to make instead."""
    if not arguments and not any(name in keywords for name in _OPENCV_ARGUMENTS):
        return
    import json  # only now, to keep its cost off opening a file

    path = keywords.get("filename", destination)
    name = os.path.splitext(os.fsdecode(path))[0] if isinstance(path, str | os.PathLike) else "video"
    before_size = [rate for rate, size in itertools.pairwise(arguments) if isinstance(size, tuple | list)]
    fps = before_size[0] if before_size else keywords.get("fps", 30)
    raise HVQTypeError(
        "a writer takes no fourcc or frame size, unlike cv2.VideoWriter, and its options go by name: "
        f'use hvqcodec.open({json.dumps(f"{name}.hvq", ensure_ascii=False)}, "w", fps={fps})'
    )


class VideoWriter:
    """Takes frames with `write`. Made by `hvqcodec.open`; `keywords` are those of `Encoder`.

    The first frame sets the size. With `mode="w"` the file appears, or is replaced, only then. With "x" it is made at
    once, and must not exist.
    """

    def __init__(
        self,
        destination: Path | BinaryIO = None,  # type: ignore[assignment]
        *unexpected: Never,
        mode: Literal["w", "x"] = "w",
        fps: float | Fraction = 30,
        aspect: float | Fraction | None = None,
        siting: str = "jpeg",
        order: str = "bgr",
        **keywords: Any,
    ) -> None:
        refuse_opencv_call(destination, unexpected, keywords | {"fps": fps})
        if mode not in ("w", "x"):
            raise HVQValueError(f'a writer\'s mode must be "w" or "x", not {mode!r}')
        if mode == "x" and not isinstance(destination, str | os.PathLike):
            raise HVQTypeError(f'the mode "x" needs a path, not {type(destination).__name__}')
        if not isinstance(order, str) or order not in ("bgr", "rgb"):
            raise HVQValueError(f'order must be "bgr" or "rgb", not {order!r}; a grey array is known by its shape')
        header, options = new_header(fps, aspect, siting), check_options(**keywords)
        self._recorder = Recorder(destination, header, options, "reserve" if mode == "x" else "replace")
        self._order, self._lossless, self.name = order, options.lossless, self._recorder.name

    def __len__(self) -> int:
        return self._recorder.frames

    def __bool__(self) -> bool:
        return True

    def write(self, frame: Frame | Image, *, time: float | None = None, key: bool = False) -> None:
        """Add a Frame, a PIL image, or an array: grey, or in the writer's `order` with or without alpha.

        Its time in seconds is `time`, or else the Frame's own, or else one interval of `fps` after the last.
        """
        picture = as_frame(frame, self._order, self._lossless)
        self._recorder.write(picture, picture.time if time is None else time, key)

    def close(self) -> None:
        """Add the index. A file that is never closed plays all the same."""
        self._recorder.close()

    release = close  # its name in OpenCV

    def isOpened(self) -> bool:
        """True until it is closed. Unlike OpenCV's, a writer that cannot be opened raises."""
        return not self._recorder.closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *details: object) -> None:
        self._recorder.end_block(error_type, self.close)
