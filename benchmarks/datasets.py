"""Size, writing and shuffled reading beside the usual ways to keep a dataset: for docs/datasets.md."""

import bisect
import contextlib
import functools
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from curves import Clips, geometric_mean, read_clip
from pages import put_table
from whole_jobs import RATE, Images, Tool, closeness, play_pyav, record_hvq

import hvqcodec
from hvqcodec._lookup import yuv_to_bgr
from hvqcodec.format.colour import to_bgr_weights
from hvqcodec.media.pyav import arrays

FRAMES, GOP, ROUNDS = 30, 60, 3
PATIENCE = 0.5  # seconds, after which no further seek or round begins
HEADS = ["kB a frame", "Write", "In order", "Shuffled"]
# The first few are spread evenly over a GOP, for tools that get no further.
SHUFFLED = [(37 * turn + 30) % GOP + GOP * (turn % 2) for turn in range(GOP)]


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
        for image in images:
            container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(image, given)))
        container.mux(stream.encode())


def record_yuv(codec: str, options: dict[str, str], knob: str, path: str, images: Images, setting: int) -> None:
    """With hvqcodec's conversion, both ways. FFmpeg's is slower, and its rounding alone would miss the PSNR."""
    height, width, _ = images[0].shape
    with av.open(path, "w") as container:
        stream = container.add_stream(
            codec, RATE, {"g": "2", knob: str(setting), **options}, width=width, height=height
        )
        for image in images:
            planes = np.concatenate(hvqcodec.Frame.from_bgr(image).planes, None).reshape(-1, width)
            container.mux(stream.encode(av.VideoFrame.from_numpy_buffer(planes, "yuv420p")))
        container.mux(stream.encode())


def play_yuv(path: str, numbers: Iterable[int] | None) -> Iterator[np.ndarray]:
    return play_pyav(path, numbers, lambda picture: yuv_to_bgr(tuple(arrays(picture)), to_bgr_weights("bt601", False)))


def folder(suffix: str, flag: int, settings: Sequence[int | None]) -> Tool:
    return Tool(suffix, settings, partial(record_folder, suffix, flag), partial(play_folder, suffix))


def ours(settings: Sequence[int | None], **options: object) -> Tool:
    return Tool("hvq", settings, partial(record_hvq, **options), play_hvq)


X264 = {"preset": "ultrafast", "tune": "zerolatency", "threads": "1"}
AV1 = {"preset": "12", "svtav1-params": "fast-decode=0:lp=1"}  # as LeRobot sets it for one thread
LOSSY = {
    "hvqcodec, keyint 2": ours(range(20, 101), keyint=2),
    "hvqcodec": ours(range(20, 101)),
    "JPEGs": folder("jpg", cv2.IMWRITE_JPEG_QUALITY, range(5, 101)),
    "SVT-AV1, keyint 2": Tool("mp4", range(63, 0, -1), partial(record_yuv, "libsvtav1", AV1, "crf"), play_yuv),
    "x264, keyint 2": Tool("mp4", range(45, 0, -1), partial(record_yuv, "libx264", X264, "qp"), play_yuv),
}
# The tool and the setting whose PSNR all the others are matched to.
GOALS = {"AV1 at CRF 30": ("SVT-AV1, keyint 2", 30), "JPEGs at quality 90": ("JPEGs", 90)}
LOSSLESS = {
    "hvqcodec": ours([None], lossless=True),
    "hvqcodec, keyint 1": ours([None], lossless=True, keyint=1),
    "PNGs": folder("png", cv2.IMWRITE_PNG_COMPRESSION, [None]),
    "PNGs, level 6": folder("png", cv2.IMWRITE_PNG_COMPRESSION, [6]),
    "FFV1, keyint 1": Tool("nut", [None], partial(record_ffv1, {"g": "1"}), play_pyav),
    "FFV1, smallest": Tool("nut", [None], partial(record_ffv1, {"g": "60", "coder": "2", "context": "1"}), play_pyav),
}
LONG_GOPS = ("hvqcodec", "FFV1, smallest")


class Stopwatch(list[np.ndarray]):
    """Images that note when the second is taken, so that setting up an encoder does not count against it."""

    started = 0.0

    def __iter__(self) -> Iterator[np.ndarray]:
        yield self[0]
        self.started = time.process_time()
        yield from self[1:]


def seconds_each(images: Iterator[np.ndarray]) -> float:
    """After the first, which opens the file."""
    next(images)
    start, count = time.process_time(), 0
    for _ in images:
        count += 1
        if time.process_time() > start + PATIENCE:
            break
    return (time.process_time() - start) / count


def costs(name: str, tool: Tool, images: Images, setting: int | None) -> np.ndarray:
    """For each frame: bytes, and seconds to write it, to read it in order and to read it by its number.

    Each seek goes to another GOP, so that nothing held from the last one helps. For long ones, the clip repeats.
    """
    path, rounds, start = Path(f"timed.{tool.suffix}"), [], time.process_time()
    timed = Stopwatch([*images, *images[::-1]] * (GOP // FRAMES) if name in LONG_GOPS else images)
    shuffled = [number % len(timed) for number in SHUFFLED]
    while len(rounds) < ROUNDS and time.process_time() < start + PATIENCE:
        tool.record(str(path), timed, setting)
        writing = (time.process_time() - timed.started) / (len(timed) - 1)
        rounds.append([writing, *(seconds_each(tool.play(str(path), numbers)) for numbers in (None, shuffled))])
    size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
    return np.array([size / len(timed), *np.min(rounds, axis=0)])


def nearest_setting(tool: Tool, trial: Callable[[int | None], float], goal: float) -> int | None:
    above = bisect.bisect_left(tool.settings[:-1], goal, key=trial)
    return min(tool.settings[max(0, above - 1) : above + 1], key=lambda each: abs(np.log(trial(each) / goal)))


def lossy(images: Images) -> np.ndarray:
    """For each goal and each tool: its costs, and then its mean squared error."""
    results, few = [], [*images[6:8], *images[20:22]]  # which will do to choose a setting for short GOPs
    goal = functools.cache(lambda leader, setting, long: closeness(LOSSY[leader], images if long else few, setting))
    for name, tool in LOSSY.items():
        trial = functools.cache(partial(closeness, tool, images if name in LONG_GOPS else few))
        for leader, given in GOALS.values():
            setting = given if name == leader else nearest_setting(tool, trial, goal(leader, given, name in LONG_GOPS))
            found = costs(name, tool, images, setting)
            decoded = zip(images, tool.play(f"timed.{tool.suffix}", None), strict=False)
            results.append([*found, np.mean([cv2.norm(*pair, cv2.NORM_L2SQR) for pair in decoded]) / images[0].size])
    return np.reshape(results, (len(LOSSY), len(GOALS), -1)).swapaxes(0, 1)


def lossless(images: Images) -> np.ndarray:
    for tool in LOSSLESS.values():
        if closeness(tool, images[:3], tool.settings[0]):
            raise ValueError(f"the {tool.suffix} file is not exact")
    return np.array([costs(name, tool, images, tool.settings[0]) for name, tool in LOSSLESS.items()])


def middle(image: np.ndarray, width: int, height: int) -> tuple[int, int, int, int]:
    return (image.shape[1] - width) // 2, (image.shape[0] - height) // 2, width, height


def by_opencv(image: np.ndarray, crop: Sequence[int] | None = None, size: Sequence[int] | None = None) -> np.ndarray:
    x, y, width, height = crop or (0, 0, *image.shape[1::-1])
    part = image[y : y + height, x : x + width]
    return cv2.resize(part, size, interpolation=cv2.INTER_AREA) if size else part.copy()


REGIONS: dict[str, Callable[[np.ndarray], dict[str, Sequence[int]]]] = {
    "`crop` the middle 224x224": lambda image: {"crop": middle(image, 224, 224)},
    "`size` 224x224": lambda image: {"size": (224, 224)},
    "`size` half": lambda image: {"size": (image.shape[1] // 2, image.shape[0] // 2)},
    "`crop` a square, and `size` 224x224": lambda image: {
        "crop": middle(image, len(image), len(image)),
        "size": (224, 224),
    },
}


def regions(path: str, first: np.ndarray) -> np.ndarray:
    """Seconds for a shuffled frame of each: by `take`, and by taking the whole and calling OpenCV."""
    with hvqcodec.open(path) as video:
        numbers = [3 * turn % len(video) for turn in range(7)]

        def both(options: dict[str, Sequence[int]]) -> list[float]:
            direct = (video.take([number], **options) for number in numbers)
            afterwards = (by_opencv(video.take([number])[0], **options) for number in numbers)
            return [seconds_each(direct), seconds_each(afterwards)]

        return np.min([[both(choose(first)) for choose in REGIONS.values()] for _ in range(ROUNDS)], axis=0)


def mask(image: np.ndarray) -> np.ndarray:
    """Six labels, in regions as smooth as a segmentation's."""
    return cv2.GaussianBlur(image[..., 1], (0, 0), 6) // 48 * 37


KINDS = {"Colour": np.asarray, "Grey": partial(cv2.cvtColor, code=cv2.COLOR_BGR2GRAY), "Masks": mask}


class Results(NamedTuple):
    lossy: np.ndarray
    lossless: np.ndarray  # for each of KINDS
    regions: np.ndarray  # of a lossy file, and of a lossless one


def measured(path: Path) -> Results:
    images = [frame.to_bgr() for frame in read_clip(path, FRAMES)]
    small = [by_opencv(image, middle(image, 320, 240)) for image in images]
    record_hvq("lossy.hvq", images[:8], None, keyint=2)
    record_hvq("lossless.hvq", images[:8], None, lossless=True, keyint=2)
    return Results(
        lossy(images),
        np.array([lossless(list(map(convert, small))) for convert in KINDS.values()]),
        np.array([regions(name, images[0]) for name in ("lossy.hvq", "lossless.hvq")]),
    )


def speed(seconds: float) -> str:
    return f"{1 / seconds:,.{int(seconds > 0.1)}f}"


def cells(size: float, *seconds: float) -> list[str]:
    return [f"{size / 1000:.1f}", *map(speed, seconds)]


def lead(ratios: np.ndarray) -> str:
    """Over the clips."""
    return f"{geometric_mean(ratios):.2f}x ({ratios.min():.2f} to {ratios.max():.2f})"


def put_lossy(results: np.ndarray) -> None:
    rows, leads = [], []
    for label, goal in zip(GOALS, results.swapaxes(0, 1), strict=True):
        ratios = (goal / goal[:, :1]).transpose(1, 2, 0)
        for row, (name, mean, ratio) in enumerate(zip(LOSSY, geometric_mean(goal), ratios, strict=True)):
            rows.append(["" if row else label, name, f"{10 * np.log10(255**2 / mean[-1]):.1f}", *cells(*mean[:-1])])
            if not name.startswith("hvqcodec"):
                leads.append([label if name == "JPEGs" else "", name, *map(lead, ratio[1:4])])
    put_table("datasets.md", "lossy", ["At the PSNR of", "", "PSNR", *HEADS], rows)
    put_table("datasets.md", "leads", ["At the PSNR of", "`keyint=2` against", *HEADS[1:]], leads)


def put_lossless(results: np.ndarray) -> None:
    rows = []
    for label, kind in zip(KINDS, results.swapaxes(0, 1), strict=True):
        shares = (kind[:, :1, 0] / kind[..., 0]).T
        for row, (name, mean, share) in enumerate(zip(LOSSLESS, geometric_mean(kind), shares, strict=True)):
            span = f"{share.min():.2f} to {share.max():.2f}"
            rows.append(["" if row else label, name, *cells(*mean), span if row else ""])
    put_table("datasets.md", "lossless", ["", "", *HEADS, "hvqcodec's size / this size"], rows)


def put_regions(results: np.ndarray) -> None:
    rows = [
        ["" if row else label, name, *map(speed, geometric_mean(each)), lead(each[:, 1] / each[:, 0])]
        for label, kind in zip(("Lossy", "Lossless"), results.transpose(1, 2, 0, 3), strict=True)
        for row, (name, each) in enumerate(zip(REGIONS, kind, strict=True))
    ]
    put_table("datasets.md", "regions", ["", "", "`take`", "The whole, then OpenCV", "Ratio"], rows)


def regenerate(clips: Clips) -> None:
    cores, threads = os.sched_getaffinity(0), cv2.getNumThreads()
    os.environ.setdefault("SVT_LOG", "1")  # errors only
    os.sched_setaffinity(0, sorted(cores)[:1])  # the libraries would use more
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
        results = Results(*map(np.array, zip(*map(measured, clips.footage), strict=True)))
    os.sched_setaffinity(0, cores)
    cv2.setNumThreads(threads)
    put_lossy(results.lossy)
    put_regions(results.regions)
    put_lossless(results.lossless)
