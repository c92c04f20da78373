"""Cutting, joining, repairing and appending on 1 GB, beside copying the file: for docs/performance.md. Linux only."""

import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from fractions import Fraction

import av
import numpy as np
from curves import Clips, read_clip
from pages import put_table

import hvqcodec
from hvqcodec.file.header import RECORDING, STATE_OFFSET

SIZE, ROUNDS, FRAMES, RATE = 10**9, 3, 1800, 48_000
# Each runs in a process of its own, which reports its seconds and its peak memory. All end with the file on the disk.
_PROGRAM = """
import os, re, shutil, time, hvqcodec, hvqcodec.file.editing, hvqcodec.opening
start = time.perf_counter()
{}
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
_APPEND = 'with hvqcodec.open("{}", "a") as out: out.write(hvqcodec.open("piece.hvq")[0], time=1e7)'
JOBS = {
    "Copying the file": 'shutil.copyfile("whole.hvq", "out.hvq"); os.fsync(os.open("out.hvq", os.O_RDONLY))',
    "`cut`, from frame 7": 'hvqcodec.cut("whole.hvq", "out.hvq", 7)',
    "`join` of two halves": 'hvqcodec.join(["half.hvq", "half.hvq"], "out.hvq")',
    "`repair`, never closed": 'hvqcodec.file.editing.repair("killed.hvq", "out.hvq", False)',
    "Appending, never closed": _APPEND.format("killed.hvq"),
    "Appending, finished": _APPEND.format("whole.hvq"),
}


def write_noise(path: str, seconds: float) -> None:
    with av.open(path, "w") as file:
        stream = file.add_stream("aac", RATE)
        samples = np.random.default_rng(0).normal(0, 0.1, (2, round(seconds * RATE))).astype(np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "stereo")
        frame.rate, frame.pts, frame.time_base = RATE, 0, Fraction(1, RATE)
        file.mux(stream.encode(frame) + stream.encode())


def prepare(frames: list[hvqcodec.Frame]) -> str:
    """A minute of the clip, back and forth and with sound, many times over. Gives the column's head."""
    loop = frames + frames[-2:0:-1]
    with hvqcodec.open("piece.hvq", "w", fps=30, sound="noise.m4a") as out:
        for number in range(FRAMES):
            out.write(loop[number % len(loop)], time=number / 30)
    size = os.path.getsize("piece.hvq")
    hvqcodec.join(["piece.hvq"] * -(-SIZE // 2 // size), "half.hvq", overwrite=True)
    hvqcodec.join(["half.hvq"] * 2, "whole.hvq", overwrite=True)
    shutil.copyfile("whole.hvq", "killed.hvq")
    return f"{frames[0].width}x{frames[0].height}, {size / FRAMES / 1000:.1f} kB a frame"


def measure(statement: str) -> tuple[float, float]:
    with open("killed.hvq", "r+b") as file:
        file.truncate(SIZE)
        file.seek(STATE_OFFSET)
        file.write(RECORDING)
    with contextlib.suppress(FileNotFoundError):
        os.unlink("out.hvq")
    os.sync()
    seconds, kilobytes = subprocess.check_output([sys.executable, "-c", _PROGRAM.format(statement)]).split()
    return float(seconds), int(kilobytes) / 1024


def column(frames: list[hvqcodec.Frame]) -> list[str]:
    head = prepare(frames)
    rounds = [[measure(statement) for statement in JOBS.values()] for _ in range(ROUNDS)]
    cells = []
    for results in zip(*rounds, strict=True):
        seconds = statistics.median(result[0] for result in results)
        ratio = statistics.median(result[0] / each[0][0] for result, each in zip(results, rounds, strict=True))
        cells.append(f"{seconds:.2f} s, {ratio:.2f}x, {max(result[1] for result in results):.0f} MB")
    return [head, *cells]


def regenerate(clips: Clips) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_noise("noise.m4a", FRAMES / 30)
        heads, *rows = zip(
            ["", *JOBS], *(column(read_clip(kind[0], 30)) for kind in (clips.small, clips.large)), strict=True
        )
    put_table("performance.md", "editing", heads, rows)
