"""From BGR arrays to a file and back, and seeking, beside OpenCV and PyAV: for docs/performance.md."""

import bisect
import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from curves import Clips, read_clip
from pages import put_table

import hvqcodec

RATE, ROUNDS = 30, 3
Images = Sequence[np.ndarray]


class Tool(NamedTuple):
    suffix: str
    settings: Sequence[int | None]  # from coarse to fine
    record: Callable[[str, Images, int], None]
    # Opens a file and gives the frames with these numbers, or all of them.
    play: Callable[[str, Iterable[int] | None], Iterator[np.ndarray]]


def record_hvq(path: str, images: Images, quality: int | None, **options: object) -> None:
    with hvqcodec.open(path, "w", fps=RATE, quality=quality, threads=1, **options) as writer:
        for image in images:
            writer.write(image)


def play_hvq(path: str, numbers: Iterable[int] | None) -> Iterator[np.ndarray]:
    with hvqcodec.open(path) as video:
        yield from video.images() if numbers is None else (video[number].to_bgr() for number in numbers)


def record_opencv(path: str, images: Images, _: int) -> None:
    height, width, _ = images[0].shape
    writer = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"mp4v"), RATE, (width, height))
    for image in images:
        writer.write(image)
    writer.release()


def play_opencv(path: str, numbers: Iterable[int] | None) -> Iterator[np.ndarray]:
    capture = cv2.VideoCapture(path, cv2.CAP_FFMPEG, (cv2.CAP_PROP_N_THREADS, 1))
    for number in numbers or range(int(capture.get(cv2.CAP_PROP_FRAME_COUNT))):
        if numbers:
            capture.set(cv2.CAP_PROP_POS_FRAMES, number)
        yield capture.read()[1]


def record_x264(keyint: int, path: str, images: Images, quantiser: int) -> None:
    options = {"preset": "ultrafast", "tune": "zerolatency", "qp": str(quantiser), "g": str(keyint), "threads": "1"}
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", RATE, options, width=images[0].shape[1], height=images[0].shape[0])
        for picture in (*(av.VideoFrame.from_numpy_buffer(image, "bgr24") for image in images), None):
            container.mux(stream.encode(picture))


def play_pyav(
    path: str, numbers: Iterable[int] | None, convert: Callable[[av.VideoFrame], np.ndarray] | None = None
) -> Iterator[np.ndarray]:
    with av.open(path) as container:
        stream, converter = container.streams.video[0], av.video.reformatter.VideoReformatter()
        stream.thread_count = 1

        def sought(number: int) -> av.VideoFrame:
            container.seek(int(number / RATE / stream.time_base), stream=stream)
            return next(picture for picture in container.decode(stream) if round(picture.time * RATE) == number)

        def by_ffmpeg(picture: av.VideoFrame) -> np.ndarray:
            return converter.reformat(picture, format="gray" if picture.format.name == "gray" else "bgr24").to_ndarray()

        yield from map(convert or by_ffmpeg, map(sought, numbers) if numbers else container.decode(stream))


OURS = Tool("hvq", range(20, 100), record_hvq, play_hvq)
PEERS = {
    "`mp4v`": Tool("mp4", [0], record_opencv, play_opencv),
    "x264": Tool("mp4", range(45, 5, -1), partial(record_x264, 60), play_pyav),
    "x264, keyint 2": Tool("mp4", range(45, 5, -1), partial(record_x264, 2), play_pyav),
}


def closeness(tool: Tool, images: Images, setting: int) -> float:
    """Minus the squared error."""
    path = f"trial.{tool.suffix}"
    tool.record(path, images, setting)
    return -sum(cv2.norm(*pair, cv2.NORM_L2SQR) for pair in zip(images, tool.play(path, None), strict=True))


def costs(tool: Tool, images: Images, setting: int) -> list[float]:
    """Seconds to record, to read and to seek, and bytes. Each seek leaves its group of 60, so nothing held helps."""
    path, marks = f"timed.{tool.suffix}", [time.perf_counter()]
    tool.record(path, images, setting)
    marks.append(time.perf_counter())
    for _ in tool.play(path, None):
        pass
    marks.append(time.perf_counter())
    for _ in tool.play(path, [(7 * turn) % 60 + 60 * (turn % 2) for turn in range(1, 31)]):
        pass
    return [*np.diff([*marks, time.perf_counter()]), os.path.getsize(path)]


def rows_for(path: Path) -> Iterator[list[str]]:
    images = [frame.to_bgr() for frame in read_clip(path, 30)]
    there_and_back, tools = 2 * (images + images[::-1]), [OURS, *PEERS.values()]
    goal = closeness(PEERS["`mp4v`"], images, 0)
    settings = [
        tool.settings[bisect.bisect_left(tool.settings[:-1], goal, key=partial(closeness, tool, images))]
        for tool in tools
    ]
    rounds = [
        [costs(tool, there_and_back, each) for tool, each in zip(tools, settings, strict=True)] for _ in range(ROUNDS)
    ]
    ours, *theirs = np.min(rounds, axis=0)
    for name, (*speeds, size) in zip(PEERS, theirs / ours, strict=True):
        yield [f"`{path.stem}`", name, *(f"{speed:.1f}x" for speed in speeds), f"{1 / size:.2f}"]


def regenerate(clips: Clips) -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:1])  # the libraries' colour conversions would use more
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        rows = [row for path in (clips.small[0], *clips.large) for row in rows_for(path)]
    os.sched_setaffinity(0, cores)
    put_table("performance.md", "jobs", ["Clip", "Against", "Record", "Read", "Seek", "Size"], rows)
