"""Which frame each one is predicted from, and how much finer it is for the sake of those that lean on it.

The frames after a key frame form chains, in which each link leans on the one before. The head of chain n leans on that
of chain n & (n - 1), so it is as many decodes from the start as n has bits set. The scene decides the chains' length.

A head pays again for all that has changed since its reference. So a frame that changes almost nothing, a "pause", is
left out of the chains, and after a sudden large change, a "cut", the chains start afresh from that frame.
"""

import math
from typing import NamedTuple

from .._lookup import FURTHEST, HEADER_BYTES, NOT_KEPT, SLOTS

FRAMES_JUDGED = 2  # after a key frame: one near reference, and one further back

_LINK_SLOT = SLOTS - 1  # heads have those below it
_REVIEWED_LINK = 5  # of each chain, by which the slopes follow the scene
_USUAL_CHANGE = 0.04  # until the scene has been judged
_MOVING_SHARE = 0.55  # of the superblocks, above which the camera is not still
_RACING_SHARE = 0.12  # of them, above which it is fast
# A scene is changing if reaching two frames back costs this share of a key frame more than it would for its finer step.
_GROWTH = 0.03
_GLIDING_OFFSET = 0.1  # where every other frame is a head, the picture would otherwise be finer than in other scenes
_PAUSE_SHARE = 1 / 500  # of a key frame's size, below which a link is a pause
_LONGEST_HOLD = 6  # a change that follows pauses is taken to last as long as they did, up to this many frames
_CUT_SHARE = 1 / 16  # of a key frame's size, above which a frame is a cut
_CUT_GROWTH = 8  # if it is this many times the usual size of its kind
_WHOLE_CUT_GROWTH = 3  # or only this many, if it is a third of a key frame or more
_DEEPEST_CUT = 14  # in decodes. One that is deeper waits for the next head.


class Role(NamedTuple):
    slot: int
    distance: int  # back to its reference
    is_link: bool = False
    offset: float = 0.0  # to add to its level
    coarsest: float = 0.0  # the offset of a frame that serves no other


class Scene(NamedTuple):
    chain: int  # how many frames lie from one head to the next
    key_slope: float  # levels finer for each doubling of the frames that a key frame serves,
    slope: float  # and that a head serves


class _Frame(NamedTuple):
    place: int  # counted from the key frame
    phase: int  # counted from where the chains started, without pauses
    depth: int  # how many decodes it takes


# The slopes here are shares of what _slope gives.
_STILL = Scene(10, 1, 0.75)  # what stays is in the key frame, and what moves is best found in the frame before
_GLIDING = Scene(2, 1, 1)  # a far frame matches as well as a near one, and every move along a chain would blur it
_CHANGING = Scene(12, 0.25, 0.4)  # heads are dear, and detail is soon lost, so a much finer one would show as a pulse


def halving_role(place: int, keyint: int) -> Role:
    """Where frame n leans on frame n & (n - 1), whatever the scene."""
    reach = min(place & -place or FURTHEST, FURTHEST)
    return Role(SLOTS - reach.bit_length() if min(reach, keyint - place) > 1 else NOT_KEPT, reach)


def _slope(change: float) -> float:
    """`change` is a near frame's size over a key frame's. Detail is worth more where little changes, as it lasts."""
    return min(0.32, 0.07 + 0.045 * math.log2(0.8 / min(change, 1)))


def _share(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0), 1)


def _blend(first: Scene, second: Scene, share: float) -> Scene:
    key_slope, slope = (a + share * (b - a) for a, b in zip(first[1:], second[1:], strict=True))
    return Scene(first.chain, key_slope, slope)


class Layers:
    """Call `plan` and then `record` for each frame.

    The chains start afresh every `period` frames, and no reference lies further back. The scene is judged anew every
    FURTHEST frames. With `keep_all`, every frame can be the next one's reference.
    """

    def __init__(self, keyint: int, period: int = FURTHEST, keep_all: bool = False) -> None:
        self._keyint, self._period, self._keep_all = keyint, period, keep_all
        self._usual_height = min(2.2, math.log2(keyint) / 2)  # that has the level itself
        self._sizes = [1] * (FRAMES_JUDGED + 1)  # of a key frame or a cut like one, and of the frames that are judged
        # A key frame goes by how the last one was followed, so that groups.py can start it early.
        self._scene = self._opening = self._fitted(_GLIDING, _USUAL_CHANGE)
        self._heads: list[_Frame] = []  # by slot; each leans on the one before
        self._start = self._latest = self._frame = _Frame(0, 0, 0)  # of the chains; the last kept; the one in hand
        self._role = Role(0, 1)
        self._usual_sizes = [1.0, 1.0]  # of a head, and of a link
        self._growth = 0.0
        self._pauses = 0  # in a row, before the frame in hand
        self._judging = self._cut_waiting = self._known_cut = False

    def plan(self, place: int) -> Role:
        until_key = self._keyint - place
        if self._period == 1:
            self._role = Role(0 if until_key > 1 else NOT_KEPT, 1)
            return self._role
        chain, key_slope, slope = self._scene if place > FRAMES_JUDGED else self._opening
        phase = self._frame.phase + (not self._pauses) if place % self._period else 0
        length = FRAMES_JUDGED if self._judging and phase <= FRAMES_JUDGED else chain
        number, link = divmod(phase, length)
        if not place:
            reference, slot, serves, slope = _Frame(-FURTHEST, 0, 0), 0, FURTHEST, key_slope
        elif not phase:
            reference, slot, serves = self._start, 0, self._period
        elif link:
            reference, slot, serves = self._latest, NOT_KEPT if link + 1 == length else _LINK_SLOT, 1
        else:
            serves = (number & -number) * length
            slot = sum(head.phase <= phase - serves for head in self._heads)
            reference = self._heads[slot - 1]
        if (place + 1) % self._period == 0:
            slot = NOT_KEPT
        if slot == NOT_KEPT and self._keep_all:
            slot = _LINK_SLOT
        height = math.log2(min(max(serves, min(self._pauses, _LONGEST_HOLD)), until_key))
        coarsest = key_slope * self._usual_height + _GLIDING_OFFSET * (
            chain == _GLIDING.chain and place > FRAMES_JUDGED
        )
        self._frame, self._known_cut = _Frame(place, phase, reference.depth + 1), False
        self._role = Role(
            slot if until_key > 1 else NOT_KEPT, place - reference.place, link > 0, coarsest - slope * height, coarsest
        )
        return self._role

    def lean_on_last(self, cut: bool) -> Role:
        """Plan the frame in hand again, with the one before as its reference. This needs `keep_all`."""
        self._known_cut = cut
        self._frame, self._role = self._frame._replace(depth=self._latest.depth + 1), self._role._replace(distance=1)
        return self._role

    def record(self, size: int, moving: float, racing: float) -> int:
        """Returns the frame's slot, which its size may have changed.

        `moving` and `racing` are the shares of the frame's superblocks that moved at all, and that moved far.
        """
        frame, slot, is_link = self._frame, self._role.slot, self._role.is_link
        if self._period == 1:
            return slot
        judged = self._judging and 0 < frame.phase <= FRAMES_JUDGED
        if judged:
            self._judge(size, moving, racing)
        elif not frame.place:
            self._sizes[0], self._usual_sizes = size, [size, size]
        key_size, usual = self._sizes[0], self._usual_sizes[is_link]
        sudden = size > (_CUT_GROWTH if 3 * size < key_size else _WHOLE_CUT_GROWTH) * usual and not judged
        self._usual_sizes[is_link] = size if judged else usual * (size / usual) ** 0.3
        paused = is_link and size <= HEADER_BYTES + _PAUSE_SHARE * key_size and not (judged or self._keep_all)
        self._pauses = (self._pauses + 1) * paused
        self._cut_waiting |= sudden and size > _CUT_SHARE * key_size
        if paused or slot == NOT_KEPT:
            return NOT_KEPT
        self._latest = frame
        if is_link and frame.phase % self._scene.chain == _REVIEWED_LINK and not sudden:
            self._scene = self._scene_of(size / key_size, moving, racing)._replace(chain=self._scene.chain)
        if not frame.phase:
            return self._start_chains(0, frame.place % FURTHEST == 0)
        deepest = _DEEPEST_CUT + 2 * (frame.place // self._period)
        if self._known_cut or (self._cut_waiting and (sudden or not is_link) and frame.depth <= deepest):
            if like_key := 2 * size > key_size:
                self._sizes[0] = size
            return self._start_chains(1, like_key)
        if slot != _LINK_SLOT:
            self._heads[slot:] = [frame]
        return slot

    def _start_chains(self, slot: int, judge: bool) -> int:
        self._start = self._frame = self._frame._replace(phase=0)
        self._heads[slot:], self._judging, self._cut_waiting = [self._start], judge, False
        return slot

    def _judge(self, size: int, moving: float, racing: float) -> None:
        self._sizes[self._frame.phase] = size
        if self._frame.phase == FRAMES_JUDGED:
            key, near, far = self._sizes
            self._growth = (far - 1.3 * near) / key
            self._scene = self._scene_of(near / key, moving, racing)
            if self._frame.place == FRAMES_JUDGED:
                self._opening = self._scene

    def _scene_of(self, change: float, moving: float, racing: float) -> Scene:
        """The slopes have no step, or the next quality up could be taken for another scene, and come out worse."""
        moves = _share(moving, _MOVING_SHARE - 0.25, _MOVING_SHARE + 0.25)
        changes = max(_share(racing, 0, 2 * _RACING_SHARE), min(moves, _share(self._growth, 0, 2 * _GROWTH)))
        kind = _CHANGING if changes > 0.5 else _GLIDING if moves > 0.5 else _STILL
        blended = _blend(_blend(_STILL, _GLIDING, moves), _CHANGING, changes)
        return self._fitted(blended._replace(chain=kind.chain), change)

    def _fitted(self, kind: Scene, change: float) -> Scene:
        return Scene(min(kind.chain, self._period // 2), kind.key_slope * _slope(change), kind.slope * _slope(change))
