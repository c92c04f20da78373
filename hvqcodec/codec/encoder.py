"""Frames in, packets out."""

from typing import TYPE_CHECKING, Any

from ..codebook import CodebookLike
from ..format.limits import check_size
from ..frame import Frame, as_frame
from ..image import Image
from ..support.arguments import positive_number, whole_number
from .lossless_encoder import LosslessEncoder
from .options import DEFAULT_KEYINT, EncodeOptions, check_options
from .stream_encoder import StreamEncoder

if TYPE_CHECKING:
    from fractions import Fraction


def stream_encoder(
    width: int, height: int, options: EncodeOptions, fps: float, overhead: int = 0
) -> StreamEncoder | LosslessEncoder:
    if options.lossless:
        return LosslessEncoder(width, height, options)
    return StreamEncoder(width, height, options, fps, overhead)


class Encoder:
    """Turns each frame into one packet, with no delay.

    Give at most one of `quality` (1 to 100, where 100 keeps the planes exactly; 60 by default), `bitrate` (bits a
    second, or text such as "300k"), `bpp` (bits per luma pixel, for every packet), `lossless` (which keeps arrays
    exactly too, and takes 16-bit grey ones) and `max_error` (like it, but each sample may be off by that much).
    `bitrate` follows the frames' times, or `fps` if they have none. `threads=0` uses every core.

    `quality` and `bitrate` can be set between frames.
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
        lossless: bool = False,
        max_error: int | None = None,
    ) -> None:
        width, height = whole_number("width", width, 1), whole_number("height", height, 1)
        check_size(width, height)
        options = check_options(
            quality=quality,
            bitrate=bitrate,
            bpp=bpp,
            preset=preset,
            keyint=keyint,
            threads=threads,
            deblock=deblock,
            codebook=codebook,
            lossless=lossless,
            max_error=max_error,
        )
        self._stream = stream_encoder(width, height, options, positive_number("fps", fps))
        self._lossless = options.lossless

    @property
    def width(self) -> int:
        return self._stream.layout.width

    @property
    def height(self) -> int:
        return self._stream.layout.height

    @property
    def quality(self) -> int | None:
        """The next frame's, or None in another mode. Setting None changes nothing."""
        return self._rate("quality")

    @quality.setter
    def quality(self, quality: int | None) -> None:
        self._set_rate("quality", quality)

    @property
    def bitrate(self) -> float | None:
        """Bits a second from the next frame on, or None in another mode. Setting None changes nothing."""
        return self._rate("bitrate")

    @bitrate.setter
    def bitrate(self, bitrate: float | str | None) -> None:
        self._set_rate("bitrate", bitrate)

    def encode(self, frame: Frame | Image, *, key: bool = False) -> bytes:
        """The packet for a Frame, or for a BGR, grey or PIL image. `key=True` makes it a key packet."""
        picture = as_frame(frame, exactly=self._lossless)
        packet = self._stream.encode(picture, key, picture.time)
        self._stream.warn_of_shortfall()
        return packet

    def reconstruction(self) -> Frame:
        """The last frame as a decoder will show it."""
        return self._stream.reconstruction()

    def _rate(self, name: str) -> Any:
        if "_stream" not in vars(self) and name in vars(self):
            return vars(self)[name]
        return getattr(self._stream.rate, name) if isinstance(self._stream, StreamEncoder) else None

    def _set_rate(self, name: str, value: Any) -> None:
        if "_stream" not in vars(self):  # a subclass's own attribute, until __init__ says what is in force
            vars(self)[name] = value
        elif value is not None:
            rate = check_options(**{name: value}, lossless=self._lossless).rate
            assert isinstance(self._stream, StreamEncoder)
            self._stream.rate = rate
