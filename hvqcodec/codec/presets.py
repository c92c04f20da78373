"""How hard the encoder works. A preset is a short list of changes to the defaults; any decoder plays them all.

Thresholds are in bits: an amount of error counts as the bits that it is worth at the frame's lambda.
"""

from typing import NamedTuple

MIN_DEBLOCK_STEP = 43  # a step code. Below it the edges are too faint to pay for deblocking.


class Effort(NamedTuple):
    deblock: int = 1  # the filters' strengths, 0 to 3
    smoothing: int = 2
    non_anchor_deblock_step: int = 84  # the same for a non-anchor frame, where it saves less

    candidates: int = 32  # how many entries near the cascade's answer to compare with it: 16 or 32
    leaf_bits: float = 27  # a block with less error than this is not looked up
    shrink_loss_bits: float = 75  # nor is one that would lose more than this in shrinking to 4x4
    escape_bits: float = 60  # try an escape where a triple leaves more than this

    mode_pixels: int = 8  # how many pixels of a 4x4 intra leaf to compare its modes on: 8 or 16
    intra_split_bits: float = 36  # about what it costs to split an 8x8 intra leaf
    intra_leaf_bits: float = 32  # split a larger one after all if it leaves this much, for each 4 pixels of its side
    intra_bits: float = 220  # in an inter frame, try intra where the motion's error is this much above
    intra_texture: float = 0.8  # this multiple of the block's own texture

    # Early skips: how much worse than its baseline a block must match, before the encoder analyses
    skip_bits: float = 14  # its residual, going by its worst cell,
    subpel_bits: float = 6  # its motion to a fraction of a pixel,
    candidate_bits: float = 32  # its candidate predictors,
    golden_bits: float = 60  # the golden frame,
    diamond_bits: float = 55  # and a diamond search.
    mv_change_bits: float = 2  # change a vector if its error surface promises this much more than it costs
    quarter_bits: float = 90  # try a vector for each 8x8 if they promise this much
    subpel_rounds: int = 0  # of trying each vector's four neighbours
    exhaustive_wait: int = 2  # how many blocks of a slice must be unmatched before an exhaustive search


PRESETS = {
    "fast": Effort(
        non_anchor_deblock_step=128,
        candidates=16,
        leaf_bits=36,
        intra_leaf_bits=60,
        intra_bits=330,
        intra_texture=1.0,
        subpel_bits=30,
        candidate_bits=40,
        golden_bits=150,
        diamond_bits=150,
        mv_change_bits=4,
        quarter_bits=1e6,
        exhaustive_wait=8,
    ),
    "default": Effort(),
    "best": Effort(
        non_anchor_deblock_step=MIN_DEBLOCK_STEP,
        leaf_bits=14,
        shrink_loss_bits=150,
        escape_bits=48,
        mode_pixels=16,
        intra_split_bits=44,
        intra_leaf_bits=22,
        intra_bits=130,
        intra_texture=1.0,
        skip_bits=4,
        subpel_bits=-6,
        candidate_bits=15,
        golden_bits=30,
        mv_change_bits=0,
        quarter_bits=40,
        subpel_rounds=5,
        exhaustive_wait=1,
    ),
}


def effort_for(preset: str, keyint: int) -> Effort:
    """A `keyint` of 2 is for shuffled reading, where every fetch decodes a key frame, so those are kept simple."""
    effort = PRESETS[preset]
    if keyint != 2 or preset == "best":
        return effort
    return effort._replace(smoothing=0, intra_split_bits=70, intra_leaf_bits=60)
