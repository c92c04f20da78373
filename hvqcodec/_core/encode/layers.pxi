# Temporal layers: which frame each one references, and how much finer it is for the sake of its dependents.
#
# A GOP is made of mini-GOPs. Each starts with an anchor, and each of its other frames references the one before. The
# anchor of mini-GOP n references that of n & (n - 1), so it is as many decodes from the start as n has bits set.
#
# An anchor pays again for all that has changed since its reference. So a static frame, which changes almost nothing, is
# left out of the mini-GOPs, and after a scene cut they start afresh from that frame.

cpdef enum:
    CLASSIFIED_FRAMES = 2    # after a key frame: one near reference, and one further back

cdef enum:
    NON_ANCHOR_SLOT = SLOTS - 1    # anchors have those below it
    REVIEWED_POSITION = 5          # in each mini-GOP, at which the slopes are adapted to the scene
    STATIC_FRACTION = 500          # a non-anchor frame is static if it is smaller than a key frame over this
    MAX_STATIC_RUN = 6             # a change after static frames is taken to last as long as they did, up to this many
    CUT_FRACTION = 16              # a frame is a cut if it is larger than a key frame over this,
    CUT_GROWTH = 8                 # and this many times the usual size of its kind,
    WHOLE_CUT_GROWTH = 3           # or only this many, if it is a third of a key frame or more
    MAX_CUT_DEPTH = 14             # in decodes. One that is deeper waits for the next anchor.

# Where every other frame is an anchor, the picture would otherwise be finer than in other scenes.
cdef double GLOBAL_MOTION_OFFSET = 0.1

cdef struct Position:
    int64_t gop_index    # counted from the key frame
    int phase            # counted from where the mini-GOPs started, without static frames
    int depth            # how many decodes it takes


@cython.auto_pickle(True)
cdef class Layers:
    """Call `plan` and then `record` for each frame.

    The mini-GOPs start afresh every `period` frames, and no reference lies further back. The scene is classified anew
    every MAX_DISTANCE frames, and sets their length unless `mini_gop` does. With `all_references`, every frame can be
    the next one's reference.
    """

    # The role of the current frame.
    cdef readonly int slot, distance    # the distance is back to its reference
    cdef readonly bint is_anchor
    cdef readonly double offset         # to add to its level
    cdef readonly double coarsest       # the offset of a frame with no dependents

    cdef int64_t keyint
    cdef int period, mini_gop
    cdef bint all_references
    cdef Scene scene
    cdef Scene opening    # a key frame goes by how the last one was followed, so that GOPs can be encoded at once
    cdef Position frame, latest, start    # the current one; the last reference frame; the first of the mini-GOPs
    cdef Position anchors[NON_ANCHOR_SLOT]    # by slot; each references the one before
    cdef int anchor_count
    cdef double key_size, near_size    # of a key frame or a cut like one, and of the frame after it
    cdef double usual_sizes[2]    # of a non-anchor frame, and of an anchor
    cdef double growth
    cdef int static_run    # static frames in a row before the current one, up to MAX_STATIC_RUN
    cdef bint classifying, cut_pending, known_cut

    def __init__(self, keyint, int period=MAX_DISTANCE, bint all_references=False, int mini_gop=0):
        self.keyint, self.period, self.mini_gop = min(keyint, INT64_MAX), period, mini_gop
        self.all_references, self.is_anchor = all_references, True
        self.scene = self.opening = fit_scene(GLOBAL_MOTION, USUAL_CHANGE)

    def plan(self, int64_t gop_index):
        cdef int64_t until_key = self.keyint - gop_index
        if self.period == 1:
            self.slot, self.distance = 0 if until_key > 1 else NO_SLOT, 1
            return
        cdef Scene scene = self.scene if gop_index > CLASSIFIED_FRAMES else self.opening
        cdef int mini_gop = self.mini_gop_of(scene)
        cdef int phase = self.frame.phase + (not self.static_run) if gop_index % self.period else 0
        cdef int length = CLASSIFIED_FRAMES if self.classifying and phase <= CLASSIFIED_FRAMES else mini_gop
        cdef int slot = 0, dependents = 1, number = phase // length, position = phase % length
        cdef Position reference
        if not gop_index:
            reference, dependents, scene.slope = Position(-MAX_DISTANCE, 0, 0), MAX_DISTANCE, scene.key_slope
        elif not phase:
            reference, dependents = self.start, self.period
        elif position:
            reference, slot = self.latest, NO_SLOT if position + 1 == length else NON_ANCHOR_SLOT
        else:
            dependents, slot = (number & -number) * length, 1
            while slot < self.anchor_count and self.anchors[slot].phase <= phase - dependents:
                slot += 1
            reference = self.anchors[slot - 1]
        if slot == NO_SLOT or (gop_index + 1) % self.period == 0:
            slot = NON_ANCHOR_SLOT if self.all_references else NO_SLOT
        self.frame, self.known_cut = Position(gop_index, phase, reference.depth + 1), False
        self.slot, self.distance = slot if until_key > 1 else NO_SLOT, gop_index - reference.gop_index
        self.is_anchor = not position
        cdef bint global_motion = mini_gop == GLOBAL_MOTION.mini_gop and gop_index > CLASSIFIED_FRAMES
        # A frame with about four dependents has the level itself.
        self.coarsest = scene.key_slope * min(2.2, log2(self.keyint) / 2) + GLOBAL_MOTION_OFFSET * global_motion
        self.offset = self.coarsest - scene.slope * log2(min(max(dependents, self.static_run), until_key))

    def reference_previous(self, bint cut):
        """Plan the current frame again, with the one before as its reference. This needs `all_references`."""
        self.known_cut, self.frame.depth, self.distance = cut, self.latest.depth + 1, 1

    def record(self, double size, double moving, double high_motion):
        """Returns the frame's slot, which its size may have changed.

        `moving` and `high_motion` are the shares of the frame's superblocks with any motion, and with high motion.
        """
        cdef Position frame = self.frame
        if self.period == 1:
            return self.slot
        cdef bint classified = self.classifying and 0 < frame.phase <= CLASSIFIED_FRAMES
        if classified:
            self.classify(size, moving, high_motion)
        elif not frame.gop_index:
            self.key_size = self.usual_sizes[0] = self.usual_sizes[1] = size
        cdef double usual = self.usual_sizes[self.is_anchor]
        cdef int cut_growth = CUT_GROWTH if 3 * size < self.key_size else WHOLE_CUT_GROWTH
        cdef bint sudden = not classified and size > usual * cut_growth
        cdef bint is_static = (not self.is_anchor and size <= HEADER_BYTES + self.key_size / STATIC_FRACTION
                               and not (classified or self.all_references))
        self.usual_sizes[self.is_anchor] = size if classified else usual * pow(size / usual, 0.3)
        self.static_run = min(self.static_run + 1, MAX_STATIC_RUN) * is_static
        self.cut_pending |= sudden and size > self.key_size / CUT_FRACTION
        if is_static or self.slot == NO_SLOT:
            return NO_SLOT
        self.latest = frame
        if frame.phase % self.mini_gop_of(self.scene) == REVIEWED_POSITION and not (self.is_anchor or sudden):
            self.scene = blend_scenes(self.scene,
                                      classify_scene(size / self.key_size, self.growth, moving, high_motion), 1)
        if not frame.phase:
            return self.restart_mini_gops(0, frame.gop_index % MAX_DISTANCE == 0)
        cdef bint shallow = frame.depth <= MAX_CUT_DEPTH + 2 * (frame.gop_index // self.period)
        if self.known_cut or (self.cut_pending and (sudden or self.is_anchor) and shallow):
            if 2 * size <= self.key_size:
                return self.restart_mini_gops(1, False)
            self.key_size = size
            return self.restart_mini_gops(1, True)
        if self.slot != NON_ANCHOR_SLOT:
            self.anchors[self.slot], self.anchor_count = frame, self.slot + 1
        return self.slot

    cdef int mini_gop_of(self, Scene scene) noexcept:
        return min(self.mini_gop or scene.mini_gop, self.period // 2)

    cdef int restart_mini_gops(self, int slot, bint classify) noexcept:
        self.frame.phase = 0
        self.start = self.anchors[slot] = self.frame
        self.anchor_count, self.classifying, self.cut_pending = slot + 1, classify, False
        return slot

    cdef void classify(self, double size, double moving, double high_motion) noexcept:
        if self.frame.phase < CLASSIFIED_FRAMES:
            self.near_size = size
            return
        self.growth = (size - 1.3 * self.near_size) / self.key_size
        self.scene = classify_scene(self.near_size / self.key_size, self.growth, moving, high_motion)
        if self.frame.gop_index == CLASSIFIED_FRAMES:
            self.opening = self.scene
