"""Comparing two codecs at equal quality."""

from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hvqcodec import Frame
from hvqcodec.analysis.measure import Trial, fastest_rounds
from hvqcodec.analysis.peers import PEERS
from hvqcodec.media.sources.opening import open_source

ULTRAFAST = PEERS["x264 ultrafast"]
VERYFAST = ULTRAFAST._replace(options=ULTRAFAST.options | {"preset": "veryfast"})
X264_QUANTISERS = (40, 35, 30, 25, 20)
QUALITIES = (16, 30, 44, 56, 66, 75, 84)  # which cover that range

Curve = np.ndarray  # a row for each setting, by rising quality


class Clips(NamedTuple):
    footage: list[Path]  # of the kinds that people record
    small: list[Path]  # CIF; the first stands for them all where one is enough
    large: list[Path]  # likewise
    fixed: list[Path]  # long, and from fixed cameras
    deep: list[Path]  # folders of 16-bit grey PNGs


def read_clip(path: Path, count: int = 60) -> list[Frame]:
    with open_source(path) as source:
        return list(islice(source.frames, count))


def log_ratio(curve: Curve, anchor: Curve, quality: int, cost: int = 0) -> float:
    """The mean log of the ratio in column `cost`, over the range of column `quality` that both curves cover."""
    grid = np.linspace(max(curve[0, quality], anchor[0, quality]), min(curve[-1, quality], anchor[-1, quality]), 100)
    ours, theirs = (np.interp(grid, each[:, quality], np.log(each[:, cost])) for each in (curve, anchor))
    return float(np.mean(ours - theirs))


def timed_ratios(codecs: list[list[Trial]], rounds: int) -> np.ndarray:
    """Bits, encoding speed and decoding speed at equal PSNR: a row for each codec but the first, over the first's."""
    trials = [trial for codec in codecs for trial in codec]
    points = [
        (trial.psnr, trial.bpp, 1 / encoding.sum(), 1 / decoding.sum())
        for trial, (encoding, decoding) in zip(trials, fastest_rounds(trials, rounds), strict=True)
    ]
    anchor, *others = np.split(np.array(points), np.cumsum([len(codec) for codec in codecs[:-1]]))
    return np.exp([[log_ratio(curve, anchor, 0, column) for column in (1, 2, 3)] for curve in others])


def geometric_mean(ratios: np.ndarray) -> np.ndarray:
    return np.exp(np.log(ratios).mean(axis=0))
