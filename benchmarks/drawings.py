"""The worst block on drawn text and boxes, and a crop beside x264's, for docs/compression.md and the README."""

import cv2
import numpy as np
import skimage.data
from curves import ULTRAFAST, Clips, read_clip
from pages import DOCS, put_table

from hvqcodec import Frame
from hvqcodec.analysis.measure import try_hvq
from hvqcodec.analysis.peers import try_peer
from hvqcodec.codec.presets import PRESETS
from hvqcodec.codec.steps import error_limit

QUALITIES = (40, 60, 80, 95)
SHOWN_FRAME, SHOWN_QUALITY, CROP = 27, 60, np.s_[60:190, 70:230]


def detections(count: int = 30) -> list[Frame]:
    """A pan over a photograph, with boxes and labels that jump about as a detector's do."""
    photograph, rng, frames = skimage.data.chelsea()[..., ::-1], np.random.default_rng(0), []
    for number in range(count):
        image = photograph[:288, number : number + 352].copy()
        for left, top, width, height in ((110, 90, 85, 60), (250, 105, 65, 55), (200, 215, 70, 50)):
            x, y = (int(each) for each in rng.integers(-8, 9, 2) + np.array([left - number, top]))
            cv2.rectangle(image, (x, y), (x + width, y + height), (0, 255, 0))
            label = f"cat {rng.uniform(0.7, 1):.2f}"
            cv2.putText(image, label, (x, y - 4), cv2.FONT_HERSHEY_PLAIN, 1, (255, 255, 255))
        cv2.putText(image, f"12:00:{number:02}", (84, 182), cv2.FONT_HERSHEY_PLAIN, 1, (0, 0, 0))
        frames.append(Frame.from_bgr(image))
    return frames


def panel(frame: Frame, title: str) -> np.ndarray:
    crop = cv2.resize(frame.to_bgr()[CROP], None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    framed = cv2.copyMakeBorder(crop, 24, 0, 2, 2, cv2.BORDER_CONSTANT, value=(255, 255, 255))
    return cv2.putText(framed, title, (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (0, 0, 0), 1, cv2.LINE_AA)


def regenerate(clips: Clips) -> None:
    drawn = detections()
    ours = try_hvq(drawn, quality=SHOWN_QUALITY)
    # The smallest of x264's that is no smaller than ours.
    theirs = next(trial for qp in range(51, 0, -1) if (trial := try_peer(ULTRAFAST, drawn, qp)).bpp >= ours.bpp)
    panels = [panel(drawn[SHOWN_FRAME], "source")]
    for name, trial in (("hvqcodec", ours), ("x264 ultrafast", theirs)):
        panels.append(panel(trial.decoded[SHOWN_FRAME], f"{name}, {trial.bpp:.3f} bits per pixel"))
    cv2.imwrite(str(DOCS / "images" / "drawings.png"), np.hstack(panels))

    videos = {"Drawn text and boxes": [drawn], "The footage": [read_clip(path, 20) for path in clips.footage]}
    rows = [["The limit", *map(error_limit, QUALITIES)]]
    for name, some in videos.items():
        worst = [
            max(try_hvq(frames, quality=quality, preset=preset).worst_block for frames in some for preset in PRESETS)
            for quality in QUALITIES
        ]
        rows.append([name, *worst])
    rows = [[name, *(f"{error:.1f}" for error in errors)] for name, *errors in rows]
    put_table("compression.md", "worst", ["", *(f"Quality {quality}" for quality in QUALITIES)], rows)
