"""Which frame each one is predicted from, and how much finer it is for the sake of those that lean on it.

The frame at place n after a key frame leans on the one at n & (n - 1), so it is as many decodes away as n has bits set.
Where a scene changes too fast for such far references, only every eighth frame does so, and the rest form chains.
"""

import functools
import math
from typing import NamedTuple

from .._lookup import FURTHEST, NOT_KEPT, SLOTS

FRAMES_JUDGED = 2  # after a key frame: one near reference, and one further back

_LONG_CHAIN = 8
_USUAL_CHANGE = 0.04  # until the scene has been judged
# A scene is fast if reaching two frames back costs this share of a key frame more than it would for its finer step.
_FAST_GROWTH = 0.035


class Role(NamedTuple):
    slot: int
    distance: int  # back to its reference
    height: float  # log2 of how many frames it serves, itself included; 0 in a chain


class Scene(NamedTuple):
    chain: int  # how many frames lie from one far reference to the next
    slope: float  # levels finer for each doubling of the frames served


def chained_role(place: int, keyint: int) -> Role:
    """With no layers, each frame leans on the one before."""
    return Role(0 if place + 1 < keyint else NOT_KEPT, 1, 0)


@functools.lru_cache(maxsize=1024)
def _role(phase: int, until_key: int, period: int, chain: int) -> Role:
    if phase <= FRAMES_JUDGED:
        chain = 2
    reach = min(phase & -phase or FURTHEST, period)
    if reach < chain:
        last = until_key == 1 or (phase + 1) % chain == 0
        return Role(NOT_KEPT if last else SLOTS - 1, 1, 0)
    return Role(SLOTS - reach.bit_length() if until_key > 1 else NOT_KEPT, reach, math.log2(min(reach, until_key)))


def _slope(change: float) -> float:
    """`change` is a near frame's size over a key frame's. Detail is worth more where little changes, as it lasts."""
    return min(0.32, 0.07 + 0.045 * math.log2(0.8 / min(change, 1)))


class Layers:
    """Each multiple of `period` leans on the one before. The scene is judged anew every FURTHEST frames."""

    def __init__(self, keyint: int, period: int = FURTHEST) -> None:
        self._keyint, self._period = keyint, period
        self._usual_height = min(2.2, math.log2(keyint) / 2)  # that has the level itself
        self._sizes = [1] * (FRAMES_JUDGED + 1)
        # A key frame goes by how the last one was followed, so that groups.py can start it early.
        self._scene = self._opening = Scene(2, _slope(_USUAL_CHANGE))

    def plan(self, place: int) -> tuple[Role, float]:
        """A frame's role, and what to add to its level."""
        chain, slope = self._scene if place > FRAMES_JUDGED else self._opening
        role = _role(place % FURTHEST, min(self._keyint - place, FURTHEST), self._period if place else FURTHEST, chain)
        return role, slope * (self._usual_height - role.height)

    def record(self, place: int, size: int) -> None:
        phase = place % FURTHEST
        if place == 0 or 0 < phase <= FRAMES_JUDGED:
            self._sizes[phase] = size
        if phase == FRAMES_JUDGED:
            key, near, far = self._sizes
            if (far - 1.3 * near) / key > _FAST_GROWTH:
                # Its detail is soon lost, so a much finer frame would only show as a pulse.
                self._scene = Scene(min(_LONG_CHAIN, self._period // 4), 0.35 * _slope(near / key))
            else:
                self._scene = Scene(2, _slope(near / key))
            if place == phase:
                self._opening = self._scene
