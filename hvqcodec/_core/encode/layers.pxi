# Which frame each one is predicted from, and how much finer it is for the sake of those that lean on it.
#
# The frames after a key frame form chains, in which each link leans on the one before. The head of chain n leans on
# that of chain n & (n - 1), so it is as many decodes from the start as n has bits set.
#
# A head pays again for all that has changed since its reference. So a frame that changes almost nothing, a "pause", is
# left out of the chains, and after a sudden large change, a "cut", the chains start afresh from that frame.

cpdef enum:
    FRAMES_JUDGED = 2    # after a key frame: one near reference, and one further back

cdef enum:
    LINK_SLOT = SLOTS - 1    # heads have those below it
    REVIEWED_LINK = 5        # of each chain, by which the slopes follow the scene
    PAUSE_FRACTION = 500     # a link is a pause if it is smaller than a key frame over this
    LONGEST_HOLD = 6         # a change that follows pauses is taken to last as long as they did, up to this many frames
    CUT_FRACTION = 16        # a frame is a cut if it is larger than a key frame over this,
    CUT_GROWTH = 8           # and this many times the usual size of its kind,
    WHOLE_CUT_GROWTH = 3     # or only this many, if it is a third of a key frame or more
    DEEPEST_CUT = 14         # in decodes. One that is deeper waits for the next head.

# Where every other frame is a head, the picture would otherwise be finer than in other scenes.
cdef double GLIDING_OFFSET = 0.1

cdef struct Position:
    int64_t place    # counted from the key frame
    int phase        # counted from where the chains started, without pauses
    int depth        # how many decodes it takes


@cython.auto_pickle(True)
cdef class Layers:
    """Call `plan` and then `record` for each frame.

    The chains start afresh every `period` frames, and no reference lies further back. The scene is judged anew every
    MAX_DISTANCE frames, and sets their length unless `chain` does. With `keep_all`, every frame can be the next one's
    reference.
    """

    # The role of the frame in hand.
    cdef readonly int slot, distance    # the distance is back to its reference
    cdef readonly bint is_link
    cdef readonly double offset         # to add to its level
    cdef readonly double coarsest       # the offset of a frame that serves no other

    cdef int64_t keyint
    cdef int period, chain
    cdef bint keep_all
    cdef Scene scene
    cdef Scene opening    # a key frame goes by how the last one was followed, so that groups.py can start it early
    cdef Position frame, latest, start    # the one in hand; the last kept; the first of the chains
    cdef Position heads[LINK_SLOT]        # by slot; each leans on the one before
    cdef int head_count
    cdef double key_size, near_size    # of a key frame or a cut like one, and of the frame after it
    cdef double usual_sizes[2]         # of a head, and of a link
    cdef double growth
    cdef int pauses    # in a row before the frame in hand, up to LONGEST_HOLD
    cdef bint judging, cut_waiting, known_cut

    def __init__(self, keyint, int period=MAX_DISTANCE, bint keep_all=False, int chain=0):
        self.keyint, self.period, self.keep_all, self.chain = min(keyint, INT64_MAX), period, keep_all, chain
        self.scene = self.opening = fit_scene(GLIDING, USUAL_CHANGE)

    def plan(self, int64_t place):
        cdef int64_t until_key = self.keyint - place
        if self.period == 1:
            self.slot, self.distance = 0 if until_key > 1 else NO_SLOT, 1
            return
        cdef Scene scene = self.scene if place > FRAMES_JUDGED else self.opening
        cdef int chain = self.chain_of(scene)
        cdef int phase = self.frame.phase + (not self.pauses) if place % self.period else 0
        cdef int length = FRAMES_JUDGED if self.judging and phase <= FRAMES_JUDGED else chain
        cdef int slot = 0, serves = 1, number = phase // length, link = phase % length
        cdef Position reference
        if not place:
            reference, serves, scene.slope = Position(-MAX_DISTANCE, 0, 0), MAX_DISTANCE, scene.key_slope
        elif not phase:
            reference, serves = self.start, self.period
        elif link:
            reference, slot = self.latest, NO_SLOT if link + 1 == length else LINK_SLOT
        else:
            serves, slot = (number & -number) * length, 1
            while slot < self.head_count and self.heads[slot].phase <= phase - serves:
                slot += 1
            reference = self.heads[slot - 1]
        if slot == NO_SLOT or (place + 1) % self.period == 0:
            slot = LINK_SLOT if self.keep_all else NO_SLOT
        self.frame, self.known_cut = Position(place, phase, reference.depth + 1), False
        self.slot, self.distance, self.is_link = slot if until_key > 1 else NO_SLOT, place - reference.place, link > 0
        # A frame that serves about four others has the level itself.
        self.coarsest = (scene.key_slope * min(2.2, log2(self.keyint) / 2)
                         + GLIDING_OFFSET * (chain == GLIDING.chain and place > FRAMES_JUDGED))
        self.offset = self.coarsest - scene.slope * log2(min(max(serves, self.pauses), until_key))

    def lean_on_last(self, bint cut):
        """Plan the frame in hand again, with the one before as its reference. This needs `keep_all`."""
        self.known_cut, self.frame.depth, self.distance = cut, self.latest.depth + 1, 1

    def record(self, double size, double moving, double racing):
        """Returns the frame's slot, which its size may have changed.

        `moving` and `racing` are the shares of the frame's superblocks that moved at all, and that moved far.
        """
        cdef Position frame = self.frame
        if self.period == 1:
            return self.slot
        cdef bint judged = self.judging and 0 < frame.phase <= FRAMES_JUDGED
        if judged:
            self.judge(size, moving, racing)
        elif not frame.place:
            self.key_size = self.usual_sizes[0] = self.usual_sizes[1] = size
        cdef double usual = self.usual_sizes[self.is_link]
        cdef bint sudden = not judged and size > usual * (CUT_GROWTH if 3 * size < self.key_size else WHOLE_CUT_GROWTH)
        cdef bint paused = (self.is_link and size <= HEADER_BYTES + self.key_size / PAUSE_FRACTION
                            and not (judged or self.keep_all))
        self.usual_sizes[self.is_link] = size if judged else usual * pow(size / usual, 0.3)
        self.pauses = min(self.pauses + 1, LONGEST_HOLD) * paused
        self.cut_waiting |= sudden and size > self.key_size / CUT_FRACTION
        if paused or self.slot == NO_SLOT:
            return NO_SLOT
        self.latest = frame
        if self.is_link and frame.phase % self.chain_of(self.scene) == REVIEWED_LINK and not sudden:
            self.scene = blend_scenes(self.scene, judge_scene(size / self.key_size, self.growth, moving, racing), 1)
        if not frame.phase:
            return self.start_chains(0, frame.place % MAX_DISTANCE == 0)
        cdef bint shallow = frame.depth <= DEEPEST_CUT + 2 * (frame.place // self.period)
        if self.known_cut or (self.cut_waiting and (sudden or not self.is_link) and shallow):
            if 2 * size <= self.key_size:
                return self.start_chains(1, False)
            self.key_size = size
            return self.start_chains(1, True)
        if self.slot != LINK_SLOT:
            self.heads[self.slot], self.head_count = frame, self.slot + 1
        return self.slot

    cdef int chain_of(self, Scene scene) noexcept:
        return min(self.chain or scene.chain, self.period // 2)

    cdef int start_chains(self, int slot, bint judge) noexcept:
        self.frame.phase = 0
        self.start = self.heads[slot] = self.frame
        self.head_count, self.judging, self.cut_waiting = slot + 1, judge, False
        return slot

    cdef void judge(self, double size, double moving, double racing) noexcept:
        if self.frame.phase < FRAMES_JUDGED:
            self.near_size = size
            return
        self.growth = (size - 1.3 * self.near_size) / self.key_size
        self.scene = judge_scene(self.near_size / self.key_size, self.growth, moving, racing)
        if self.frame.place == FRAMES_JUDGED:
            self.opening = self.scene
