"""What a camera's own codebook gains on its later frames, for docs/training.md."""

import numpy as np
from curves import Clips, log_ratio
from pages import put_table

from hvqcodec import Codebook, Frame, train
from hvqcodec.analysis.measure import try_hvq
from hvqcodec.format.codebook_file import embedded_bytes
from hvqcodec.media.sources.opening import open_source
from hvqcodec.media.sources.scaling import fit

QUALITIES = (40, 55, 70)
MAX_FRAMES = 600
CHOICES = {
    "refined": {},
    "refined, averaging": {"enlarge": "averaging"},
    "refined, 1,024 entries": {"entries": 1024},
    "paper": {"method": "paper"},
    "paper, averaging": {"method": "paper", "enlarge": "averaging"},
}


def curve(frames: list[Frame], codebook: Codebook | None) -> np.ndarray:
    return np.array([try_hvq(frames, quality=quality, codebook=codebook)[:2] for quality in QUALITIES])


def regenerate(clips: Clips) -> None:
    heads, rows = ["Codebook"], [[name] for name in CHOICES]
    for path in clips.fixed:
        with open_source(path) as source:
            frames = [
                fit(frame, 352, 2 * round(176 * frame.height / frame.width))
                for _, frame in zip(range(MAX_FRAMES), source.frames, strict=False)
            ]
        earlier, later = frames[: len(frames) // 2], frames[len(frames) // 2 :]
        builtin = curve(later, None)
        heads.append(f"{path.stem}, {len(later)} frames")
        for row, options in zip(rows, CHOICES.values(), strict=True):
            codebook = train(earlier, **options)
            own, size = curve(later, codebook), len(embedded_bytes(codebook.internal.stored))
            counted = own + np.array([8 * size / (len(later) * later[0].y.size), 0])
            alone, with_bytes = (np.expm1(log_ratio(each, builtin, 1)) for each in (own, counted))
            row.append(f"{alone:+.1%}; {with_bytes:+.1%} with its {size / 1000:.0f} kB")
    put_table("training.md", "own codebook", heads, rows)
