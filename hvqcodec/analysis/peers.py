"""Other codecs, through PyAV, set up like this one: one thread, no delay, a key frame every 60."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..codec.options import DEFAULT_KEYINT
from ..frame import Frame
from ..media import pyav
from ..media.pyav import arrays
from .measure import Step, Trial, rate_and_quality, timer


class Peer(NamedTuple):
    encoder: str
    decoder: str
    quantisers: range
    quantiser_options: tuple[str, ...]
    options: dict[str, str]


PEERS = {
    "x264 ultrafast": Peer(
        "libx264", "h264", range(1, 52), ("qp",), {"preset": "ultrafast", "tune": "zerolatency,psnr"}
    ),
    "MPEG-4": Peer("mpeg4", "mpeg4", range(1, 32), ("qmin", "qmax"), {}),
    "MJPEG": Peer("mjpeg", "mjpeg", range(1, 32), ("qmin", "qmax"), {"strict": "unofficial"}),
}
_X264_SETTINGS_TEXT = re.compile(rb"\x00\x00\x01\x06\x05.*?x264.*?\x00(?=\x80)", re.DOTALL)


def from_pyav(picture: Any) -> Frame:
    y, u, v = (plane.copy() for plane in arrays(picture))
    return Frame(y, u, v)


def try_peer(peer: Peer, frames: Sequence[Frame], quantiser: int, keyint: int = DEFAULT_KEYINT) -> Trial:
    """The frames' width and height must be even."""
    av, pictures = pyav.load("comparing with other codecs"), []
    for number, frame in enumerate(frames):
        packed = np.concatenate([plane.ravel() for plane in frame.planes]).reshape(-1, frame.width)
        pictures.append(av.VideoFrame.from_ndarray(packed, "yuv420p"))
        pictures[-1].pts = number

    def start(codec: str, mode: str, **settings: object) -> Any:
        context = av.CodecContext.create(codec, mode)
        for attribute, value in {"thread_count": 1, **settings}.items():
            setattr(context, attribute, value)
        context.open()
        return context

    def encoder() -> Step:
        picture = {"width": frames[0].width, "height": frames[0].height, "pix_fmt": "yuv420p"}
        timing = {"time_base": Fraction(1, 30), "gop_size": keyint, "max_b_frames": 0}
        options = peer.options | dict.fromkeys(peer.quantiser_options, str(quantiser))
        return start(peer.encoder, "w", **picture, **timing, options=options).encode

    def decoder() -> Step:
        return start(peer.decoder, "r").decode

    encode, decode = encoder(), decoder()
    packets = [packet for picture in [*pictures, None] for packet in encode(picture)]
    decoded = [from_pyav(picture) for packet in [*packets, None] for picture in decode(packet)]
    size = sum(packet.size for packet in packets) - sum(map(len, _X264_SETTINGS_TEXT.findall(bytes(packets[0]))))
    return Trial(*rate_and_quality(frames, size, decoded), timer(encoder, pictures), timer(decoder, packets), decoded)


def closest_peer(name: str, frames: Sequence[Frame], psnr: float) -> Trial:
    """The peer at the quantiser whose PSNR is nearest to `psnr`."""
    quantisers, tried = PEERS[name].quantisers, []
    while quantisers:
        middle = len(quantisers) // 2
        tried.append(try_peer(PEERS[name], frames, quantisers[middle])._replace(decoded=[]))
        quantisers = quantisers[middle + 1 :] if tried[-1].psnr > psnr else quantisers[:middle]
    return min(tried, key=lambda trial: abs(trial.psnr - psnr))
