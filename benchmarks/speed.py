"""Regenerate the tables of speed against x264 in docs/performance.md.

python benchmarks/speed.py CIF_CLIP... --large CLIP...
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from curves import ANCHOR, ANCHOR_QUANTISERS, log_ratio, read_clip
from pages import put_table

from hvqcodec.analysis import peers
from hvqcodec.analysis.measure import fastest_rounds, try_hvq
from hvqcodec.codec.presets import PRESETS

QUALITIES = (20, 36, 50, 64, 78)
SMALL_ROUNDS, LARGE_ROUNDS = 12, 4  # a short round is more easily spoilt by noise


def ratios(path: Path, preset: str, rounds: int) -> np.ndarray:
    """Bits, encoding speed and decoding speed, each over the anchor's."""
    frames = read_clip(path)
    trials = [try_hvq(frames, quality=quality, preset=preset) for quality in QUALITIES]
    trials += [peers.try_peer(ANCHOR, frames, quantiser) for quantiser in ANCHOR_QUANTISERS]
    points = np.array(
        [
            (trial.psnr, trial.bpp, 1 / encoding.sum(), 1 / decoding.sum())
            for trial, (encoding, decoding) in zip(trials, fastest_rounds(trials, rounds), strict=True)
        ]
    )
    ours, theirs = np.split(points, [len(QUALITIES)])
    return np.exp([log_ratio(ours, theirs, 0, column) for column in (1, 2, 3)])


def summary(speeds: np.ndarray) -> Iterable[str]:
    return f"{np.exp(np.log(speeds).mean()):.2f}x", f"{speeds.min():.1f}x to {speeds.max():.1f}x"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--large", nargs="+", type=Path, required=True)
    arguments = parser.parse_args()

    rows = []
    for preset in PRESETS:
        found = np.array([ratios(path, preset, SMALL_ROUNDS) for path in arguments.clips])
        rows.append([f"`{preset}`", *summary(found[:, 1]), *summary(found[:, 2])])
    spread = "Slowest to quickest clip"
    put_table("performance.md", "small", ["Preset", "Encode, all", spread, "Decode, all", spread], rows)

    rows = []
    for path in arguments.large:
        bits, encoding, decoding = ratios(path, "default", LARGE_ROUNDS)
        rows.append([f"`{path.stem}`", f"{bits - 1:+.0%}", f"{encoding:.2f}x", f"{decoding:.2f}x"])
    put_table("performance.md", "large", ["Clip", "Bits", "Encode", "Decode"], rows)


if __name__ == "__main__":
    main()
