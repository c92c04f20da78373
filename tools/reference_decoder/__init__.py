"""A slow, plain decoder of .hvq files, written from docs/format.md and docs/lossless.md alone.

    python tools/reference_decoder IN.hvq OUT.raw

It shares no code with hvqcodec, so where the two agree the documents are complete. It stops at the first sign of
damage instead of looking for a place to go on. From the outside in:

    file        records, checksums and the index
    packets     a frame's header and slices, and the slots of earlier frames
    blocks      the first half of a slice: motion
    trees       the second half: quadtrees of leaves, each a shape from the codebook
    filters     deblocking and smoothing

These rest on slices, prediction, picture, codebook, codes and conventions. What only version 1 needs is in version1.
What a file holds beside its frames is in side_records, description and json_values.
A lossless packet takes another way after its header:

    strips      its arrays, in strips
    model       the start of a strip: predictors, vectors, weights and frequencies
    samples     the prediction of each sample, and the context of its error
    rans        the rest of a strip: the errors

A 16-bit strip has deep_model and deep_samples in place of model and samples.

Frames come as they are stored: a Frame of Y, U and V, or an Image if they are lossless grey or BGR. Hidden
frames are left out. Pass a SideRecords as `side` to collect the description, the sound and the frames' data.

Pass a Counter as `used` to learn which features of the format a stream exercised.
"""

from .codebook import Codebook
from .conventions import FormatError
from .file import Frame, Image, decode_file
from .packets import Decoder
from .side_records import SideRecords

__all__ = ["Codebook", "Decoder", "FormatError", "Frame", "Image", "SideRecords", "decode_file"]
