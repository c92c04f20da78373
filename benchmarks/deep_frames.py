"""16-bit frames beside FFV1, JPEG-LS and PNG, and what a max_error saves: for docs/16-bit.md."""

import io
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import av
import cv2
import numpy as np
from curves import Clips, geometric_mean, read_clip
from pages import put_table

import hvqcodec

ROUNDS, MAX_ERRORS = 5, (1, 4, 16)
Images = Sequence[np.ndarray]
Stored = tuple[int, Callable[[], Images]]  # its bytes, and what reads it


def write_hvq(images: Images, max_error: int = 0) -> Stored:
    with hvqcodec.open(file := io.BytesIO(), "w", max_error=max_error) as out:
        for image in images:
            out.write(image)
    data = file.getvalue()
    return len(data), lambda: list(hvqcodec.open(data).images())


def write_ffmpeg(codec: str, options: dict[str, str], images: Images) -> Stored:
    """Bare packets, with no container to pay for."""
    encoder, decoder = av.CodecContext.create(codec, "w"), av.CodecContext.create(codec, "r")
    for context in (encoder, decoder):
        (context.height, context.width), context.thread_count = images[0].shape, 1
    encoder.pix_fmt, encoder.time_base, encoder.options = "gray16le", Fraction(1, 30), dict(options)
    packets = [each for image in images for each in encoder.encode(av.VideoFrame.from_ndarray(image, "gray16le"))]
    packets += encoder.encode()
    decoder.extradata = encoder.extradata
    size = sum(packet.size for packet in packets)
    return size, lambda: [frame.to_ndarray() for packet in (*packets, None) for frame in decoder.decode(packet)]


def smallest_peer(images: Images) -> tuple[int, str]:
    sizes = {
        "FFV1": min(
            write_ffmpeg("ffv1", options, images)[0]
            for options in ({"g": "1"}, {"g": "60", "coder": "2", "context": "1"})
        ),
        "JPEG-LS": write_ffmpeg("jpegls", {}, images)[0],
        "PNG": sum(len(cv2.imencode(".png", image, [cv2.IMWRITE_PNG_COMPRESSION, 6])[1]) for image in images),
    }
    return min((size, name) for name, size in sizes.items())


def seconds(write: Callable[[Images], Stored], images: Images) -> tuple[float, float]:
    """To write, and to read."""
    start = time.perf_counter()
    _, read = write(images)
    middle = time.perf_counter()
    back = read()
    end = time.perf_counter()
    if not np.array_equal(back, images):
        raise ValueError("the frames did not come back exactly")
    return middle - start, end - middle


def regenerate(clips: Clips) -> None:
    sets = {
        f"`{folder.name}`": [cv2.imread(path, cv2.IMREAD_UNCHANGED) for path in sorted(folder.glob("*.png"))]
        for folder in clips.deep
    }
    rows, ratios, writers = [], [], (write_hvq, partial(write_ffmpeg, "ffv1", {"g": "1"}))
    for name, images in sets.items():
        size, (peer_size, peer) = write_hvq(images)[0], smallest_peer(images)
        ours, theirs = np.min([[seconds(write, images) for write in writers] for _ in range(ROUNDS)], axis=0)
        ratios.append([size / peer_size, *theirs / ours])
        bits = [8 * each / np.size(images) for each in (size, peer_size)]
        rows.append([name, "{1}x{0}".format(*images[0].shape), f"{bits[0]:.2f}", f"{bits[1]:.2f}, {peer}"])
    rows.append(["Geometric mean", "", "", ""])
    table = [
        [*row, f"{size:.2f}", f"{write:.1f}x", f"{read:.1f}x"]
        for row, (size, write, read) in zip(rows, [*ratios, geometric_mean(np.array(ratios))], strict=True)
    ]
    put_table("16-bit.md", "exact", ["", "Frames", "Bits a pixel", "Smallest peer", "Size", "Write", "Read"], table)

    colour = [frame.to_bgr() for frame in read_clip(clips.small[0])]
    sets[f"`{clips.small[0].stem}`, 8-bit BGR"] = colour
    sets[f"`{clips.small[0].stem}`, 8-bit grey"] = [cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in colour]
    table = []
    for name, images in sets.items():
        exact, *sizes = (write_hvq(images, max_error)[0] for max_error in (0, *MAX_ERRORS))
        pixels = len(images) * np.prod(images[0].shape[:2])
        table.append([name, *(f"{8 * size / pixels:.2f} ({size / exact:.0%})" for size in sizes)])
    put_table("16-bit.md", "near", ["", *(f"`max_error={each}`" for each in MAX_ERRORS)], table)
