"""Frames in, packets out."""

from typing import TYPE_CHECKING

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
    second, or text such as "300k"), `bpp` (bits per luma pixel, for every packet) and `lossless` (which keeps arrays
    exactly too). `bitrate` follows the frames' times, or `fps` if they have none. `threads=0` uses every core.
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
        )
        self._stream = stream_encoder(width, height, options, positive_number("fps", fps))
        self._lossless = options.lossless

    @property
    def width(self) -> int:
        return self._stream.layout.width

    @property
    def height(self) -> int:
        return self._stream.layout.height

    def encode(self, frame: Frame | Image, *, key: bool = False) -> bytes:
        """The packet for a Frame, or for a BGR, grey or PIL image. `key=True` makes it a key packet."""
        picture = as_frame(frame, exactly=self._lossless)
        packet = self._stream.encode(picture, key, picture.time)
        self._stream.warn_of_shortfall()
        return packet

    def reconstruction(self) -> Frame:
        """The last frame as a decoder will show it."""
        return self._stream.reconstruction()
