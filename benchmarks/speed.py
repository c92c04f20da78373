"""Speed against x264 at equal PSNR, on small and large clips, for docs/performance.md."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from curves import QUALITIES, ULTRAFAST, VERYFAST, X264_QUANTISERS, Clips, geometric_mean, read_clip, timed_ratios
from pages import put_table

from hvqcodec.analysis.measure import try_hvq
from hvqcodec.analysis.peers import try_peer
from hvqcodec.codec.presets import PRESETS

SMALL_ROUNDS, LARGE_ROUNDS = 8, 3  # a short round is more easily spoilt by noise
HEADS = ["Bits", "Encode", "Decode"]
NAMES = [*(f"`{preset}`" for preset in PRESETS), "x264 veryfast"]


def ratios(
    path: Path,
    presets: tuple[str, ...] = ("default",),
    rounds: int = SMALL_ROUNDS,
    count: int = 60,
    keyint: int = 60,
    quantisers: tuple[int, ...] = X264_QUANTISERS,
    qualities: tuple[int, ...] = QUALITIES,
) -> np.ndarray:
    """Over x264 ultrafast's: a row for each preset, and one for x264 veryfast."""
    frames = read_clip(path, count)
    anchor, veryfast = (
        [try_peer(peer, frames, each, keyint)._replace(decoded=[]) for each in quantisers]
        for peer in (ULTRAFAST, VERYFAST)
    )
    ours = [
        [try_hvq(frames, quality=each, preset=preset, keyint=keyint)._replace(decoded=[]) for each in qualities]
        for preset in presets
    ]
    return timed_ratios([anchor, *ours, veryfast], rounds)


def cells(row: np.ndarray) -> list[str]:
    return [f"{row[0] - 1:+.0%}", f"{row[1]:.2f}x", f"{row[2]:.2f}x"]


def regenerate(clips: Clips) -> None:
    found = np.array([ratios(path, tuple(PRESETS)) for path in clips.small])
    rows = [[name, *cells(row)] for name, row in zip(NAMES, geometric_mean(found), strict=True)]
    for row, low, high in zip(rows, found.min(axis=0), found.max(axis=0), strict=True):
        row += [f"{low[column]:.1f}x to {high[column]:.1f}x" for column in (1, 2)]
    put_table("performance.md", "presets", ["", *HEADS, "Encode, by clip", "Decode, by clip"], rows)

    def mean_of(measure: Callable[[Path], np.ndarray]) -> np.ndarray:
        return geometric_mean(np.array([measure(path) for path in clips.small]))

    cases = {
        "High quality: QP 14 to 22": mean_of(partial(ratios, quantisers=(22, 18, 14), qualities=(62, 70, 78, 86))),
        "Key frames alone: six of each clip": mean_of(partial(ratios, count=6, keyint=1)),
    }
    cases |= {f"`{path.stem}`, 24 frames": ratios(path, rounds=LARGE_ROUNDS, count=24) for path in clips.large}
    rows = [[name, *cells(ours), ", ".join(cells(veryfast))] for name, (ours, veryfast) in cases.items()]
    put_table("performance.md", "cases", ["", *HEADS, "The same for x264 veryfast"], rows)
