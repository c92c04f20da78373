"""How hard the encoder works. A preset is a short list of changes to the defaults; any decoder plays them all.

Thresholds are in bits: an amount of error counts as the bits that it is worth at the frame's lambda.
"""

from typing import NamedTuple


class Effort(NamedTuple):
    deblock: int = 1  # the filters' strengths, 0 to 3
    smoothing: int = 2

    candidates: int = 32  # how many entries near the cascade's answer to compare with it: 16 or 32
    unkept_candidates: int = 16  # the same in a frame that no other leans on
    leaf_bits: float = 23  # a block with less error than this is not looked up
    escape_bits: float = 40  # try an escape where a triple leaves more than this
    least_smooth: int = 9  # try a block whole if this many 16ths of its error survive shrinking

    mode_pixels: int = 8  # how many pixels of a 4x4 intra leaf to compare its modes on: 8 or 16
    intra_split_bits: float = 34  # about what it costs to split an 8x8 intra leaf
    intra_bits: float = 120  # in an inter frame, think of intra where the motion's error is this much above
    intra_texture: float = 0.6  # this multiple of the block's own texture

    # How much worse than when it was last coded a block must match, before the encoder looks at
    rest_bits: float = 10  # its residual,
    settle_bits: float = 20  # its motion to a fraction of a pixel,
    walk_bits: float = 70  # and motion further away.
    slide_bits: float = 2  # change a vector if its slopes promise this much more than it costs
    quarter_bits: float = 60  # try a vector for each 8x8 if they promise this much
    polishes: int = 0  # rounds of trying each vector's four neighbours
    sweep_wait: int = 2  # how many blocks of a slice must be lost before one looks everywhere for a scroll or a drag


PRESETS = {
    "fast": Effort(
        smoothing=0,
        candidates=16,
        leaf_bits=42,
        escape_bits=60,
        least_smooth=12,
        intra_split_bits=60,
        intra_bits=300,
        intra_texture=1.0,
        rest_bits=60,
        settle_bits=90,
        walk_bits=300,
        quarter_bits=1e6,
    ),
    "default": Effort(),
    "best": Effort(
        unkept_candidates=32,
        leaf_bits=15,
        least_smooth=4,
        mode_pixels=16,
        intra_split_bits=25,
        intra_bits=60,
        intra_texture=0.3,
        rest_bits=0,
        settle_bits=6,
        walk_bits=50,
        quarter_bits=12,
        polishes=2,
        sweep_wait=1,
    ),
}
