"""Showing 16-bit samples, whose range of interest is seldom the whole: automatic levels, and a colour map."""

import numpy as np

Levels = tuple[float, float]  # the samples that get the first colour and the last

# Red, green and blue, evenly spaced. They grow lighter, and leave black for 0, which often means no reading.
_STOPS = ((40, 20, 110), (110, 30, 140), (180, 50, 120), (230, 95, 70), (250, 165, 40), (250, 245, 170))
_COLOURS = np.rint(
    [np.interp(np.linspace(0, len(_STOPS) - 1, 256), range(len(_STOPS)), stops) for stops in np.transpose(_STOPS)[::-1]]
).T.astype(np.uint8)
_PERCENTILES = 1, 99
_MAX_SAMPLED = 1 << 16
_ADAPTATION = 0.1  # of the way to each frame's own levels, so that the picture does not flicker
_MAX_LAG = 0.5  # of their span. Further off than that, the scene has changed.


def _own_levels(samples: np.ndarray) -> Levels | None:
    """Of the readings, which are neither 0 nor saturated. None if there are none."""
    step = int((samples.size / _MAX_SAMPLED) ** 0.5) + 1
    for some in (samples[::step, ::step], samples):
        if (readings := some[(some > 0) & (some < 65535)]).size:
            low, high = np.percentile(readings, _PERCENTILES)
            return (float(low), float(high)) if low < high else (float(readings.min()), float(readings.max()))
    return None


class FalseColour:
    """Paints a video's frames in turn, with levels that follow them."""

    def __init__(self) -> None:
        self.levels: Levels | None = None  # of the last frame that had readings

    def paint(self, samples: np.ndarray) -> np.ndarray:
        """A new BGR image."""
        if own := _own_levels(samples):
            self.levels = self._towards(own)
        low, high = self.levels or (0.0, 65535.0)
        low, high = (low, high) if high - low >= 1 else (high - 1, high)
        values = np.arange(int(samples.max()) + 1)
        table = _COLOURS[np.rint((values - low) * (255 / (high - low))).clip(0, 255).astype(np.uint8)]
        table[0] = 0
        return table.take(samples, axis=0)

    def _towards(self, own: Levels) -> Levels:
        low, high = self.levels or own
        if max(abs(own[0] - low), abs(own[1] - high)) > _MAX_LAG * (own[1] - own[0]):
            return own
        return low + _ADAPTATION * (own[0] - low), high + _ADAPTATION * (own[1] - high)
