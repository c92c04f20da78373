"""How hard the encoder works. A preset is a short list of changes to the defaults; any decoder plays them all.

Thresholds are in bits: an amount of error counts as the bits that it is worth at the frame's lambda.
"""

from typing import NamedTuple


class Effort(NamedTuple):
    deblock: int = 1  # the filters' strengths, 0 to 3
    smoothing: int = 2

    candidates: int = 32  # how many entries near the cascade's answer to compare with it: 16 or 32
    leaf_bits: float = 30  # a block with less error than this is not looked up
    lost_bits: float = 52  # nor is one that would lose more than this in shrinking to 4x4
    escape_bits: float = 40  # try an escape where a triple leaves more than this

    mode_pixels: int = 8  # how many pixels of a 4x4 intra leaf to compare its modes on: 8 or 16
    intra_split_bits: float = 20  # about what it costs to split an 8x8 intra leaf
    intra_bits: float = 260  # in an inter frame, think of intra where the motion's error is this much above
    intra_texture: float = 0.8  # this multiple of the block's own texture

    # How much worse than when it was last coded a block must match, before the encoder looks at
    rest_bits: float = 22  # its residual,
    settle_bits: float = 25  # its motion to a fraction of a pixel,
    leap_bits: float = 22  # its neighbours' motions,
    backdrop_bits: float = 32  # the key frame,
    walk_bits: float = 35  # and motion further away.
    slide_bits: float = 3.8  # change a vector if its slopes promise this much more than it costs
    quarter_bits: float = 150  # try a vector for each 8x8 if they promise this much
    polishes: int = 0  # rounds of trying each vector's four neighbours
    sweep_wait: int = 2  # how many blocks of a slice must be lost before one looks everywhere for a scroll or a drag


PRESETS = {
    "fast": Effort(
        smoothing=0,
        candidates=16,
        leaf_bits=42,
        lost_bits=33,
        intra_split_bits=40,
        intra_bits=600,
        intra_texture=1.0,
        rest_bits=45,
        settle_bits=70,
        leap_bits=70,
        backdrop_bits=90,
        walk_bits=250,
        slide_bits=20,
        quarter_bits=1e6,
        sweep_wait=8,
    ),
    "default": Effort(),
    "best": Effort(
        leaf_bits=15,
        lost_bits=150,
        mode_pixels=16,
        intra_bits=60,
        intra_texture=0.5,
        rest_bits=0,
        settle_bits=6,
        leap_bits=6,
        backdrop_bits=10,
        walk_bits=30,
        slide_bits=2,
        quarter_bits=15,
        polishes=2,
        sweep_wait=1,
    ),
}
