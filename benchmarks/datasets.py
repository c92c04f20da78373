"""Size, writing and shuffled reading beside the usual ways to keep a dataset: for docs/datasets.md."""

import bisect
import contextlib
import os
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

import av
import cv2
import numpy as np
from curves import Clips, geometric_mean, read_clip
from pages import put_table
from whole_jobs import PEERS, RATE, Images, Tool, closeness, play_pyav, record_hvq

import hvqcodec

ROUNDS, JPEG_QUALITY = 3, 90
PATIENCE = 3  # seconds of seeking, after which the rest is left out
HEADS = ["kB a frame", "Write", "In order", "Shuffled"]


def play_hvq(path: str, numbers: Iterable[int] | None) -> Iterator[np.ndarray]:
    with hvqcodec.open(path) as video:
        yield from video.images() if numbers is None else (video.take([number])[0] for number in numbers)


def record_folder(suffix: str, flag: int, path: str, images: Images, setting: int | None) -> None:
    shutil.rmtree(path, ignore_errors=True)
    os.mkdir(path)
    for number, image in enumerate(images):
        cv2.imwrite(f"{path}/{number}.{suffix}", image, [] if setting is None else [flag, setting])


def play_folder(suffix: str, path: str, numbers: Iterable[int] | None) -> Iterator[np.ndarray]:
    for number in numbers or range(len(os.listdir(path))):
        yield cv2.imread(f"{path}/{number}.{suffix}", cv2.IMREAD_UNCHANGED)


def record_ffv1(options: dict[str, str], path: str, images: Images, _: None) -> None:
    given, stored = ("gray", "gray") if images[0].ndim == 2 else ("bgr24", "bgr0")
    with av.open(path, "w") as container:
        size = {"width": images[0].shape[1], "height": images[0].shape[0]}
        stream = container.add_stream("ffv1", RATE, {"threads": "1", **options}, pix_fmt=stored, **size)
        for picture in (*(av.VideoFrame.from_numpy_buffer(image, given) for image in images), None):
            container.mux(stream.encode(picture))


def folder(suffix: str, flag: int, settings: Iterable[int | None]) -> Tool:
    return Tool(suffix, list(settings), partial(record_folder, suffix, flag), partial(play_folder, suffix))


JPEGS = folder("jpg", cv2.IMWRITE_JPEG_QUALITY, [JPEG_QUALITY])
LOSSY = {
    "hvqcodec": Tool("hvq", range(20, 101), record_hvq, play_hvq),
    "hvqcodec, keyint 2": Tool("hvq", range(20, 101), partial(record_hvq, keyint=2), play_hvq),
    "JPEGs": JPEGS,
    "x264, keyint 2": PEERS["x264, keyint 2"],
}
LOSSLESS = {
    "hvqcodec": Tool("hvq", [None], partial(record_hvq, lossless=True), play_hvq),
    "hvqcodec, keyint 1": Tool("hvq", [None], partial(record_hvq, lossless=True, keyint=1), play_hvq),
    "PNGs": folder("png", cv2.IMWRITE_PNG_COMPRESSION, [None]),
    "PNGs, level 6": folder("png", cv2.IMWRITE_PNG_COMPRESSION, [6]),
    "FFV1, keyint 1": Tool("nut", [None], partial(record_ffv1, {"g": "1"}), play_pyav),
    "FFV1, smallest": Tool("nut", [None], partial(record_ffv1, {"g": "60", "coder": "2", "context": "1"}), play_pyav),
}


def costs(tool: Tool, images: Images, setting: int | None, shuffled: list[int]) -> list[float]:
    """For each frame: bytes, and seconds to write it, to read it in order and to read it by its number."""
    path, marks = Path(f"timed.{tool.suffix}"), [time.perf_counter()]
    tool.record(str(path), images, setting)
    marks.append(time.perf_counter())
    deque(tool.play(str(path), None), 0)
    marks.append(time.perf_counter())
    fetched = sum(
        1 for _ in takewhile(lambda _: time.perf_counter() < marks[2] + PATIENCE, tool.play(str(path), shuffled))
    )
    seconds = np.diff([*marks, time.perf_counter()]) / [len(images), len(images), min(fetched + 1, len(shuffled))]
    return [sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path])) / len(images), *seconds]


def measured(tools: Iterable[Tool], images: Images, settings: list[int | None], rounds: int) -> np.ndarray:
    """The clip is repeated, and each seek goes to the other half, so that nothing held from the last one helps."""
    repeated = [images[number % len(images)] for number in range(120)]
    shuffled = [(7 * turn) % 60 + 60 * (turn % 2) for turn in range(1, 61)]
    pairs = list(zip(tools, settings, strict=True))
    return np.min([[costs(tool, repeated, each, shuffled) for tool, each in pairs] for _ in range(rounds)], axis=0)


def lossy(images: Images) -> np.ndarray:
    goal = closeness(JPEGS, images, JPEG_QUALITY)
    settings = [
        tool.settings[bisect.bisect_left(tool.settings[:-1], goal, key=partial(closeness, tool, images))]
        for tool in LOSSY.values()
    ]
    return measured(LOSSY.values(), images, settings, ROUNDS)


def lossless(images: Images) -> np.ndarray:
    for tool in LOSSLESS.values():
        if closeness(tool, images[:3], tool.settings[0]):
            raise ValueError(f"the {tool.suffix} file is not exact")
    return measured(LOSSLESS.values(), images, [tool.settings[0] for tool in LOSSLESS.values()], 1)


def mask(image: np.ndarray) -> np.ndarray:
    """Six labels, in regions as smooth as a segmentation's."""
    return cv2.GaussianBlur(image[..., 1], (0, 0), 6) // 48 * 37


def rows(label: str, names: Iterable[str], results: list[np.ndarray]) -> Iterator[list[str]]:
    for name, (size, *seconds) in zip(names, geometric_mean(np.array(results)), strict=True):
        yield [label, name, f"{size / 1000:.1f}", *(f"{1 / each:,.{int(each > 0.1)}f}" for each in seconds)]
        label = ""


def regenerate(clips: Clips) -> None:
    small = [[frame.to_bgr() for frame in read_clip(path)] for path in clips.small]
    large, name = [frame.to_bgr() for frame in read_clip(clips.large[0])], f"`{clips.large[0].stem}`"
    sets = {
        "CIF, colour": small,
        "CIF, grey": [[cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in clip] for clip in small],
        "CIF, masks": [list(map(mask, clip)) for clip in small],
        name: [large],
    }
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:1])  # the libraries' colour conversions would use more
    with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
        lossy_rows = [*rows("CIF", LOSSY, list(map(lossy, small))), *rows(name, LOSSY, [lossy(large)])]
        lossless_results = {label: list(map(lossless, each)) for label, each in sets.items()}
    os.sched_setaffinity(0, cores)
    put_table("datasets.md", "lossy", ["Clips", "", *HEADS], lossy_rows)
    table = []
    for label, results in lossless_results.items():
        shares = np.array([result[0, 0] / result[:, 0] for result in results]).T
        ranges = ["", *(f"{each.min():.2f}" + f" to {each.max():.2f}" * (len(each) > 1) for each in shares[1:])]
        table += [[*row, span] for row, span in zip(rows(label, LOSSLESS, results), ranges, strict=True)]
    put_table(
        "datasets.md",
        "lossless",
        ["Clips", "", *HEADS, "hvqcodec's size / this size"],
        table,
    )
