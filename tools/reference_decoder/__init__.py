"""A slow, plain decoder of .hvq files, written from docs/format.md alone.

    python tools/reference_decoder IN.hvq OUT.yuv

It shares no code with hvqcodec, so where the two agree the document is complete. It stops at the first sign of damage
instead of looking for a place to go on. From the outside in:

    file        records, checksums and the index
    packets     a frame's header and slices, and the slots of earlier frames
    blocks      the first half of a slice: motion
    trees       the second half: quadtrees of leaves, each a shape from the codebook
    filters     deblocking and smoothing

These rest on slices, prediction, picture, codebook, codes and conventions. What only version 1 needs is in version1.

Pass a Counter as `used` to learn which features of the format a stream exercised.
"""

from .codebook import Codebook
from .conventions import FormatError
from .file import decode_file
from .packets import Decoder

__all__ = ["Codebook", "Decoder", "FormatError", "decode_file"]
