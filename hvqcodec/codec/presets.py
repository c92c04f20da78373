"""How hard the encoder works. A preset is a short list of changes to the defaults; any decoder plays them all.

Thresholds are in bits: an amount of error counts as the bits that it is worth at the frame's lambda.
"""

from typing import NamedTuple


class Effort(NamedTuple):
    key_deblock: int = 2  # the filter's strength, 0 to 3
    inter_deblock: int = 2

    candidate_rounds: int = 1  # how often to move from the cascade's answer to the best of its eight candidates
    leaf_bits: float = 23  # a block with less error than this is not looked up
    escape_bits: float = 60  # try an escape where a triple leaves more than this
    least_smooth: float = 0.5  # try a block whole if this share of its error survives shrinking

    intra_trials: int = 1  # how many of the three modes to code in full
    intra_split_bits: float = 45  # try splitting an intra leaf that costs more than this
    intra_whole_bits: float = 60  # do not try one whole if it has more error than this for each 4 pixels of its side
    intra_bits: float = 120  # in an inter frame, try intra where the motion's error is this much above
    intra_bias: float = 1.0  # this multiple of the block's own texture
    sure_bits: float = 140  # take it without trying the residual where the error is this much above
    sure_bias: float = 1.3  # this multiple
    break_bits: float = 960  # split a superblock just to try intra only if it has more error than this

    # How much worse than when it was last coded a block must match, before the encoder looks at
    rest_bits: float = 12  # its residual,
    settle_bits: float = 16  # its motion to a fraction of a pixel,
    walk_bits: float = 80  # and motion further away.
    slides: int = 1  # steps of least squares on a vector
    slide_bits: float = 12  # which are taken if they promise this much
    quarter_bits: float = 170  # try a vector for each 8x8 if they promise this much
    polishes: int = 0  # rounds of trying each vector's four neighbours
    sweep_wait: int = 2  # how many blocks of a slice must be lost before one looks everywhere for a scroll or a drag


PRESETS = {
    "fast": Effort(
        inter_deblock=0,
        candidate_rounds=0,
        leaf_bits=42,
        escape_bits=100,
        least_smooth=0.8,
        intra_split_bits=120,
        intra_whole_bits=28,
        intra_bias=1.6,
        sure_bias=1.6,
        rest_bits=80,
        settle_bits=50,
        walk_bits=250,
        quarter_bits=1e6,
    ),
    "default": Effort(),
    "best": Effort(
        candidate_rounds=2,
        leaf_bits=14,
        least_smooth=0.3,
        intra_trials=3,
        intra_split_bits=20,
        intra_whole_bits=300,
        intra_bits=40,
        intra_bias=0.7,
        sure_bias=4,
        rest_bits=0,
        settle_bits=6,
        walk_bits=25,
        slides=2,
        slide_bits=4,
        quarter_bits=16,
        polishes=2,
        sweep_wait=1,
    ),
}
