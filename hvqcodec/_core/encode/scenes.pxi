# Classifying a scene, which sets the length of its mini-GOPs and how much finer the frames with dependents are.

cdef struct Scene:
    int mini_gop        # how many frames lie from one anchor to the next
    double key_slope    # levels finer for each doubling of a key frame's dependents,
    double slope        # and of an anchor's

# The slopes here are shares of what fit_scene finds.
#
# The background is in the golden frame, and what moves is best found in the frame before.
cdef Scene STILL = Scene(10, 1, 0.75)
# A far frame matches as well as a near one, and each motion compensation on the way would blur it.
cdef Scene GLOBAL_MOTION = Scene(2, 1, 1)
# Anchors are costly, and detail is soon lost, so a much finer one would show as a pulse.
cdef Scene CHANGING = Scene(12, 0.25, 0.4)

cdef double USUAL_CHANGE = 0.04         # until the scene has been classified
cdef double MOVING_SHARE = 0.55         # of the superblocks, above which the camera is not still
cdef double HIGH_MOTION_SHARE = 0.12    # of them, above which it is fast
# A scene is changing if reaching two frames back costs this share of a key frame more than it would for its finer step.
cdef double CHANGING_GROWTH = 0.03


cdef inline double share_between(double value, double low, double high) noexcept:
    return min(max((value - low) / (high - low), 0), 1)


cdef inline Scene blend_scenes(Scene first, Scene second, double share) noexcept:
    return Scene(first.mini_gop, first.key_slope + share * (second.key_slope - first.key_slope),
                 first.slope + share * (second.slope - first.slope))


cdef Scene fit_scene(Scene kind, double change) noexcept:
    """`change` is a near frame's size over a key frame's. Detail is worth more where little changes, as it lasts."""
    cdef double slope = min(0.32, 0.07 + 0.045 * log2(0.8 / min(change, 1)))
    return Scene(kind.mini_gop, kind.key_slope * slope, kind.slope * slope)


cdef Scene classify_scene(double change, double growth, double moving, double high_motion) noexcept:
    """The slopes have no step, or the next quality up could be taken for another scene, and come out worse."""
    cdef double moves = share_between(moving, MOVING_SHARE - 0.25, MOVING_SHARE + 0.25)
    cdef double changes = max(share_between(high_motion, 0, 2 * HIGH_MOTION_SHARE),
                              min(moves, share_between(growth, 0, 2 * CHANGING_GROWTH)))
    cdef Scene scene = blend_scenes(blend_scenes(STILL, GLOBAL_MOTION, moves), CHANGING, changes)
    scene.mini_gop = CHANGING.mini_gop if changes > 0.5 else GLOBAL_MOTION.mini_gop if moves > 0.5 else STILL.mini_gop
    return fit_scene(scene, change)
