"""Bits and speed against x264 on the footage that people record, for the README and docs/performance.md."""

import numpy as np
from curves import Clips, geometric_mean
from pages import put_table
from speed import HEADS, LARGE_ROUNDS, NAMES, cells, ratios

from hvqcodec.codec.presets import PRESETS


def regenerate(clips: Clips) -> None:
    found = np.array([ratios(path, tuple(PRESETS), LARGE_ROUNDS) for path in clips.footage])
    worst = np.hstack([found.max(axis=0)[:, :1], found.min(axis=0)[:, 1:]])
    rows = [
        [name, *cells(mean), ", ".join(cells(low))]
        for name, mean, low in zip(NAMES, geometric_mean(found), worst, strict=True)
    ]
    put_table("../README.md", "headline", ["", *HEADS, "The worst clip for each"], rows)
    default = NAMES.index("`default`")
    rows = [
        [f"`{path.stem}`", *cells(each[default]), ", ".join(cells(each[-1]))]
        for path, each in zip(clips.footage, found, strict=True)
    ]
    put_table("performance.md", "footage", ["Clip", *HEADS, "The same for x264 veryfast"], rows)
