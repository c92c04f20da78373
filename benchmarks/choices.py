"""What each of the encoder's main choices is worth, for docs/compression.md."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from unittest import mock

import numpy as np
from curves import Clips, geometric_mean, read_clip, timed_ratios
from pages import put_table

from hvqcodec import Frame, _lookup
from hvqcodec.analysis.measure import Trial, try_hvq
from hvqcodec.codec.presets import PRESETS, Effort

QUALITIES = (26, 42, 58, 74)
ROUNDS = 6


def effort(**changes: float) -> AbstractContextManager:
    return mock.patch.dict(PRESETS, default=Effort()._replace(**changes))


def mini_gops(length: int) -> AbstractContextManager:
    return mock.patch.object(_lookup, "Layers", partial(_lookup.Layers, mini_gop=length))


CHANGES = {
    "Mini-GOPs of 2 in every scene": mini_gops(2),
    "Mini-GOPs of 8 in every scene": mini_gops(8),
    "16 candidates after the cascade, not 32": effort(candidates=16),
    "No smoothing": effort(smoothing=0),
    "No deblocking": effort(deblock=0),
    "No intra blocks in inter frames": effort(intra_bits=1e6),
    "No vectors for 8x8 blocks": effort(quarter_bits=1e6),
    "Sub-pel search": effort(subpel_rounds=1),
}


def trial_with(change: AbstractContextManager, frames: list[Frame], quality: int) -> Trial:
    with change:
        trial = try_hvq(frames, quality=quality)

    def time_encoding() -> np.ndarray:
        with change:
            return trial.time_encoding()

    return trial._replace(time_encoding=time_encoding, decoded=[])


def regenerate(clips: Clips) -> None:
    found = []
    for frames in map(read_clip, clips.small):
        changes = (nullcontext(), *CHANGES.values())
        found.append(timed_ratios([[trial_with(each, frames, q) for q in QUALITIES] for each in changes], ROUNDS))
    rows = []
    for name, mean, bits in zip(CHANGES, geometric_mean(np.array(found)), np.array(found)[..., 0].T, strict=True):
        worst = f"{bits.max() - 1:+.0%}, `{clips.small[bits.argmax()].stem}`"
        rows.append([name, f"{mean[0] - 1:+.1%}", worst, f"{mean[1]:.2f}x", f"{mean[2]:.2f}x"])
    put_table("compression.md", "choices", ["Change", "Bits", "At worst", "Encode", "Decode"], rows)
