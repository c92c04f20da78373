"""`hvq record` beside FFmpeg, its key frames, and a day of it: for docs/recording.md. Needs ffmpeg, on Linux."""

import contextlib
import http.server
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from itertools import pairwise
from pathlib import Path

import numpy as np
from curves import Clips, read_clip
from live import connect, megabytes
from pages import put_table
from system import write_back_and_forth

import hvqcodec
from hvqcodec.analysis import compare
from hvqcodec.media.sources.scaling import fit

FPS, FRAMES, ROUNDS, IDLE_FRAMES = 30, 450, 3, 20
CONNECTIONS, DAY = 1001, 86_400
FFMPEG = ["ffmpeg", "-nostdin", "-v", "error", "-y"]
CAMERAS = {
    "Raw planes": ("raw.y4m", []),
    "Motion JPEG": ("jpeg.avi", ["-c:v", "mjpeg", "-q:v", "4"]),
    "H.264": ("h264.mkv", ["-c:v", "libx264", "-preset", "veryfast", "-bf", "0", "-g", "60", "-b:v", "4M"]),
}
_WITHOUT_PAUSES = """
import hvqcodec.cli, hvqcodec.recording.reconnecting
hvqcodec.recording.reconnecting.FIRST_PAUSE = 0
hvqcodec.cli.main()
"""


def ours(source: str, frames: int) -> list[str]:
    return [sys.executable, "-m", "hvqcodec", "record", source, "out", "--threads", "1", "--frames", str(frames)]


def theirs(source: str, frames: int, quantiser: int | None) -> list[str]:
    x264 = ["-c:v", "libx264", "-preset", "ultrafast", "-tune", "zerolatency", "-qp", str(quantiser), "-g", "250"]
    coding = ["-c:v", "copy"] if quantiser is None else [*x264, "-threads", "1"]
    segments = ["-f", "segment", "-segment_time", "600", "out/%d.mkv"]
    return [*FFMPEG, "-threads", "1", "-i", source, "-frames:v", str(frames), *coding, *segments]


def cpu_seconds(command: list[str]) -> float:
    shutil.rmtree("out", ignore_errors=True)
    os.mkdir("out")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def psnr_of(command: list[str], source: str) -> float:
    cpu_seconds(command)
    return compare(read_clip(Path(source)), read_clip(next(Path("out").iterdir())), with_ssim=False).psnr


def cameras_per_core(source: str) -> list[str]:
    """At the nearest PSNR. Start-up is taken off, as the time for one frame."""
    level = psnr_of(ours(source, 60), source)
    quantiser = min(range(20, 36), key=lambda each: abs(psnr_of(theirs(source, 60, each), source) - level))
    commands = [lambda count: ours(source, count), lambda count: theirs(source, count, quantiser)]
    commands += [lambda count: theirs(source, count, None)] * source.startswith("h264")
    rounds, rates = [], []
    for _ in range(ROUNDS):
        rounds.append([])
        for command in commands:
            rounds[-1].append(-cpu_seconds(command(1)) + cpu_seconds(command(FRAMES)))
            rates.append(8 * sum(each.stat().st_size for each in Path("out").iterdir()) * FPS / FRAMES / 1e6)
    counts = [(FRAMES - 1) / FPS / max(statistics.median(each), 1e-3) for each in zip(*rounds, strict=True)]
    cells = [f"{count:.1f}" if count < 100 else "over 100" for count in counts]
    return [*(f"{cell}, {rate:.2f} Mbit/s" for cell, rate in zip(cells, rates, strict=False)), ""][:3]


def cameras(path: Path) -> list[list[str]]:
    write_back_and_forth("raw.y4m", [fit(frame, 1280, 720) for frame in read_clip(path)], FRAMES)
    for name, options in list(CAMERAS.values())[1:]:
        subprocess.run([*FFMPEG, "-i", "raw.y4m", *options, name], check=True)
    return [[f"`{path.stem.partition('_')[0]}`", kind, *cameras_per_core(name)] for kind, (name, _) in CAMERAS.items()]


def key_frames(path: Path) -> list[list[str]]:
    """Of the whole clip, and of its quietest frames, back and forth."""
    frames = read_clip(path, 400)
    changes = [np.abs(one.y[::4, ::4] - other.y[::4, ::4].astype(int)).mean() for one, other in pairwise(frames)]
    first = int(np.convolve(changes, np.ones(IDLE_FRAMES - 1), "valid").argmin())
    write_back_and_forth("idle.y4m", frames[first : first + IDLE_FRAMES], 1500)
    rows = []
    for label, source in (("whole", path), ("idle", "idle.y4m")):
        short, long = (hvqcodec.encode_file(source, "a.hvq", overwrite=True, keyint=n, sound=False) for n in (60, 250))
        sizes = (f"{each.bytes / each.frames:.0f} bytes" for each in (short, long))
        rows.append([f"`{path.stem}`, {label}", *sizes, f"{long.bytes / short.bytes:.2f}"])
    return rows


def a_day(clip: Path) -> list[list[object]]:
    """The camera sends each connection's share of the day as fast as it is taken, and then hangs up."""
    seconds, rows, connections = DAY / (CONNECTIONS - 1), [], iter(range(CONNECTIONS + 10**6))
    inputs = ["-stream_loop", "-1", "-i", str(clip), "-f", "lavfi", "-i", "sine=r=8000", "-t", str(seconds)]
    subprocess.run([*FFMPEG, *inputs, "-r", "5", "-s", "176x144", "-bf", "0", "-c:a", "aac", "day.ts"], check=True)
    stream, done = Path("day.ts").read_bytes(), threading.Event()

    class Camera(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if (count := next(connections)) in (42, 250, 500, 750, CONNECTIONS - 1):
                time.sleep(3)  # until the last viewer has been noticed to have gone
                held = [len(os.listdir(f"/proc/{recorder.pid}/{kind}")) for kind in ("fd", "task")]
                rows.append([round(count * seconds / 3600), count, f"{megabytes(recorder.pid):.1f} MB", *held])
                rows[-1].append(len(list(Path("day").glob("*.hvq"))))
            if count >= CONNECTIONS - 1:
                return done.set()
            urllib.request.urlopen(f"{url}recording.json").close()
            with connect(url), contextlib.suppress(OSError):
                self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + stream)

    with http.server.HTTPServer(("127.0.0.1", 0), Camera) as server:
        source = f"http://127.0.0.1:{server.server_port}/camera"
        command = [sys.executable, "-c", _WITHOUT_PAUSES, "record", source, "day", "--keep", "1h", "--serve", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as recorder:
            url = recorder.stdout.readline().strip()
            while not done.is_set():
                server.handle_request()
            recorder.terminate()
    return rows


def regenerate(clips: Clips) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        heads = ["Clip", "The camera sends", "`hvq record`", "FFmpeg with x264 ultrafast", "FFmpeg copying"]
        put_table("recording.md", "cameras", heads, [row for path in clips.large for row in cameras(path)])
        heads = ["Clip", "`--keyint 60`", "`--keyint 250`", "Ratio"]
        put_table("recording.md", "keyint", heads, [row for path in clips.fixed for row in key_frames(path)])
        heads = ["Hours", "Reconnections", "Memory", "Descriptors", "Threads", "Segments"]
        put_table("recording.md", "day", heads, a_day(clips.small[0]))
