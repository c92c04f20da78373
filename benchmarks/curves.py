"""Comparing two codecs at equal quality."""

from itertools import islice
from pathlib import Path

import numpy as np

from hvqcodec import Frame
from hvqcodec.media.sources.opening import open_source

ANCHOR = "x264 ultrafast"
ANCHOR_QUANTISERS = (40, 35, 30, 25, 20)

Curve = np.ndarray  # a row for each setting, by rising quality


def read_clip(path: Path, count: int = 60) -> list[Frame]:
    with open_source(path) as source:
        return list(islice(source.frames, count))


def log_ratio(curve: Curve, anchor: Curve, quality: int, cost: int = 0) -> float:
    """The mean log of the ratio in column `cost`, over the range of column `quality` that both curves cover."""
    grid = np.linspace(max(curve[0, quality], anchor[0, quality]), min(curve[-1, quality], anchor[-1, quality]), 100)
    ours, theirs = (np.interp(grid, each[:, quality], np.log(each[:, cost])) for each in (curve, anchor))
    return float(np.mean(ours - theirs))
