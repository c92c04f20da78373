"""Turns a folder of videos and photographs into short runs of frames of about CIF size. Needs PyAV."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import av

from hvqcodec import Frame
from hvqcodec.analysis.peers import from_pyav

RUN_LENGTH = 30
RUNS_PER_VIDEO = 3


def _scaled(frame: av.VideoFrame, area: int) -> Frame:
    """Scaling down also hides the source's own compression."""
    shrink = min(1, (area / (frame.width * frame.height)) ** 0.5)
    width, height = (round(side * shrink / 16) * 16 for side in (frame.width, frame.height))
    return from_pyav(frame.reformat(width, height, "yuv420p", interpolation="LANCZOS"))


def _frames(path: Path, area: int) -> Iterator[Frame]:
    with av.open(str(path)) as source:
        yield from (_scaled(frame, area) for frame in source.decode(video=0))


def video_runs(folder: Path) -> Iterator[tuple[str, list[Frame]]]:
    for path in sorted((folder / "video").iterdir()):
        frames = list(islice(_frames(path, 352 * 288), 600))
        count = min(RUNS_PER_VIDEO, 1 + len(frames) // 100)
        for number in range(count):
            start = max(0, len(frames) - RUN_LENGTH) * (number + 1) // (count + 1)
            yield f"{path.stem}-{number}", frames[start : start + RUN_LENGTH]


def photo_runs(folder: Path) -> Iterator[tuple[str, list[Frame]]]:
    for path in sorted((folder / "photos").iterdir()):
        yield path.stem, list(_frames(path, 416 * 416))
