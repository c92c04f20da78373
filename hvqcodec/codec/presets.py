"""How hard the encoder works. A preset is a short list of changes to the defaults; any decoder plays them all.

Thresholds are in bits: an amount of error counts as the bits that it is worth at the frame's lambda.
"""

from typing import NamedTuple

FINEST_DEBLOCKED = 43  # a step code. Below it the edges are too faint to pay for deblocking.


class Effort(NamedTuple):
    deblock: int = 1  # the filters' strengths, 0 to 3
    smoothing: int = 2
    link_deblock_step: int = 84  # the least step code at which a link is deblocked: below it that saves little

    candidates: int = 32  # how many entries near the cascade's answer to compare with it: 16 or 32
    leaf_bits: float = 27  # a block with less error than this is not looked up
    lost_bits: float = 75  # nor is one that would lose more than this in shrinking to 4x4
    escape_bits: float = 60  # try an escape where a triple leaves more than this

    mode_pixels: int = 8  # how many pixels of a 4x4 intra leaf to compare its modes on: 8 or 16
    intra_split_bits: float = 36  # about what it costs to split an 8x8 intra leaf
    intra_leaf_bits: float = 32  # split a larger one after all if it leaves this much, for each 4 pixels of its side
    intra_bits: float = 220  # in an inter frame, think of intra where the motion's error is this much above
    intra_texture: float = 0.8  # this multiple of the block's own texture

    # How much worse than when it was last looked at a block must match, before the encoder looks at
    rest_bits: float = 14  # its residual, going by its worst cell,
    settle_bits: float = 6  # its motion to a fraction of a pixel,
    leap_bits: float = 32  # its neighbours' motions,
    backdrop_bits: float = 60  # the key frame,
    walk_bits: float = 55  # and motion further away.
    slide_bits: float = 2  # change a vector if its slopes promise this much more than it costs
    quarter_bits: float = 90  # try a vector for each 8x8 if they promise this much
    polishes: int = 0  # rounds of trying each vector's four neighbours
    sweep_wait: int = 2  # how many blocks of a slice must be lost before one looks everywhere for a scroll or a drag


PRESETS = {
    "fast": Effort(
        link_deblock_step=128,
        candidates=16,
        leaf_bits=36,
        intra_leaf_bits=60,
        intra_bits=330,
        intra_texture=1.0,
        settle_bits=30,
        leap_bits=40,
        backdrop_bits=150,
        walk_bits=150,
        slide_bits=4,
        quarter_bits=1e6,
        sweep_wait=8,
    ),
    "default": Effort(),
    "best": Effort(
        link_deblock_step=FINEST_DEBLOCKED,
        leaf_bits=14,
        lost_bits=150,
        escape_bits=48,
        mode_pixels=16,
        intra_split_bits=44,
        intra_leaf_bits=22,
        intra_bits=130,
        intra_texture=1.0,
        rest_bits=4,
        settle_bits=-6,
        leap_bits=15,
        backdrop_bits=30,
        slide_bits=0,
        quarter_bits=40,
        polishes=5,
        sweep_wait=1,
    ),
}
