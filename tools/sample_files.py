"""Writes files with each coder, preset and kind of rate control. They must be the same bytes on any machine.

    python tools/sample_files.py FOLDER

With HVQ_SAMPLE_FILES=FOLDER, tests/test_same_bytes.py compares them with those that it writes itself. The pictures are
made with integers alone, since NumPy's floats and random numbers may differ between machines and versions.
"""

import functools
import hashlib
import io
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hvqcodec
from hvqcodec.codec.presets import PRESETS
from hvqcodec.format.colour import MATRICES


def noise(seed: int, *shape: int) -> np.ndarray:
    data = hashlib.shake_128(str(seed).encode()).digest(int(np.prod(shape)))
    return np.frombuffer(data, np.uint8).reshape(shape).astype(np.int32)


@functools.cache
def texture(seed: int, width: int, height: int) -> np.ndarray:
    """Of 16 bits and three channels: slopes, sharp edges and fine detail, with some parts clipped."""
    tiles = noise(seed, height // 24 + 1, width // 24 + 1, 3).repeat(24, 0).repeat(24, 1)[:height, :width]
    clouds = noise(seed + 1, height, width, 3) - 128
    for shift in (1, 1, 2, 4):
        clouds += np.roll(clouds, shift, 0)
        clouds += np.roll(clouds, shift, 1)
    return np.clip(256 * tiles + 6 * clouds, 0, 65535)


def deep_images(count: int, width: int, height: int, speed: int = 3) -> Iterator[np.ndarray]:
    """A pan of `speed` quarter pixels a frame, with a fast patch and noise. Two thirds of the way through is a cut."""
    for number in range(count):
        whole, part = divmod(speed * number, 4)
        scene = np.roll(texture(3 * number // (2 * count), width, height), (whole // 3, whole), (0, 1))
        image = ((4 - part) * scene + part * np.roll(scene, 1, 1)) // 4
        patch = image[height // 3 :, 7 * number % width :][:20, :28]
        patch[:] = texture(5, 28, 20)[: patch.shape[0], : patch.shape[1]]
        yield np.clip(image + speed * noise(10 + number, height, width, 3) // 2, 0, 65535).astype(np.uint16)


def images(count: int = 6, width: int = 150, height: int = 101, speed: int = 3) -> Iterator[np.ndarray]:
    return ((image >> 8).astype(np.uint8) for image in deep_images(count, width, height, speed))


def greys(shift: int = 0) -> Iterator[np.ndarray]:
    """Of 16 bits. The more that they are shifted, the fewer values they have."""
    return (image[..., 0] >> shift << shift // 2 for image in deep_images(6, 150, 101))


def extremes() -> Iterator[np.ndarray]:
    """Black and white, which take the encoder's estimates furthest."""
    return (image // 128 * 255 for image in images(speed=22))


def written(pictures: Iterable[Any], **options: Any) -> bytes:
    file = io.BytesIO()
    with hvqcodec.open(file, "w", **options) as video:
        for picture in pictures:
            video.write(picture)
    return file.getvalue()


def resized(data: bytes, order: str) -> bytes:
    """One frame's samples at several sizes, whole and cropped."""
    with hvqcodec.open(io.BytesIO(data)) as video:
        return b"".join(
            video.take([1], order=order, size=size, crop=crop).tobytes()
            for size in ((70, 48), (47, 33), (101, 67), (17, 9), (211, 130))
            for crop in (None, (3, 1, 140, 96))
        )


def samples() -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes."""
    for preset in PRESETS:
        for quality in (5, 60, 90, 100):
            yield f"{preset}-{quality}.hvq", written(images(), preset=preset, quality=quality)
        yield f"{preset}-extremes.hvq", written(extremes(), preset=preset, quality=95)
    # Each has a lambda and a limit of its own, and those come from the C library's pow and log2.
    small = list(images(3, 64, 48))
    for quality in range(1, 101):
        yield f"quality-{quality}.hvq", written(small, quality=quality)
    for name, speed in (("still", 0), ("slow", 2), ("fast", 37)):
        clip = list(images(70, 96, 64, speed))
        yield f"{name}.hvq", written(clip, keyint=100)
        yield f"{name}-bitrate.hvq", written(clip, bitrate="100k", keyint=30)
        yield f"{name}-bpp.hvq", written(clip[::7], bpp=0.8)
    yield "keys.hvq", written(images(), keyint=1, deblock=False, order="rgb")
    yield "slices.hvq", written(images(3, 672, 450), threads=2)
    for matrix in MATRICES:
        for full_range in (False, True):
            frames = (hvqcodec.Frame.from_bgr(image, matrix=matrix, full_range=full_range) for image in images(2))
            yield f"{matrix}-{full_range}.hvq", (data := written(frames, lossless=True))
            yield f"{matrix}-{full_range}.rgb", resized(data, "rgb")
    exact = {
        "bgr": list(images()),
        "extremes": list(extremes()),
        "grey": [image[..., 1] for image in images()],
        **{f"grey16-{shift}": list(greys(shift)) for shift in (0, 4, 10)},
    }
    for name, pictures in exact.items():
        yield f"lossless-{name}.hvq", (data := written(pictures, lossless=True))
        yield f"lossless-{name}.grey", resized(data, "grey")
        yield f"max-error-{name}.hvq", written(pictures, max_error=3)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in samples():
        (folder / name).write_bytes(data)
