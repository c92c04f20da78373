"""Files in other formats, made with PyAV, and ways to damage and to read them."""

import contextlib
import io
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import cv2  # noqa: F401 (before av, as in the package)

# isort: split
import av
import numpy as np
from helpers import clip, psnr, read_hvq

import hvqcodec
from hvqcodec import Frame
from hvqcodec.analysis.peers import from_pyav
from hvqcodec.file.reader import PacketReader

# Bytes that are not UTF-8 where a name can hold them, and elsewhere letters that no one code page has.
ODD_NAME = "caf\udce9" if sys.platform == "linux" else "café 動画 ж"
IMAGES = [frame.to_bgr() for frame in clip(50)]
FRAGMENTED = {"movflags": "frag_keyframe+empty_moov"}
FAST_START = {"movflags": "faststart"}
_CODEC_OPTIONS = {
    "libx264": {"qp": "10", "g": "10", "x264-params": "b-adapt=0:scenecut=0"},
    "libx265": {"x265-params": "log-level=0:keyint=10:qp=10"},  # below 3 frames, its decoding times are garbage
    "libsvtav1": {"preset": "12", "qp": "10"},
}


def add_video(file, codec="libx264", rate=25, size=(96, 64), pixels="yuv420p", options=None, **settings):
    stream = file.add_stream(codec, rate, _CODEC_OPTIONS.get(codec, {}) | (options or {}))
    picture = {"width": size[0], "height": size[1], "pix_fmt": "yuvj420p" if codec == "mjpeg" else pixels}
    for name, value in (picture | settings).items():
        setattr(stream.codec_context, name, value)
    return stream


def video_packets(stream, images, times=None):
    """`times` are whole numbers of the codec's time base."""
    # x265 can leave its thread's x87 unit unusable, and NumPy's FFT then gives NaN.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(_encode, stream, images, times).result()


def _encode(stream, images, times):
    packets, context = [], stream.codec_context
    for image, moment in zip(images, times or range(len(images)), strict=False):
        frame = av.VideoFrame.from_ndarray(image, "bgr24").reformat(context.width, context.height, context.pix_fmt)
        frame.pts, frame.colorspace, frame.color_range = moment, context.colorspace, context.color_range
        packets += stream.encode(frame)
    return packets + stream.encode()


def sound_packets(stream, seconds):
    rate = stream.codec_context.rate
    frame = av.AudioFrame.from_ndarray(np.zeros((1, round(seconds * rate)), np.float32), "fltp", "mono")
    frame.rate, frame.pts = rate, 0
    return stream.encode(frame) + stream.encode()


def write_video(name, count=50, *, times=None, sound=0, format=None, muxer=None, images=IMAGES, edit=None, **video):
    """`sound` is in seconds, and `edit` may change each packet of the video."""
    with av.open(name, "w", format, options=muxer or {}) as file:
        stream = add_video(file, **video)
        audio = file.add_stream("aac", 48000, layout="mono") if sound else None
        packets = video_packets(stream, images[:count], times)
        for packet in packets if edit else ():
            edit(packet)
        packets += sound_packets(audio, sound) if audio else []
        file.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return name


def video_bytes(format, count=50, **options):
    return write_video(io.BytesIO(), count, format=format, **options).getvalue()


def packet_places(name):
    with av.open(name) as file:
        return [(packet.pos, packet.size) for packet in file.demux(video=0) if packet.size]


def zero(name, start, size):
    data = bytearray(Path(name).read_bytes())
    data[start : start + size] = bytes(size)
    Path(name).write_bytes(data)
    return name


def decoded_by_pyav(name):
    with av.open(str(name)) as file:
        return [from_pyav(picture) for picture in file.decode(video=0)]


class Outcome(NamedTuple):
    frames: list
    duration: float
    notes: str
    error: hvqcodec.DamageError | None
    tracks: int

    @property
    def times(self):
        return [frame.time for frame in self.frames]


def attempt(source, **options):
    """Encode losslessly, and read back whatever was saved."""
    notes, error, frames, duration, tracks = [], None, [], 0, 0
    Path("out.hvq").unlink(missing_ok=True)
    try:
        hvqcodec.encode_file(source, "out.hvq", quality=100, preset="fast", note=notes.append, **options)
    except hvqcodec.DamageError as caught:
        error = caught
    with contextlib.suppress(FileNotFoundError), PacketReader("out.hvq") as video:
        assert video.complete
        frames, duration, tracks = read_hvq("out.hvq"), video.duration, len(video.description.tracks)
    assert len(set(notes)) == len(notes)
    return Outcome(frames, duration, "\n".join(notes), error, tracks)


def encoded(source, **options):
    outcome = attempt(source, **options)
    assert outcome.error is None
    return outcome


def likeness(frames, images):
    """In dB, whatever the frames' matrix and range."""
    return psnr(*([Frame.from_bgr(image) for image in side] for side in ([f.to_bgr() for f in frames], images)))
