"""The plot and the first two tables of docs/compression.md."""

import math

import numpy as np
from curves import QUALITIES, ULTRAFAST, VERYFAST, X264_QUANTISERS, Clips, Curve, log_ratio, read_clip
from matplotlib.figure import Figure
from pages import DOCS, put_table

from hvqcodec import Frame
from hvqcodec.analysis import compare
from hvqcodec.analysis.measure import Trial, try_hvq
from hvqcodec.analysis.peers import PEERS, try_peer
from hvqcodec.analysis.tokens import bits_by_purpose
from hvqcodec.codec.options import check_options
from hvqcodec.codec.presets import PRESETS

ANCHOR = "x264 ultrafast"
LADDERS = {ANCHOR: (ULTRAFAST, X264_QUANTISERS), "x264 veryfast": (VERYFAST, X264_QUANTISERS)}
LADDERS |= {name: (PEERS[name], (31, 16, 8, 4, 2)) for name in ("MPEG-4", "MJPEG")}


def point(frames: list[Frame], trial: Trial) -> tuple[float, float, float]:
    """Bits per pixel, PSNR, and SSIM in dB."""
    similarity = compare(frames[::6], trial.decoded[::6]).ssim or 0
    return trial.bpp, trial.psnr, -10 * math.log10(max(1 - similarity, 1e-9))


def curves(frames: list[Frame]) -> dict[str, Curve]:
    found = {name: [point(frames, try_hvq(frames, quality=q, preset=name)) for q in QUALITIES] for name in PRESETS}
    for name, (peer, quantisers) in LADDERS.items():
        found[name] = [point(frames, try_peer(peer, frames, quantiser)) for quantiser in quantisers]
    return {name: np.array(points) for name, points in found.items()}


def plot(results: dict[str, dict[str, Curve]]) -> None:
    rows = -(-len(results) // 3)
    figure = Figure(figsize=(11, 3.2 * rows), layout="constrained")
    for number, (clip, found) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, 3, number, title=clip, xscale="log", xlabel="bits per pixel", ylabel="PSNR, dB")
        for name, curve in found.items():
            axes.plot(curve[:, 0], curve[:, 1], "-" if name in PRESETS else "--", marker=".", label=name)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.savefig(DOCS / "images" / "rate-quality.png", dpi=85)


def regenerate(clips: Clips) -> None:
    videos = {path.stem: read_clip(path) for path in sorted(clips.small)}
    results = {name: curves(frames) for name, frames in videos.items()}
    plot(results)

    rows = []
    for codec in [*PRESETS, *list(LADDERS)[1:]]:
        by_psnr, by_ssim = (
            [log_ratio(found[codec], found[ANCHOR], column) for found in results.values()] for column in (1, 2)
        )
        rows.append([codec, *(f"{math.expm1(ratio):+.0%}" for ratio in (*by_psnr, np.mean(by_psnr), np.mean(by_ssim)))])
    put_table("compression.md", "bits", ["Codec", *videos, "All", "All, by SSIM"], rows)

    rows = []
    for quality in (30, 60, 80):
        spent = [bits_by_purpose(frames, check_options(quality=quality)) for frames in videos.values()]
        shares = np.mean([np.array([*bits.values()]) / sum(bits.values()) for bits in spent], axis=0)
        rows.append([quality, *(f"{share:.0%}" for share in shares)])
    put_table("compression.md", "shares", ["Quality", *map(str.capitalize, spent[0])], rows)
