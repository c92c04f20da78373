"""Which frame each one is predicted from, and how much finer it is for the sake of those that lean on it.

The frames after a key frame form chains, in which each leans on the one before. The head of chain n leans on that of
chain n & (n - 1), so it is as many decodes from the key frame as n has bits set. The scene decides the chains' length.
"""

import functools
import math
from typing import NamedTuple

from .._lookup import FURTHEST, NOT_KEPT, SLOTS

FRAMES_JUDGED = 2  # after a key frame: one near reference, and one further back

_USUAL_CHANGE = 0.04  # until the scene has been judged
_MOVING_SHARE = 0.6  # of the superblocks, above which the camera is not still
_RACING_SHARE = 0.25  # of them, above which it is fast
# A scene is changing if reaching two frames back costs this share of a key frame more than it would for its finer step.
_GROWTH = 0.03


class Role(NamedTuple):
    slot: int
    distance: int  # back to its reference
    height: float  # log2 of how many frames it serves, itself included; 0 within a chain


class Scene(NamedTuple):
    chain: int  # how many frames lie from one head to the next
    key_slope: float  # levels finer for each doubling of the frames that a key frame serves,
    slope: float  # and that a head serves


# The slopes here are shares of what _slope gives.
_STILL = Scene(8, 1, 0.75)  # what stays is in the key frame, and what moves is best found in the frame before
_GLIDING = Scene(2, 1, 1)  # a far frame matches as well as a near one, and every move along a chain would blur it
_CHANGING = Scene(8, 0.35, 0.35)  # detail is soon lost, so a much finer frame would only show as a pulse
_RACING = Scene(12, 0.25, 0.25)  # a head costs nearly as much as a key frame


@functools.lru_cache(maxsize=1024)
def _role(phase: int, until_key: int, period: int, chain: int) -> Role:
    number, link = divmod(phase, 2 if phase <= FRAMES_JUDGED else chain)
    if link:
        last = until_key == 1 or phase in (1, FURTHEST - 1) or link + 1 == chain
        return Role(NOT_KEPT if last else SLOTS - 1, 1, 0)
    reach = phase if phase == FRAMES_JUDGED else min((number & -number) * chain or FURTHEST, period)
    return Role(SLOTS - reach.bit_length() if until_key > 1 else NOT_KEPT, reach, math.log2(min(reach, until_key)))


def halving_role(place: int, keyint: int) -> Role:
    """Where frame n leans on frame n & (n - 1), whatever the scene."""
    return _role(place % FURTHEST, min(keyint - place, FURTHEST), FURTHEST, 2)


def _slope(change: float) -> float:
    """`change` is a near frame's size over a key frame's. Detail is worth more where little changes, as it lasts."""
    return min(0.32, 0.07 + 0.045 * math.log2(0.8 / min(change, 1)))


class Layers:
    """No reference lies more than `period` frames back. The scene is judged anew every FURTHEST frames."""

    def __init__(self, keyint: int, period: int = FURTHEST) -> None:
        self._keyint, self._period = keyint, period
        self._usual_height = min(2.2, math.log2(keyint) / 2)  # that has the level itself
        self._sizes = [1] * (FRAMES_JUDGED + 1)
        # A key frame goes by how the last one was followed, so that groups.py can start it early.
        self._scene = self._opening = self._fitted(_GLIDING, _USUAL_CHANGE)

    def plan(self, place: int) -> tuple[Role, float]:
        """A frame's role, and what to add to its level."""
        if self._period == 1:
            return Role(0 if place + 1 < self._keyint else NOT_KEPT, 1, 0), 0
        chain, key_slope, slope = self._scene if place > FRAMES_JUDGED else self._opening
        role = _role(place % FURTHEST, min(self._keyint - place, FURTHEST), self._period if place else FURTHEST, chain)
        return role, key_slope * self._usual_height - (slope if place else key_slope) * role.height

    def record(self, place: int, size: int, moving: float, racing: float) -> None:
        """`moving` and `racing` are the shares of the frame's superblocks that moved at all, and that moved far."""
        phase = place % FURTHEST
        if phase > FRAMES_JUDGED or (place and not phase):
            return
        self._sizes[phase] = size
        if phase == FRAMES_JUDGED:
            key, near, far = self._sizes
            if racing > _RACING_SHARE:
                kind = _RACING
            elif moving < _MOVING_SHARE:
                kind = _STILL
            else:
                kind = _CHANGING if (far - 1.3 * near) / key > _GROWTH else _GLIDING
            self._scene = self._fitted(kind, near / key)
            if place == phase:
                self._opening = self._scene

    def _fitted(self, kind: Scene, change: float) -> Scene:
        return Scene(min(kind.chain, self._period // 2), kind.key_slope * _slope(change), kind.slope * _slope(change))
