"""Regenerate the plot and the tables of docs/compression.md. Needs the extra plot.

python benchmarks/rate_quality.py CLIP...
"""

import argparse
import math
from pathlib import Path

import numpy as np
from curves import ANCHOR, ANCHOR_QUANTISERS, Curve, log_ratio, read_clip
from matplotlib.figure import Figure
from pages import DOCS, put_table

from hvqcodec import Frame
from hvqcodec.analysis import compare, peers
from hvqcodec.analysis.measure import Trial, try_hvq
from hvqcodec.analysis.tokens import bits_by_purpose
from hvqcodec.codec.options import check_options
from hvqcodec.codec.presets import PRESETS

QUALITIES = (16, 30, 44, 56, 66, 75, 84)
QUANTISERS = {ANCHOR: ANCHOR_QUANTISERS, "MPEG-4": (31, 16, 8, 4, 2), "MJPEG": (31, 16, 8, 4, 2)}


def point(frames: list[Frame], trial: Trial) -> tuple[float, float, float]:
    """Bits per pixel, PSNR, and SSIM in dB."""
    similarity = compare(frames[::6], trial.decoded[::6]).ssim or 0
    return trial.bpp, trial.psnr, -10 * math.log10(max(1 - similarity, 1e-9))


def curves(frames: list[Frame]) -> dict[str, Curve]:
    found = {name: [point(frames, try_hvq(frames, quality=q, preset=name)) for q in QUALITIES] for name in PRESETS}
    for name, quantisers in QUANTISERS.items():
        found[name] = [point(frames, peers.try_peer(name, frames, quantiser)) for quantiser in quantisers]
    return {name: np.array(points) for name, points in found.items()}


def plot(results: dict[str, dict[str, Curve]]) -> None:
    rows = -(-len(results) // 3)
    figure = Figure(figsize=(11, 3.2 * rows), layout="constrained")
    for number, (clip, found) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, 3, number, title=clip, xscale="log", xlabel="bits per pixel", ylabel="PSNR, dB")
        for name, curve in found.items():
            axes.plot(curve[:, 0], curve[:, 1], "-" if name in PRESETS else "--", marker=".", label=name)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    figure.savefig(DOCS / "images" / "rate-quality.png", dpi=85)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    clips = {path.stem: read_clip(path) for path in parser.parse_args().clips}
    results = {name: curves(frames) for name, frames in clips.items()}
    plot(results)

    rows = []
    for codec in [*PRESETS, "MPEG-4", "MJPEG"]:
        by_psnr, by_ssim = (
            [log_ratio(found[codec], found[ANCHOR], column) for found in results.values()] for column in (1, 2)
        )
        rows.append([codec, *(f"{math.expm1(ratio):+.0%}" for ratio in (*by_psnr, np.mean(by_psnr), np.mean(by_ssim)))])
    put_table("compression.md", "bits", ["Codec", *clips, "All", "All, by SSIM"], rows)

    rows = []
    for quality in (30, 60, 80):
        spent = [bits_by_purpose(frames, check_options(quality=quality)) for frames in clips.values()]
        shares = np.mean([np.array([*bits.values()]) / sum(bits.values()) for bits in spent], axis=0)
        rows.append([quality, *(f"{share:.0%}" for share in shares)])
    put_table("compression.md", "shares", ["Quality", *map(str.capitalize, spent[0])], rows)


if __name__ == "__main__":
    main()
