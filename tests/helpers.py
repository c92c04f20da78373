"""Generated content, and ways to run the command."""

import functools
import io
import itertools
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import hvqcodec
from hvqcodec import Frame, _lookup
from hvqcodec.analysis.scene import scene
from hvqcodec.media.sinks.y4m import Y4mWriter
from hvqcodec.media.sources import y4m

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
HVQ = [sys.executable, "-m", "hvqcodec"]
CONTENTS = ("scene", "noise", "flat", "extremes", "jumps")

needs_simd = pytest.mark.skipif(_lookup.KERNELS == "portable", reason="no SIMD kernels are in use")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the sample clips are not here")
unsanitized = pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="ASan changes memory use")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def needs_posix(tool):
    """For a test that cannot do without something that Windows lacks."""
    return pytest.mark.skipif(os.name != "posix", reason=f"needs POSIX: {tool}")


@functools.cache
def _scene(count, width, height):
    return list(scene(count, width, height))


def clip(count=6, width=96, height=64, content="scene", seed=0):
    """Frames with no times. "jumps" moves far and erratically; "extremes" has only black and white."""
    chance = np.random.default_rng(seed)
    shapes = [(height, width), *[((height + 1) // 2, (width + 1) // 2)] * 2]
    frames = []
    for number in range(count):
        if content in ("scene", "jumps"):
            planes = _scene(count, width, height)[number].planes
            if content == "jumps":
                shift = chance.integers(-20, 21, 2)
                planes = [np.roll(plane, shift * (1 if index else 2), (0, 1)) for index, plane in enumerate(planes)]
        elif content == "flat":
            planes = [np.full(shape, chance.integers(256), np.uint8) for shape in shapes]
        elif content == "noise":
            planes = [chance.integers(0, 256, shape, np.uint8) for shape in shapes]
        else:
            side = 1 << chance.integers(0, 6)
            planes = [np.kron(chance.integers(0, 2, shape), np.full((1, side), 255))[:, : shape[1]] for shape in shapes]
        frames.append(Frame(*(np.array(plane, np.uint8) for plane in planes)))
    return frames


def moving(count):
    """QCIF frames that run on for as long as wanted, with no cut."""
    frames = clip(60, 176, 144)
    return list(itertools.islice(itertools.cycle(frames + frames[-2:0:-1]), count))


def numbered(count):
    """Frames whose grey level is their number."""
    grey = np.full((32, 48), 128, np.uint8)
    return [Frame(np.full((64, 96), number, np.uint8), grey, grey, full_range=True) for number in range(count)]


def as_bytes(frame):
    return b"".join(plane.tobytes() for plane in frame.planes)


def same(first, second):
    return [as_bytes(frame) for frame in first] == [as_bytes(frame) for frame in second]


def encode(frames, **options):
    return list(map(hvqcodec.Encoder(frames[0].width, frames[0].height, **options).encode, frames))


def decode(packets, **options):
    return list(map(hvqcodec.Decoder(**options).decode, packets))


def psnr(first, second):
    return hvqcodec.analysis.compare(first, second, with_ssim=False).psnr


def write_hvq(path, frames, **options):
    with hvqcodec.open(path, "w", **options) as out:
        for frame in frames:
            out.write(frame)
    return path


def read_hvq(path, **options):
    with hvqcodec.open(path, **options) as video:
        return list(video)


def y4m_bytes(frames, fps=30):
    file = io.BytesIO()
    writer = Y4mWriter(file, Fraction(fps))
    for frame in frames:
        writer.write(frame)
    return file.getvalue()


def read_y4m(data):
    return list(y4m.read(io.BytesIO(data), "test").frames)


def hvq(*arguments, status=0, **options):
    """Run the command, and check its exit status and that it showed no traceback."""
    options.setdefault("input", b"")
    done = subprocess.run([*HVQ, *map(str, arguments)], capture_output=True, timeout=300, **options)
    done.message = done.stderr.decode()
    assert "Traceback" not in done.message
    assert done.returncode == status, done.message
    return done


class Pipe(io.BytesIO):
    def seekable(self):
        return False
