"""The position bar, which is a strip below the picture."""

from typing import NamedTuple

import numpy as np

from .. import opencv

_GROUND, _TRACK, _PLAYED, _TEXT = 28, (95, 95, 95), (0, 170, 255), (235, 235, 235)
_NARROWEST_WITH_TEXT = 160


class Position(NamedTuple):
    fraction: float
    times: str
    state: str


class Grab(NamedTuple):
    """Where the bar was clicked or dragged to, and whether the button is still down."""

    fraction: float
    held: bool


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    start = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{start}:{tenths / 10:04.1f}"


def _unit(width: int) -> int:
    """The bar's margin, in pixels. All its sizes follow from that."""
    return max(6, width // 110) if width >= _NARROWEST_WITH_TEXT else 3


def fraction_at(x: int, width: int) -> float:
    return min(max((x - _unit(width)) / max(1, width - 1 - 2 * _unit(width)), 0), 1)


def with_bar(image: np.ndarray, position: Position) -> np.ndarray:
    cv2 = opencv.load("drawing")
    width = image.shape[1]
    unit, lettered = _unit(width), width >= _NARROWEST_WITH_TEXT
    strip = np.full((9 * unit // 2 if lettered else 3 * unit, width, 3), _GROUND, np.uint8)
    left, right, y = unit, width - 1 - unit, 4 * unit // 3
    knob = left + round(position.fraction * (right - left))
    for end, colour in ((right, _TRACK), (knob, _PLAYED)):
        cv2.rectangle(strip, (left, y - unit // 5), (end, y + unit // 5), colour, -1)
    cv2.circle(strip, (knob, y), 2 * unit // 3, _PLAYED, -1, cv2.LINE_AA)
    if lettered:
        font, scale, weight, baseline = cv2.FONT_HERSHEY_SIMPLEX, unit / 16, 1 + unit // 12, 23 * unit // 6
        used, needed = (cv2.getTextSize(text, font, scale, weight)[0][0] for text in position[1:])
        times = position.times if used + needed < right - 2 * left else position.times.partition(" ")[0]
        for text, x in ((times, left), (position.state, right - needed)):
            cv2.putText(strip, text, (x, baseline), font, scale, _TEXT, weight, cv2.LINE_AA)
    return np.concatenate([image, strip])
