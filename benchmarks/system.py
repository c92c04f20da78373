"""Threads, start-up, the whole command and memory, for docs/performance.md. Needs the ffmpeg command, on Linux."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from curves import Clips, read_clip
from pages import put_table

from hvqcodec import Frame, _lookup
from hvqcodec.analysis import compare
from hvqcodec.analysis.measure import fastest_rounds, try_hvq
from hvqcodec.media.sinks.y4m import Y4mWriter

ROUNDS = 5
Row = tuple[str, str]
_START_UP = """
import time, numpy
start = time.perf_counter()
import hvqcodec
hvqcodec.Encoder(352, 288)
print(time.perf_counter() - start)
"""
_PEAK_MEMORY = """
import atexit, re, hvqcodec.cli
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
hvqcodec.cli.main()
"""


def write_back_and_forth(path: str, frames: list[Frame], count: int) -> None:
    with open(path, "wb") as file:
        writer = Y4mWriter(file, Fraction(30))
        for frame in islice(cycle(frames + frames[-2:0:-1]), count):
            writer.write(frame)


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def threads(small: list[Frame], large: list[Frame]) -> list[Row]:
    """Medians of ratios between runs that follow one another, as the machine's own speed drifts."""
    one, two, separate = try_hvq(large), try_hvq(large, threads=2), try_hvq(small)
    size, rows = f"{large[0].width}x{large[0].height}", []
    for label, alone, shared in (
        (f"Encoding {size}", one.time_encoding, two.time_encoding),
        (f"Decoding {size}", one.time_decoding, two.time_decoding),
    ):
        times = np.array([(alone().sum(), shared().sum()) for _ in range(6 * ROUNDS)])
        speed, gain = len(large) / np.median(times[:, 0]), np.median(times[:, 0] / times[:, 1])
        rows.append((label, f"{speed:.0f} fps on one thread, {gain:.2f}x that on two"))
    with ThreadPoolExecutor(2) as pool:
        gains = [
            2 * separate.time_encoding().sum() / max(pool.map(lambda _: separate.time_encoding().sum(), range(2)))
            for _ in range(6 * ROUNDS)
        ]
    return [*rows, ("Two CIF encoders in two Python threads", f"{np.median(gains):.2f}x the frames of one")]


def portable(frames: list[Frame]) -> list[Row]:
    _lookup.use_kernels(False)
    ((encoding, decoding),) = fastest_rounds([try_hvq(frames)], 2 * ROUNDS)
    _lookup.use_kernels(True)
    return [
        (
            "Portable kernels, CIF",
            f"encode {len(frames) / encoding.sum():.0f} fps, decode {len(frames) / decoding.sum():.0f} fps",
        )
    ]


def whole_command(frames: list[Frame]) -> list[Row]:
    write_back_and_forth("long.y4m", frames, 3000)
    x264 = ["-c:v", "libx264", "-preset", "ultrafast", "-tune", "zerolatency", "-qp", "28", "-g", "60"]
    commands = {
        "long.hvq": [sys.executable, "-m", "hvqcodec", "encode", "long.y4m", "long.hvq", "-y"],
        "long.mkv": ["ffmpeg", "-nostdin", "-y", "-i", "long.y4m", *x264, "long.mkv"],
    }
    times = [[seconds(command) for command in commands.values()] for _ in range(ROUNDS)]
    subprocess.run(["ffmpeg", "-v", "error", "-i", "long.mkv", "-frames:v", "600", "long.mkv.y4m"], check=True)
    rows = []
    for name, output, decoded, column in zip(
        ("`hvq encode`", "`ffmpeg` with x264 ultrafast at QP 28"),
        commands,
        ("long.hvq", "long.mkv.y4m"),
        zip(*times, strict=True),
        strict=True,
    ):
        psnr = compare(read_clip(Path("long.y4m"), 600), read_clip(Path(decoded), 600), with_ssim=False).psnr
        rows.append(
            (f"{name}, 3,000 CIF frames", f"{min(column):.2f} s, {psnr:.1f} dB, {os.path.getsize(output) / 1e6:.1f} MB")
        )
    return rows


def memory(frames: list[Frame], count: int) -> list[Row]:
    peaks = []
    for length in (count, 10 * count):
        write_back_and_forth("memory.y4m", frames, length)
        command = [sys.executable, "-c", _PEAK_MEMORY, "encode", "memory.y4m", "memory.hvq", "-y"]
        peaks.append(int(subprocess.run(command, check=True, capture_output=True).stdout) / 1024)
    label = f"Peak memory of `hvq encode`, {frames[0].width}x{frames[0].height}"
    return [(label, f"{peaks[0]:.0f} MB for {count} frames, {peaks[1]:.0f} MB for {10 * count}")]


def regenerate(clips: Clips) -> None:
    small, large = read_clip(clips.small[0], 60), read_clip(clips.large[0], 20)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    start_up = min(float(subprocess.check_output([sys.executable, "-c", _START_UP])) for _ in range(2 * ROUNDS))
    rows = [
        *threads(small, large),
        *portable(small),
        ("Import and a first encoder, beyond NumPy", f"{1000 * start_up:.0f} ms"),
    ]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rows += [*whole_command(small), *memory(small, 100), *memory(large, 20)]
    put_table("performance.md", "system", ["What", "Measured"], rows)
