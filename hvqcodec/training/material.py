"""Gathering a bounded, repeatable sample of what there is to train on."""

import itertools
import os
import random
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..errors import FormatError, HVQTypeError
from ..frame import Frame, as_frame
from ..image import Image, PilImage
from ..media.sources.opening import open_source
from ..support.paths import Path
from .patches import Run

Material = Path | Frame | Image
MAX_RUNS = 24
_TILE_WIDTH, _TILE_HEIGHT = 352, 288


def _file_frames(path: Path) -> Iterator[Frame]:
    with open_source(os.path.join(os.curdir, path)) as source:  # always a file, whatever it is called
        yield from source.frames


def _folder_clips(folder: Path) -> Iterator[Iterator[Frame]]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(name for name in names if not name.startswith(".")):
            frames = _file_frames(os.path.join(parent, name))
            try:
                first = list(itertools.islice(frames, 1))
            except FormatError:  # a folder may hold notes and licences too
                continue
            yield itertools.chain(first, frames)


def _clips(sources: Iterable[Material]) -> Iterator[Iterator[Frame]]:
    """Frames and arrays that follow one another count as one clip."""
    for is_path, group in itertools.groupby(sources, lambda source: isinstance(source, str | os.PathLike)):
        if not is_path:
            yield (as_frame(picture) for picture in group)  # type: ignore[arg-type]
            continue
        for path in group:
            assert isinstance(path, str | os.PathLike)
            yield from _folder_clips(path) if os.path.isdir(path) else [_file_frames(path)]


def _tile(frame: Frame, left: int, top: int) -> Frame:
    y = frame.y[top : top + _TILE_HEIGHT, left : left + _TILE_WIDTH]
    u, v = (plane[top // 2 :, left // 2 :][: _TILE_HEIGHT // 2, : _TILE_WIDTH // 2] for plane in (frame.u, frame.v))
    return Frame(y.copy(), u.copy(), v.copy())


def sample_runs(sources: Material | Iterable[Material], length: int, on_frame: Callable[[], object]) -> list[Run]:
    """Up to MAX_RUNS runs of `length` frames, cut into tiles no larger than CIF, drawn evenly from everything."""
    if isinstance(sources, str | os.PathLike | Frame | np.ndarray | PilImage):
        sources = [sources]
    elif not isinstance(sources, Iterable):
        raise HVQTypeError(f"sources must be paths, Frames or images, not {type(sources).__name__}")
    kept: list[list[Frame]] = []
    rng, offered = random.Random(0), 0
    for clip in _clips(sources):
        for (width, height), frames in itertools.groupby(clip, lambda frame: (frame.width, frame.height)):
            for number, frame in enumerate(frames):
                if number % length == 0:
                    filling: dict[int, tuple[int, int]] = {}
                    for corner in itertools.product(range(0, width, _TILE_WIDTH), range(0, height, _TILE_HEIGHT)):
                        slot = offered if offered < MAX_RUNS else rng.randrange(offered + 1)
                        offered += 1
                        if slot < MAX_RUNS:
                            kept[slot : slot + 1], filling[slot] = [[]], (corner[0], corner[1])
                for slot, corner in filling.items():
                    kept[slot].append(_tile(frame, *corner))
                on_frame()
    return list(kept)
